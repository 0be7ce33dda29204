// Reads what bash's `declare -p` prints. The input is bytes, one to a character.
import { decode } from '../text/bytes.ts';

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

/** Whether bash or rc, not an rc file, keeps this variable. */
export function isShellVariable(name: string): boolean {
  return /^(?:__rc_|BASH|EPOCH)|^(?:_|S?RANDOM|SECONDS|LINENO|PIPESTATUS|FUNCNAME|(?:OLD)?PWD|DIRSTACK|SHELLOPTS|SHLVL|GROUPS|HISTCMD|IFS|OPTIND|E?UID|PPID)$/.test(
    name,
  );
}
