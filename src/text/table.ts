import { printable, wrap } from './printable.ts';

export type Tone = 'bold' | 'good' | 'bad' | 'doubtful';
export type Cell = string | { text: string; tone: Tone };

const WIDTH = 80;
const GAP = '  ';
const NARROWEST = 8;
const CODES: Record<Tone, number> = { bold: 1, bad: 31, good: 32, doubtful: 33 };

export function paint(text: string, tone: Tone, colour: boolean): string {
  return colour ? `\x1b[${CODES[tone]}m${text}\x1b[0m` : text;
}

/** Shortens in the middle, since names tend to differ at either end. */
function fit(text: string, width: number): string {
  if (text.length <= width) return text;
  const tail = Math.floor((width - 1) / 2);
  return `${text.slice(0, width - 1 - tail)}~${text.slice(-tail)}`;
}

/** Aligned rows under a header. The `elastic` columns give way, widest first, to fit 80 characters.
 * A note stands on lines of its own, below its row. */
export function table(
  header: string[],
  body: Cell[][],
  options: { colour: boolean; elastic?: number[]; notes?: (string | null)[] },
): string {
  const rows = [header.map((text): Cell => ({ text, tone: 'bold' })), ...body].map((row) =>
    row.map((cell) =>
      typeof cell === 'string' ? { text: printable(cell), tone: undefined } : { ...cell, text: printable(cell.text) },
    ),
  );
  const widths = header.map((_, i) => rows.reduce((widest, row) => Math.max(widest, row[i]?.text.length ?? 0), 0));
  const widthOf = (column: number): number => widths[column] ?? 0;
  for (let excess = widths.reduce((sum, w) => sum + w + GAP.length, -GAP.length) - WIDTH; excess > 0; excess--) {
    const widest = options.elastic?.toSorted((a, b) => widthOf(b) - widthOf(a))[0];
    if (widest === undefined || widthOf(widest) <= NARROWEST) break;
    widths[widest] = widthOf(widest) - 1;
  }
  const lines = rows.map((row) =>
    row.map(({ text, tone }, i) => {
      const shown = fit(text, widthOf(i));
      return (tone ? paint(shown, tone, options.colour) : shown) + ' '.repeat(widthOf(i) - shown.length);
    }),
  );
  const noteOf = (text: string | null | undefined): string[] =>
    text ? wrap(printable(text), WIDTH - 4).map((line) => `    ${line}\n`) : [];
  return lines.flatMap((cells, i) => [`${cells.join(GAP).trimEnd()}\n`, ...noteOf(options.notes?.[i - 1])]).join('');
}
