import { decode } from './bytes.ts';
import { printable } from './printable.ts';

const MAX_LINE = 300;

/** The last lines of a stream, printable and of bounded length, after a note of how many are left out. */
export function lastLines(data: Buffer, count: number): string[] {
  if (data.length === 0) return [];
  const lines = decode(data)
    .replace(/\r?\n$/, '')
    .split(/\r?\n/);
  const shown = lines.slice(-count).map((line) => {
    const ends = line.length > MAX_LINE ? `${line.slice(0, MAX_LINE / 2)} [...] ${line.slice(-MAX_LINE / 2)}` : line;
    return printable(ends);
  });
  return lines.length > count ? [`[${lines.length - count} earlier lines]`, ...shown] : shown;
}
