/** The words that rc takes for a command. A package of such a name is reached with `--exec`. */
export const COMMAND_NAMES = [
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

export type CommandName = (typeof COMMAND_NAMES)[number];

export function isCommandName(word: string | undefined): word is CommandName {
  return COMMAND_NAMES.includes(word as CommandName);
}
