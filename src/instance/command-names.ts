/** These win over a package of their name, which is then reached with `--exec`. */
const WINNING = [
  'tick',
  'daemon',
  'history',
  'output',
  'schedule',
  'report',
  'check',
  'notify',
  'init',
  'install',
  'uninstall',
  'import',
] as const;

/** These lose to one, since scripts may have called such a package before there was a command. `--command` reaches them. */
const YIELDING = ['add', 'edit', 'run', 'pause', 'resume', 'kill', 'fleet', 'serve'] as const;

/** These lose too, and `rc add` and `rc import` still make packages of their names, as they did before. */
const UNRESERVED = ['show', 'set', 'rename', 'remove', 'disable', 'enable'] as const;

export const RESERVED_COMMAND_NAMES = [...WINNING, ...YIELDING] as const;

export const COMMAND_NAMES = [...RESERVED_COMMAND_NAMES, ...UNRESERVED] as const;

export type CommandName = (typeof COMMAND_NAMES)[number];

export function isCommandName(word: string | undefined): word is CommandName {
  return COMMAND_NAMES.includes(word as CommandName);
}

export function yieldsToPackage(word: string): boolean {
  return [...YIELDING, ...UNRESERVED].some((name) => name === word);
}
