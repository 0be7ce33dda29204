// Finds where here-documents end, through an index, so that many of them cost no more than their length.
import { CUSTOMARY } from '../header.ts';

export interface HereDocument {
  /** Of the operator. */
  at: number;
  delimiter: string;
  /** `<<-` */
  stripsTabs: boolean;
  isLiteral: boolean;
}

export interface Terminator {
  /** Where its line starts. */
  start: number;
  /** Where the script goes on. */
  next: number;
  /** Blanks follow the delimiter, so an editor has padded the lines. */
  isPadded: boolean;
}

export function trimBlanks(line: string): string {
  let end = line.length;
  while (line[end - 1] === ' ' || line[end - 1] === '\t') end--;
  return line.slice(0, end);
}

/** The starts of a text's lines, by how each could end a here-document. */
function indexLines(text: string): Map<string, number[]> {
  const index = new Map<string, number[]>();
  let [start, isContinued] = [0, false];
  for (const whole of text.split('\n')) {
    for (const [tabs, line] of [
      ['', whole],
      ['-', whole.replace(/^\t+/, '')],
    ] as const) {
      const ways = [
        `exact ${line}`,
        `padded ${trimBlanks(line)}`,
        ...(line.includes(')') ? [`paren ${line.slice(0, line.indexOf(')'))}`] : []),
      ];
      // Where the text is not literal, a backslash joins the line before to this one.
      for (const key of ways.flatMap((way) =>
        isContinued ? [`${tabs}'${way}`] : [`${tabs}'${way}`, `${tabs}${way}`],
      )) {
        index.get(key)?.push(start) ?? index.set(key, [start]);
      }
    }
    let backslashes = 0;
    while (whole[whole.length - 1 - backslashes] === '\\') backslashes++;
    isContinued = backslashes % 2 === 1;
    start += whole.length + 1;
  }
  return index;
}

function firstFrom(starts: number[] = [], from: number): number {
  let [low, high] = [0, starts.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((starts[middle] ?? 0) < from) low = middle + 1;
    else high = middle;
  }
  return starts[low] ?? Number.POSITIVE_INFINITY;
}

export type TerminatorFinder = (
  document: HereDocument,
  from: number,
  isInSubstitution: boolean,
) => Terminator | undefined;

export function terminatorFinder(text: string): TerminatorFinder {
  let index: Map<string, number[]> | undefined;
  let headers: number[] | undefined;
  return ({ delimiter, stripsTabs, isLiteral }, from, isInSubstitution) => {
    index ??= indexLines(text);
    const find = (way: string): number =>
      firstFrom(index?.get(`${stripsTabs ? '-' : ''}${isLiteral ? "'" : ''}${way} ${delimiter}`), from);
    const [exact, padded, paren] = [
      find('exact'),
      find('padded'),
      isInSubstitution ? find('paren') : Number.POSITIVE_INFINITY,
    ];
    if (paren < exact) return { start: paren, next: text.indexOf(')', paren), isPadded: false };
    // Bash reads on past a delimiter with blanks after it. That is not what was meant if it swallows a section.
    if (padded < exact)
      headers ??= Array.from(
        text.matchAll(new RegExp(`^%(?:${CUSTOMARY.join('|')})\\b`, 'gm')),
        (match) => match.index,
      );
    const isPadded = padded < exact && (exact > text.length || firstFrom(headers, padded) < exact);
    const start = isPadded ? padded : exact;
    return start > text.length ? undefined : { start, next: text.indexOf('\n', start) + 1 || text.length, isPadded };
  };
}
