// A database that was damaged, deleted or restored does not know of the last ticks. Their note makes up for that.

import type { Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { lastIdleTick } from '../history/idle/idle-ticks.ts';
import { type StoredJob, saveJob } from '../history/jobs.ts';
import { recordedSlot } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { type LastTick, readNoteIfAhead } from '../history/recovery/last-tick.ts';
import { restoreUnresolved } from '../history/recovery/unresolved.ts';
import { skipClaim } from '../runs/record.ts';
import { jobKey } from '../schedule/job-name.ts';

/** The note of the last tick, if the database does not know all of it. */
export function lostTick(history: History): LastTick | undefined {
  const noted = readNoteIfAhead(history);
  if (!noted) return undefined;
  const hasStarted = ({ claim, ...job }: Pick<StoredJob, 'package' | 'section' | 'claim'>): boolean =>
    claim?.attempt !== 1 || recordedSlot(history, job, claim.slot) === claim.slot;
  const behind = noted.behind.map((job) => (hasStarted(job) ? { ...job, claim: null } : job));
  const kept = new Set(behind.map(jobKey));
  const at = Math.max(noted.at, lastIdleTick(history.locations, noted.serial) ?? 0);
  return { ...noted, at, behind, queued: noted.queued.filter((job) => !hasStarted(job) && !kept.has(jobKey(job))) };
}

/** Stores what the note knows. A slot that was about to start may have done so, and must not start again. */
export function makeUpFor(lost: LastTick, sources: Sources): Run[] {
  const { history } = sources;
  for (const job of lost.behind) saveJob(history, job, job);
  restoreUnresolved(history, lost.standing, lost.at);
  return lost.queued.map((job) => skipClaim(sources, job, job.claim, { kind: 'history lost' }));
}
