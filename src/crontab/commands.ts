// Splits a one-line command into its simple commands: enough to name a job and to see its guards.
import { basename } from 'node:path';

export interface SimpleCommand {
  /** Without their quotes, and without redirections. */
  words: string[];
  start: number;
  end: number;
  /** The operator after it, or '' at the end. */
  operator: string;
  /** How many groups, conditions and loops are open around it. */
  depth: number;
}

const TOKEN =
  /[ \t]+|#.*|&&|\|\||\d*(?:&>>?|[<>]&|>>?|<+)|[;&|()]|(?:'[^']*'|"(?:\\.|[^"\\])*"|`[^`]*`|\$\((?:[^()]|\((?:[^()]|\((?:[^()]|\([^()]*\))*\))*\))*\)|\$\[[^\]]*\]|\\.|[^ \t;&|()<>'"`\\])+|./gs;
const OPENERS = ['{', 'if', 'for', 'while', 'until', 'case'];
const CLOSERS = ['}', 'fi', 'done', 'esac'];
/** No cron takes a line nearly this long. */
const MAX_LENGTH = 8192;

const unquote = (word: string): string =>
  word.replace(
    /'([^']*)'|"((?:\\.|[^"\\])*)"|\\(.)/gs,
    (_, single?: string, double?: string, escaped?: string) =>
      single ?? escaped ?? double?.replace(/\\(["\\$`])/g, '$1') ?? '',
  );

export function simpleCommands(line: string): SimpleCommand[] {
  const commands: SimpleCommand[] = [];
  let [depth, isTarget] = [0, false];
  let current: SimpleCommand | undefined;
  for (const { 0: token, index } of line.length > MAX_LENGTH ? [] : line.matchAll(TOKEN)) {
    if (/^[ \t#]/.test(token)) continue;
    if (/^(?:&&|\|\||[;&|()])$/.test(token)) {
      const last = current ?? commands.at(-1);
      if (token === '(' || token === ')') depth += token === '(' ? 1 : -1;
      else if (last) last.operator = token;
      // An operator after a group belongs to the group.
      if (token === ')') commands.push({ words: [], start: index, end: index + 1, operator: '', depth });
      current = undefined;
      continue;
    }
    if (!current && [...OPENERS, 'then', 'else', 'elif', 'do'].includes(token)) {
      depth += Number(OPENERS.includes(token));
      continue;
    }
    const isCloser = !current && CLOSERS.includes(token);
    depth -= Number(isCloser);
    if (!current) commands.push({ words: [], start: index, end: index, operator: '', depth });
    current = commands.at(-1) as SimpleCommand;
    current.end = index + token.length;
    const isRedirection = /^\d*(?:&>|[<>])/.test(token);
    if (!isRedirection && !isTarget && !isCloser) current.words.push(unquote(token));
    isTarget = isRedirection;
  }
  return commands;
}

export function isGuard({ words }: SimpleCommand): boolean {
  const [program = '', option] = words[0] === '!' ? words.slice(1) : words;
  return (
    ['test', '[', '[[', 'which', 'type', 'hash'].includes(basename(program)) ||
    (program === 'command' && /^-[vV]$/.test(option ?? ''))
  );
}

interface Edit {
  start: number;
  end: number;
  text: string;
}

/** A shell's script, in quotes that change nothing in it. */
const INLINE_SCRIPT = /^((?:\S*\/)?(?:ba|da)?sh[ \t]+-\w*c[ \t]+)('[^']*'|"[^"\\`$]*")(?=[ \t]|$)/;

/** Looks into the group or the inline script that ends `list`. */
function editsInside(line: string, commands: SimpleCommand[], list: SimpleCommand[]): Edit[] {
  // What follows a group without words is its redirection.
  const last = list.findLast(({ words, start }) => words.length > 0 || /[)}]/.test(line[start] ?? ''));
  if (!last) return [];
  if (last.words.length === 0) {
    const before = commands.slice(0, commands.indexOf(last));
    return guardEdits(line, before.slice(before.findLastIndex(({ depth }) => depth <= last.depth) + 1), last.depth + 1);
  }
  const [, shell, quoted] = INLINE_SCRIPT.exec(line.slice(last.start, last.end)) ?? [];
  if (!shell || !quoted) return [];
  const [start, script] = [last.start + shell.length + 1, quoted.slice(1, -1)];
  return [{ start, end: start + script.length, text: withQuietGuards(script) }];
}

function guardEdits(line: string, commands: SimpleCommand[], level: number): Edit[] {
  const own = commands.filter(({ depth }) => depth === level);
  if (own.at(-1)?.operator === '&') return [];
  // Only the last list decides the status, and a failure ends it only after its last ||.
  const list = own.slice(own.slice(0, -1).findLastIndex(({ operator }) => /^(?:[;&]|\|\|)$/.test(operator)) + 1);
  const guards = list.filter(
    (command, i) =>
      isGuard(command) &&
      command.operator === '&&' &&
      list[i - 1]?.operator !== '|' &&
      (!command.words.includes('[[') || command.words.includes(']]')),
  );
  return [
    ...guards.map(({ start, end }) => ({ start, end, text: `{ ${line.slice(start, end)} || exit 0; }` })),
    ...editsInside(line, commands, list),
  ];
}

/** `test -x foo && foo` ends with 1 once foo is gone, of which cron said nothing. Here a false guard ends it with 0. */
export function withQuietGuards(line: string): string {
  return guardEdits(line, simpleCommands(line), 0).reduceRight(
    (whole, { start, end, text }) => whole.slice(0, start) + text + whole.slice(end),
    line,
  );
}

export const endsInBackground = (line: string): boolean => simpleCommands(line).at(-1)?.operator === '&';
