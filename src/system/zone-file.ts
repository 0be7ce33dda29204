// The host's zone files, in the TZif format of RFC 8536.

import { readFileSync, statSync } from 'node:fs';
import { floorMinute, SECOND } from '../text/time.ts';
import { parsePosixZone, type Zone } from './posix-zone.ts';

const HEADER_BYTES = 44;
const MAX_BYTES = 1024 * 1024;

interface Block {
  /** Each change of the clocks: its instant, and the offset from then on. */
  changes: [time: number, offset: number][];
  initial: number;
  end: number;
}

function readBlock(bytes: Buffer, start: number, timeBytes: 4 | 8): Block {
  const [utCount = 0, standardCount = 0, leapCount = 0, timeCount = 0, typeCount = 0, charCount = 0] = Array.from(
    { length: 6 },
    (_, i) => bytes.readUInt32BE(start + 20 + 4 * i),
  );
  const times = start + HEADER_BYTES;
  const indexes = times + timeCount * timeBytes;
  const types = indexes + timeCount;
  const end = types + 6 * typeCount + charCount + leapCount * (timeBytes + 4) + standardCount + utCount;
  if (end > bytes.length || typeCount === 0) throw new Error('the file is cut short');
  const offsetOf = (type: number): number => bytes.readInt32BE(types + 6 * type) * SECOND;
  const changes = Array.from({ length: timeCount }, (_, i): [number, number] => {
    const seconds = timeBytes === 8 ? Number(bytes.readBigInt64BE(times + 8 * i)) : bytes.readInt32BE(times + 4 * i);
    // The files in right/ count leap seconds, and slots are whole minutes.
    return [floorMinute(seconds * SECOND), offsetOf(bytes.readUInt8(indexes + i))];
  });
  return { changes, initial: offsetOf(0), end };
}

/** Every path that has been tried. */
export const zoneFilesRead = new Set<string>();

/** The content of a zone file, or nothing if `path` is not one. */
export function readZoneFile(path: string): Buffer | undefined {
  zoneFilesRead.add(path);
  try {
    const stats = statSync(path);
    const bytes = stats.isFile() && stats.size <= MAX_BYTES ? readFileSync(path) : undefined;
    return bytes?.toString('latin1', 0, 4) === 'TZif' ? bytes : undefined;
  } catch {
    return undefined;
  }
}

/** The zone, and the POSIX rule that holds after its last listed change. Nothing if the file is damaged. */
export function parseZoneFile(bytes: Buffer): { zone: Zone; rule: string } | undefined {
  let block: Block;
  try {
    block = readBlock(bytes, 0, 4);
    if (bytes[4] !== 0) block = readBlock(bytes, block.end, 8);
  } catch {
    return undefined;
  }
  const { changes, initial, end } = block;
  const rule = bytes.toString('latin1', end).trim();
  const future = parsePosixZone(rule);
  const zone: Zone = (time) => {
    let [low, high] = [0, changes.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((changes[middle]?.[0] ?? 0) <= time) low = middle + 1;
      else high = middle;
    }
    return low === changes.length && future ? future(time) : (changes[low - 1]?.[1] ?? initial);
  };
  return { zone, rule };
}
