// A damaged database is renamed, never deleted, so that `sqlite3 FILE .recover` can still be tried on it.

import { closeSync, existsSync, openSync, readdirSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { codeOf } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';
import { historyFile } from '../instance/locations.ts';
import { monotonic, sleepSync } from '../system/clock.ts';
import { type History, isDamage } from './database.ts';

const suspectFile = (file: string): string => `${file}.suspect`;

/** Tells this database file from one that takes its place. */
export function identityOf(locations: Locations): bigint | undefined {
  return statSync(historyFile(locations), { bigint: true, throwIfNoEntry: false })?.ino;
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
  if (verdict !== 'ok') throw Object.assign(new Error('database disk image is malformed'), { code: 'SQLITE_CORRUPT' });
  rmSync(suspectFile(history.file), { force: true });
}

/**
 * Moves the database with this identity out of the way and returns its new name, or nothing if another tick
 * did. The name is the same for all who race, so only one can create it, and none moves the new database.
 */
export function setAside(locations: Locations, identity: bigint): string | undefined {
  const file = historyFile(locations);
  const target = `${file}.damaged-${identity}`;
  try {
    closeSync(openSync(target, 'wx', 0o600));
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
    // If the file stays, the other tick has died at this work.
    for (const deadline = monotonic() + 5000; identityOf(locations) === identity && monotonic() < deadline; )
      sleepSync(20);
    if (identityOf(locations) !== identity) return undefined;
  }
  rmSync(suspectFile(file), { force: true });
  for (const suffix of ['-wal', '-shm', '']) {
    try {
      renameSync(file + suffix, target + suffix);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
  return target;
}

export function damagedFiles(locations: Locations): { file: string; since: number }[] {
  const start = `${basename(historyFile(locations))}.damaged-`;
  const entries = existsSync(locations.state) ? readdirSync(locations.state) : [];
  return entries
    .filter((entry) => entry.startsWith(start) && /\d$/.test(entry))
    .map((entry) => join(locations.state, entry))
    .map((file) => ({ file, since: Math.floor(statSync(file).ctimeMs) }));
}
