// The last tick that settled the jobs, noted outside the database as well. If the database is damaged, deleted or
// restored from a backup, this tells which slots have been seen to, and how the jobs stood.

import { existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../errors.ts';
import type { Locations } from '../../instance/locations.ts';
import type { JobName } from '../../schedule/job-name.ts';
import { type Claim, isFleetPlace } from '../../schedule/place.ts';
import { readSideFile, writeSideFile } from '../../system/side-file.ts';
import { alertStore } from '../alerting/outbox.ts';
import type { History } from '../database.ts';
import { claimedJobs, claimOf, type StoredClaim, type StoredJob, storedClaimOf, waitingJobs } from '../jobs.ts';
import { readMark, setMark } from '../marks.ts';
import { readUnresolved, type Unresolved } from './unresolved.ts';

export interface LastTick {
  at: number;
  /** Counts the ticks. The database holds the same number, unless it has lost some. */
  serial: number;
  /** Counts the renewals of this note, in the same way. */
  revision: number;
  /** Tells the database file from a new one. */
  file: string;
  /** The jobs that this tick could not see to, as they were broken, absent or waiting, with the places that they keep. */
  behind: StoredJob[];
  /** The slots that ticks had claimed, and were about to start. */
  queued: (JobName & { claim: Claim })[];
  /** The name of this field is part of the file's format. */
  standing: Unresolved;
  /** No alert from before this time was still waiting. The release before did not note that. */
  deliveredBefore?: number;
}

type NoteFile = Omit<LastTick, 'behind'> & { behind: (Omit<StoredJob, 'claim'> & { claim: StoredClaim | null })[] };

export type TickNote = Omit<LastTick, 'file'>;

const fileOf = (locations: Locations): string => join(locations.state, 'last-tick.json');

const countOf = (history: History, name: 'serial' | 'revision'): number => readMark(history, name) ?? 0;

export function birthOf(file: string): string {
  const stats = statSync(file, { bigint: true });
  return `${stats.ino} ${stats.birthtimeNs}`;
}

export function readLastTick(locations: Locations): LastTick | undefined {
  const noted = readSideFile<NoteFile>(fileOf(locations));
  if (!noted?.standing) return undefined;
  return { ...noted, behind: noted.behind.map((job) => ({ ...job, claim: job.claim && claimOf(job.claim) })) };
}

/** Reads the note, and returns it only if it records ticks or changes that the database has lost. */
export function readNoteIfAhead(history: History): LastTick | undefined {
  const noted = readLastTick(history.locations);
  const lead = noted && (noted.serial - countOf(history, 'serial') || noted.revision - countOf(history, 'revision'));
  return lead && lead > 0 ? noted : undefined;
}

/** `held`: the jobs that keep their place, as they are broken or absent. */
export function tickNote(history: History, at: number, held: StoredJob[]): TickNote {
  const queued = claimedJobs(history)
    .filter((job) => job.claim.attempt === 1 && !job.claim.waitsFor && job.timing !== null && !isFleetPlace(job))
    .map(({ package: pkg, section, claim }) => ({ package: pkg, section, claim }));
  const [serial, revision] = [countOf(history, 'serial'), countOf(history, 'revision')];
  return {
    at,
    serial,
    revision,
    behind: [...held, ...waitingJobs(history)],
    queued,
    standing: readUnresolved(history),
    deliveredBefore: alertStore(history)
      .queued()
      .reduce((oldest, { createdAt }) => Math.min(oldest, createdAt), at),
  };
}

/** Call after the commit, so that the file is never ahead of a sound database. */
export function noteLastTick(history: History, note: TickNote, hasClaimed: boolean): void {
  const behind = note.behind.map((job) => ({ ...job, claim: job.claim && storedClaimOf(job.claim) }));
  const content: NoteFile = { ...note, behind, file: birthOf(history.file) };
  writeSideFile(fileOf(history.locations), content, hasClaimed);
}

/** Call when claims, results or pauses have changed. A database that has lost ticks must first learn from the note. */
export function renewLastTick(history: History): void {
  const renew = (): TickNote | undefined => {
    const [noted, revision] = [readLastTick(history.locations), countOf(history, 'revision')];
    if (noted?.serial !== countOf(history, 'serial') || noted.revision > revision) return undefined;
    setMark(history, 'revision', revision + 1);
    const held = noted.behind.filter(({ claim }) => !claim?.waitsFor);
    return tickNote(history, noted.at, held);
  };
  quietly(() => {
    const note = existsSync(fileOf(history.locations)) && history.write(renew);
    if (note) noteLastTick(history, note, false);
  });
}
