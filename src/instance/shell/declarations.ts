// Reads what bash's `declare -p` prints. The input is bytes, one to a character.
import { decode } from '../../text/bytes.ts';

export interface Variable {
  /** Of an array, the elements with blanks between them. */
  value: string;
  exported: boolean;
  /** The command that recreates an array. */
  array?: string;
}

const STRING = String.raw`"[^"\\]*(?:\\.[^"\\]*)*"|\$'[^'\\]*(?:\\.[^'\\]*)*'`;
const DECLARATION = new RegExp(String.raw`declare -([\w-]+) (\w+)(?:=((?:${STRING}|[^\n])*))?\n`, 'gs');
const ELEMENT = new RegExp(String.raw`\]=(${STRING})`, 'gs');
const ANSI: Record<string, string> = { a: '\x07', b: '\b', E: '\x1b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

const toText = (bytes: string): string => (/[\x80-\xff]/.test(bytes) ? decode(Buffer.from(bytes, 'latin1')) : bytes);

function unquote(word: string): string {
  if (word.startsWith('"')) return word.slice(1, -1).replace(/\\(["$`\\])/g, '$1');
  return word
    .slice(2, -1)
    .replace(/\\([0-7]{3}|.)/gs, (_, code: string) =>
      code.length === 3 ? String.fromCharCode(Number.parseInt(code, 8)) : (ANSI[code] ?? code),
    );
}

export function parseDeclarations(bytes: string): Map<string, Variable> {
  const variables = new Map<string, Variable>();
  for (const [command, flags = '', name = '', word] of bytes.matchAll(DECLARATION)) {
    if (word === undefined) continue;
    const exported = flags.includes('x');
    if (/a/i.test(flags)) {
      const elements = Array.from(word.matchAll(ELEMENT), ([, element = '']) => unquote(element));
      variables.set(name, { value: toText(elements.join(' ')), exported, array: toText(command.slice(0, -1)) });
    } else {
      variables.set(name, { value: toText(unquote(word)), exported });
    }
  }
  return variables;
}

const BASH_VARIABLES = new Set(
  `_ BASH BASHOPTS BASHPID BASH_ALIASES BASH_ARGC BASH_ARGV BASH_ARGV0 BASH_CMDS BASH_COMMAND BASH_EXECUTION_STRING
  BASH_LINENO BASH_MONOSECONDS BASH_REMATCH BASH_SOURCE BASH_SUBSHELL BASH_TRAPSIG BASH_VERSINFO BASH_VERSION
  BASH_XTRACEFD DIRSTACK EPOCHREALTIME EPOCHSECONDS EUID FUNCNAME GROUPS HISTCMD IFS LINENO OLDPWD OPTIND PIPESTATUS
  PPID PWD RANDOM SECONDS SHELLOPTS SHLVL SRANDOM UID`.split(/\s+/),
);

/** Whether bash or rc, not an rc file, keeps this variable. */
export function isShellVariable(name: string): boolean {
  return name.startsWith('__rc_') || BASH_VARIABLES.has(name);
}
