// A database that was damaged, deleted or restored does not know of the last ticks. Their note makes up for that.

import { existsSync } from 'node:fs';
import type { Sources } from '../coordination/coordinator.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { lastIdleTick } from '../history/idle/idle-ticks.ts';
import { type StoredJob, saveJob } from '../history/jobs.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { endRun, endWithout, openRuns } from '../history/records/life-cycle.ts';
import { isLive } from '../history/records/liveness.ts';
import { recordedSlot } from '../history/records/queries.ts';
import { hasSavedResults } from '../history/records/results.ts';
import type { Run } from '../history/records/run.ts';
import { type LastTick, readNoteIfAhead } from '../history/recovery/last-tick.ts';
import { lastingRunFile } from '../history/recovery/lasting-runs.ts';
import { restoreUnresolved } from '../history/recovery/unresolved.ts';
import { skipClaim } from '../runs/record.ts';
import { jobKey } from '../schedule/job-name.ts';

const timeOf = ({ locations }: History, { at, serial }: LastTick): number =>
  Math.max(at, lastIdleTick(locations, serial) ?? 0);

/**
 * A backup shows the runs that were under way, such as the one that made it. Those that had ended by the last tick were
 * not cut off, and the note tells whether their jobs are failing. Call before dead runs are looked for.
 */
export function closeBygoneRuns(history: History): void {
  const noted = readNoteIfAhead(history);
  if (!noted || hasSavedResults(history.locations)) return;
  const isBygone = (run: OpenRun): boolean =>
    run.startedAt < timeOf(history, noted) && !isLive(history, run) && !existsSync(lastingRunFile(history, run));
  for (const run of openRuns(history).filter(isBygone))
    endRun(history, run, endWithout('interrupted', { kind: 'result lost' }), run.startedAt);
}

/** The note of the last tick, if the database does not know all of it. */
export function lostTick(history: History): LastTick | undefined {
  const noted = readNoteIfAhead(history);
  if (!noted) return undefined;
  const hasStarted = ({ claim, ...job }: Pick<StoredJob, 'package' | 'section' | 'claim'>): boolean =>
    claim?.attempt !== 1 || recordedSlot(history, job, claim.slot) === claim.slot;
  const behind = noted.behind.map((job) => (hasStarted(job) ? { ...job, claim: null } : job));
  const kept = new Set(behind.map(jobKey));
  const at = timeOf(history, noted);
  return { ...noted, at, behind, queued: noted.queued.filter((job) => !hasStarted(job) && !kept.has(jobKey(job))) };
}

/** Stores what the note knows. A slot that was about to start may have done so, and must not start again. */
export function makeUpFor(lost: LastTick, sources: Sources): Run[] {
  const { history } = sources;
  for (const job of lost.behind) saveJob(history, job, job);
  restoreUnresolved(history, lost.standing, lost.at);
  const store = alertStore(history);
  for (const alert of store.queued()) if (alert.createdAt < (lost.deliveredBefore ?? 0)) store.dequeue(alert);
  return lost.queued.map((job) => skipClaim(sources, job, job.claim, { kind: 'history lost' }));
}
