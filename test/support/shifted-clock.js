// Sets the clock of the built command, for what --now changes the behaviour of.

/** Options for `start`, under which all processes share a clock that shows `time` now. */
export function clockAt(time) {
  const shift = Date.parse(time) - Date.now();
  const code = `const { now } = Date; Date.now = () => now() + ${shift};`;
  return {
    env: { NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(code)}` },
    now: () => Date.now() + shift,
  };
}
