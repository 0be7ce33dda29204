// The last tick that settled the jobs, noted outside the database as well. If the database is damaged, deleted or
// restored from a backup, this tells which slots have been seen to.

import { statSync } from 'node:fs';
import { join } from 'node:path';
import type { Locations } from '../instance/locations.ts';
import type { History } from './database.ts';
import type { StoredJob } from './jobs.ts';
import { waitingJobs } from './jobs.ts';
import { readSideFile, writeSideFile } from './side-files.ts';

export interface LastTick {
  at: number;
  /** Counts the ticks. The database holds the same number, unless it has lost some. */
  serial: number;
  /** Tells the database file from a new one. */
  file: string;
  /** The jobs that this tick could not see to, as they were broken, absent or waiting, with the places that they keep. */
  behind: StoredJob[];
}

const fileOf = (locations: Locations): string => join(locations.state, 'last-tick.json');

export function birthOf(file: string): string {
  const stats = statSync(file, { bigint: true });
  return `${stats.ino} ${stats.birthtimeNs}`;
}

export function readLastTick(locations: Locations): LastTick | undefined {
  return readSideFile(fileOf(locations));
}

/** Call after the commit, so that the file is never ahead of a sound database. */
export function noteLastTick(history: History, tick: Omit<LastTick, 'file'>, hasClaimed: boolean): void {
  writeSideFile(fileOf(history.locations), { ...tick, file: birthOf(history.file) } satisfies LastTick, hasClaimed);
}

/** Call when claims have begun or ceased to wait. */
export function noteWaiting(history: History): void {
  const noted = readLastTick(history.locations);
  const held = noted?.behind.filter(({ claim }) => !claim?.waitsFor) ?? [];
  if (noted) noteLastTick(history, { ...noted, behind: [...held, ...waitingJobs(history)] }, false);
}
