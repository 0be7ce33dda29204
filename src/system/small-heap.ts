/** V8's defaults trade memory for speed: over a week, its young heap and compiled code would add half to a daemon. */
const FLAGS = ['--semi-space-growth-factor=1', '--optimize-for-size', '--no-opt', '--no-maglev', '--no-sparkplug'];

/** For a process that lives long and mostly waits. */
export async function keepHeapSmall(): Promise<void> {
  const { setFlagsFromString } = await import('node:v8');
  for (const flag of FLAGS) setFlagsFromString(flag);
}
