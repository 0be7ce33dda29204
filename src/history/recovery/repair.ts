// Puts a salvaged database in the place of a damaged one. Of racing ticks, one does it and the others wait.

import { closeSync, copyFileSync, linkSync, openSync, readlinkSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { codeOf, HistoryError, quietly } from '../../errors.ts';
import { historyFile, type Locations } from '../../instance/locations.ts';
import { monotonic, sleepSync } from '../../system/clock.ts';
import { hasLeft } from '../../system/presence.ts';
import { isAlive, tokenOf } from '../../system/processes.ts';
import { connect, identityOf } from '../database.ts';
import { migration } from '../migrations.ts';
import { suspectFile } from './damage.ts';
import { salvage } from './salvage.ts';

const WAIT_MS = 30_000;

/** Takes the lock, a link whose target names its holder. False means that the file was replaced meanwhile. */
function takeLock(lock: string, locations: Locations, identity: bigint): boolean {
  for (const deadline = monotonic() + WAIT_MS; identityOf(historyFile(locations)) === identity; sleepSync(20)) {
    try {
      symlinkSync(tokenOf(process.pid), lock);
      return true;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
    }
    const holder = quietly(() => readlinkSync(lock));
    if (holder && (!isAlive(holder) || hasLeft(locations.state, holder))) rmSync(lock, { force: true });
    else if (monotonic() > deadline) throw new HistoryError('it is damaged, and another tick is still salvaging it');
  }
  return false;
}

/** Returns the damaged file's new name and the number of runs saved, or nothing if another tick did the work. */
export function repair(locations: Locations, identity: bigint): { kept: string; runs: number } | undefined {
  const file = historyFile(locations);
  const [kept, fresh, lock] = [`${file}.damaged-${identity}`, `${file}.salvaged`, `${file}.repairing`];
  const removeFresh = (): void => {
    for (const suffix of ['', '-wal', '-shm']) rmSync(fresh + suffix, { force: true });
  };
  if (!takeLock(lock, locations, identity)) return undefined;
  try {
    if (identityOf(file) !== identity) return undefined;
    removeFresh();
    closeSync(openSync(fresh, 'wx', 0o600));
    const history = connect(fresh, locations, 'scheduler', migration());
    let runs: number;
    try {
      runs = salvage(file, history);
    } finally {
      history.close();
    }
    // With a second name, there is no moment without a database, in which a racing tick would make an empty one.
    if (identityOf(kept) !== identity && !quietly(() => linkSync(file, kept) ?? true)) copyFileSync(file, kept);
    for (const suffix of ['-wal', '-shm']) quietly(() => renameSync(file + suffix, kept + suffix));
    renameSync(fresh, file);
    rmSync(suspectFile(file), { force: true });
    return { kept, runs };
  } finally {
    removeFresh();
    rmSync(lock, { force: true });
  }
}
