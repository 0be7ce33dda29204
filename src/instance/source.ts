import { closeSync, constants, fstatSync, openSync, readFileSync, readSync, type Stats } from 'node:fs';
import { LineError } from '../errors.ts';
import { decode } from '../text/bytes.ts';

export const MAX_FILE_BYTES = 1024 * 1024;

const scratch = Buffer.allocUnsafeSlow(16 * 1024);

/** Text from a file, with the place where it starts. */
export interface Source {
  file: string;
  line: number;
  text: string;
}

export function decodeMarked(bytes: Buffer): string {
  if ((bytes[0] ?? 0) < 0xef) return decode(bytes);
  const mark = bytes.toString('hex', 0, 3);
  if (mark === 'efbbbf') return decode(bytes.subarray(3));
  if (!mark.startsWith('fffe') && !mark.startsWith('feff')) return decode(bytes);
  if (bytes.length % 2) throw new Error('starts as UTF-16 but ends in half a character');
  const units = Buffer.from(bytes.subarray(2));
  return (mark.startsWith('feff') ? units.swap16() : units).toString('utf16le');
}

/** The text that an editor showed, however it saved it: lines end in LF, and no mark precedes them. */
export function cleanText(bytes: Buffer): string {
  const raw = decodeMarked(bytes);
  const text = raw.includes('\n') ? raw.replace(/(?<!\r)\r+(\n|$)/g, '\n') : raw.replaceAll('\r', '\n');
  const nul = text.indexOf('\0');
  if (nul >= 0) {
    const line = text.slice(0, nul).split('\n').length;
    throw new LineError(line, 'holds a NUL byte; save it as UTF-8, or as UTF-16 with a byte-order mark');
  }
  return text;
}

/** `vet` may refuse the file. With it, a symbolic link is not followed, so that it sees the very file that is read. */
export function readText(path: string, vet?: (stats: Stats) => void): string {
  // O_NONBLOCK: opening a FIFO that stands in a file's place must not hang.
  const fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK | (vet ? constants.O_NOFOLLOW : 0));
  try {
    const stats = fstatSync(fd);
    vet?.(stats);
    if (path !== '/dev/null' && !stats.isFile()) throw new Error('is not a regular file');
    if (stats.size > MAX_FILE_BYTES) throw new Error('is larger than the limit of 1 MiB');
    // Nearly always, one read gets just what the size promised.
    const isWhole = stats.size < scratch.length && readSync(fd, scratch, 0, scratch.length, 0) === stats.size;
    return cleanText(isWhole ? scratch.subarray(0, stats.size) : readFileSync(fd));
  } finally {
    closeSync(fd);
  }
}

/** The text behind enough empty lines that bash reports the line numbers of the file. */
export function atOwnLine(source: Source): string {
  return '\n'.repeat(source.line - 1) + source.text;
}
