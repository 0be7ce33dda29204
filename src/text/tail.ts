import { decode } from './bytes.ts';
import { printable } from './printable.ts';
import type { Mask } from './secrets.ts';
import { screenLines } from './terminal.ts';

const MAX_LINE = 300;

/** The last lines of a stream, as a terminal would show them, masked, and of bounded length, after a note of how many are left out. */
export function lastLines(data: Buffer, count: number, mask: Mask): string[] {
  if (data.length === 0) return [];
  const lines = screenLines(decode(data));
  // Masked before it is cut, which could leave half a secret.
  const shown = lines
    .slice(-count)
    .map(mask)
    .map((line) => {
      const ends = line.length > MAX_LINE ? `${line.slice(0, MAX_LINE / 2)} [...] ${line.slice(-MAX_LINE / 2)}` : line;
      return printable(ends);
    });
  return lines.length > count ? [`[${lines.length - count} earlier lines]`, ...shown] : shown;
}
