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
  /[ \t]+|#.*|&&|\|\||\d*(?:&>>?|[<>]&|>>?|<+)|[;&|()]|(?:'[^']*'|"(?:\\.|[^"\\])*"|`[^`]*`|\$\((?:[^()]|\([^()]*\))*\)|\\.|[^ \t;&|()<>'"`\\])+|./gs;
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

/** `test -x foo && foo` ends with 1 once foo is gone, of which cron said nothing. Here a false guard ends it with 0. */
export function withQuietGuards(line: string): string {
  const top = simpleCommands(line).filter(({ depth }) => depth === 0);
  // Only the last list decides the status, and only a plain chain ends at its first failure.
  const list = top.slice(top.slice(0, -1).findLastIndex(({ operator }) => operator === ';' || operator === '&') + 1);
  if (list.some(({ operator }) => operator === '||' || operator === '&')) return line;
  const guards = list.filter(
    (command, i) =>
      isGuard(command) &&
      command.operator === '&&' &&
      list[i - 1]?.operator !== '|' &&
      (!command.words.includes('[[') || command.words.includes(']]')),
  );
  return guards.reduceRight(
    (text, { start, end }) => `${text.slice(0, start)}{ ${text.slice(start, end)} || exit 0; }${text.slice(end)}`,
    line,
  );
}

export const endsInBackground = (line: string): boolean => simpleCommands(line).at(-1)?.operator === '&';
