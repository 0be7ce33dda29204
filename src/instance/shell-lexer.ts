// Just enough of bash's syntax to know where a line stands: among commands, in quotes or in a here-document.

export type Quoting = 'none' | 'single' | 'ansi' | 'double' | 'here' | 'literal';

export interface LexedLine {
  index: number;
  /** The line, less the trailing blanks that would change its meaning to bash. */
  text: string;
  place: 'command' | 'continuation' | 'quotes' | 'here-document';
  /** The quoting in force at a column that holds `@`. */
  quotingAt: (column: number) => Quoting;
  /** The delimiter of a here-document that starts here and never ends. */
  unclosed?: string;
}

/** `braces` is a `${...}` inside double quotes, where quotes nest. */
type Frame = 'single' | 'ansi' | 'double' | 'braces' | 'substitution' | 'backticks' | 'arithmetic';

interface HereDocument {
  delimiter: string;
  indented: boolean;
  literal: boolean;
}

const HERE_OPERATOR = /<<(-?)[ \t]*((?:'[^']*'|"[^"]*"|\\.|[^ \t;&|<>()`'"\\])+)/y;
const CLOSERS: Partial<Record<Frame, string>> = { single: "'", ansi: "'", double: '"', braces: '}', backticks: '`' };

function trimBlanks(line: string): string {
  let end = line.length;
  while (line[end - 1] === ' ' || line[end - 1] === '\t') end--;
  return line.slice(0, end);
}

function quotingOf(frame: Frame | undefined): Quoting {
  if (frame === 'braces') return 'double';
  return frame === 'single' || frame === 'ansi' || frame === 'double' ? frame : 'none';
}

/** The frames that the text at `column` opens, and the length of their opening. */
function opening(line: string, column: number, top: Frame | undefined): [Frame[], number] | undefined {
  const at = (text: string): boolean => line.startsWith(text, column);
  if (at('$((')) return [['arithmetic', 'arithmetic'], 3];
  if (at('$(')) return [['substitution'], 2];
  if (at('`')) return [['backticks'], 1];
  if (at('${') && quotingOf(top) === 'double') return [['braces'], 2];
  if (top === 'double') return undefined;
  if (at("$'")) return [['ansi'], 2];
  if (at("'")) return [['single'], 1];
  if (at('"')) return [['double'], 1];
  if (at('((') && top !== 'braces') return [['arithmetic', 'arithmetic'], 2];
  if (at('(') && (top === 'substitution' || top === 'arithmetic')) return [[top], 1];
  return undefined;
}

/** Advances `stack` over one line and adds to `documents`. Tells whether a backslash continues the line. */
function scan(line: string, stack: Frame[], documents: HereDocument[], quoting: Map<number, Quoting>): boolean {
  const end = trimBlanks(line).length;
  const special = /[@\\'"`$()}#<]/g;
  for (let match = special.exec(line); match; match = special.exec(line)) {
    const { 0: character, index: column } = match;
    const top = stack.at(-1);
    if (character === '@') quoting.set(column, quotingOf(top));
    else if (top && character === CLOSERS[top]) stack.pop();
    else if (top === 'single') continue;
    else if (character === '\\') {
      if (column === end - 1) return true;
      special.lastIndex++;
    } else if (top === 'ansi') continue;
    else if (character === ')') {
      if (top === 'substitution' || top === 'arithmetic') stack.pop();
    } else if (character === '#') {
      if (quotingOf(top) !== 'double' && top !== 'arithmetic' && /^[ \t;&|(]?$/.test(line[column - 1] ?? '')) break;
    } else if (character === '<') {
      if (quotingOf(top) === 'double' || top === 'arithmetic' || line[column - 1] === '<') continue;
      HERE_OPERATOR.lastIndex = column;
      const [operator, dash, word] = HERE_OPERATOR.exec(line) ?? [];
      if (operator === undefined || word === undefined) continue;
      const delimiter = word.replace(/'([^']*)'|"([^"]*)"|\\(.)/g, '$1$2$3');
      documents.push({ delimiter, indented: dash === '-', literal: delimiter !== word });
      special.lastIndex = column + operator.length;
    } else {
      const [frames, length] = opening(line, column, top) ?? [[], 1];
      stack.push(...frames);
      special.lastIndex = column + length;
    }
  }
  return false;
}

function findEnd(lines: string[], from: number, { delimiter, indented }: HereDocument): number {
  for (let index = from; index < lines.length; index++) {
    const line = lines[index] ?? '';
    if (line.includes(delimiter) && trimBlanks(indented ? line.replace(/^\t+/, '') : line) === delimiter) return index;
  }
  return -1;
}

/** The lines from `from` on, read as the start of a script. */
export function* lexLines(lines: string[], from = 0): Generator<LexedLine> {
  const stack: Frame[] = [];
  const documents: HereDocument[] = [];
  let continued = false;
  for (let index = from; index < lines.length; index++) {
    const line = lines[index] ?? '';
    const place = quotingOf(stack.at(-1)) !== 'none' ? 'quotes' : continued ? 'continuation' : 'command';
    const quoting = new Map<number, Quoting>();
    continued = scan(line, stack, documents, quoting);
    const lexed: LexedLine = {
      index,
      text: continued ? trimBlanks(line) : line,
      place,
      quotingAt: (column) => quoting.get(column) ?? 'none',
    };
    const bodies: LexedLine[] = [];
    for (const document of continued || quotingOf(stack.at(-1)) !== 'none' ? [] : documents.splice(0)) {
      const end = findEnd(lines, index + 1, document);
      // A word such as the `2]` of `a[1<<2]` was a shift after all.
      if (end < 0 && /^[A-Za-z_][\w-]*$/.test(document.delimiter)) lexed.unclosed = document.delimiter;
      // Blanks after the delimiter show that an editor padded the lines, so they go from the text too.
      const isPadded = /[ \t]$/.test(lines[end] ?? '');
      while (index < end) {
        const text = lines[++index] ?? '';
        const quotingAt = (): Quoting => (document.literal ? 'literal' : 'here');
        bodies.push({ index, text: isPadded ? trimBlanks(text) : text, place: 'here-document', quotingAt });
      }
    }
    yield lexed;
    yield* bodies;
  }
}

/** A whole file of shell text, less the trailing blanks that would change its meaning. */
export function cleanScript(text: string): string {
  return Array.from(lexLines(text.split('\n')), (line) => line.text).join('\n');
}
