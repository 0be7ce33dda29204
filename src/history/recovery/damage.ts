// A damaged database is renamed, never deleted, and a new one is made of what can be read.

import { existsSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { historyFile, type Locations } from '../../instance/locations.ts';
import { type History, isDamage } from '../database.ts';
import { birthOf, readLastTick } from './last-tick.ts';

export const suspectFile = (file: string): string => `${file}.suspect`;

const damage = (message: string): Error => Object.assign(new Error(message), { code: 'SQLITE_CORRUPT' });

/** SQLite takes a file that has been cut to nothing for a new database. */
export function refuseEmptied(locations: Locations): void {
  const file = historyFile(locations);
  if (statSync(file, { throwIfNoEntry: false })?.size !== 0) return;
  if (readLastTick(locations)?.file === birthOf(file)) throw damage('the file has been emptied');
}

/** Damage may lie in pages that no tick reads, so whoever meets it leaves word for the next tick. */
export function noteDamage(locations: Locations, error: unknown): void {
  if (!isDamage(error)) return;
  try {
    writeFileSync(suspectFile(historyFile(locations)), '', { mode: 0o600 });
  } catch {
    // The error that led here is reported all the same.
  }
}

/** Checks the whole database if a reader found fault with it, and throws if the reader was right. */
export function verifyIfSuspect(history: History): void {
  if (!existsSync(suspectFile(history.file))) return;
  const verdict = history.get<{ integrity_check: string }>('PRAGMA integrity_check(1)')?.integrity_check;
  if (verdict !== 'ok') throw damage('database disk image is malformed');
  rmSync(suspectFile(history.file), { force: true });
}

export function damagedFiles(locations: Locations): { file: string; since: number }[] {
  const start = `${basename(historyFile(locations))}.damaged-`;
  const entries = existsSync(locations.state) ? readdirSync(locations.state) : [];
  return entries
    .filter((entry) => entry.startsWith(start) && /\d$/.test(entry))
    .map((entry) => join(locations.state, entry))
    .map((file) => ({ file, since: Math.floor(statSync(file).ctimeMs) }));
}
