// What must still hold after the database has been lost: a failing job fails, and a paused one is paused.

import { isSameJob } from '../../schedule/job-name.ts';
import type { Pause } from '../../schedule/pauses.ts';
import { MAX_SETBACK_MS } from '../../schedule/place.ts';
import type { History } from '../database.ts';
import { clearGivenUp, type GivenUp, readGivenUp, restoreGivenUp } from '../given-up.ts';
import { ownPauses, replacePauses } from '../pauses.ts';
import { failingJobs, forgetFailures, healthOf } from '../records/health.ts';
import { beginRun, endRun } from '../records/life-cycle.ts';
import { appendNote } from '../records/output.ts';
import { findRun } from '../records/queries.ts';
import { rowOf } from '../records/results.ts';
import type { Run } from '../records/run.ts';

export interface Unresolved {
  /** The latest run of each failing job. */
  failures: Run[];
  givenUp: GivenUp[];
  pauses: Pause[];
}

export function readUnresolved(history: History): Unresolved {
  return {
    failures: failingJobs(history).flatMap(({ lastRun }) => findRun(history, lastRun) ?? []),
    givenUp: readGivenUp(history),
    pauses: ownPauses(history),
  };
}

function restoreFailure(history: History, run: Run): void {
  const [health, finishedAt] = [healthOf(history, run), run.finishedAt ?? run.startedAt];
  if (health && (findRun(history, health.lastRun)?.finishedAt ?? 0) >= finishedAt) return;
  const known = rowOf(history, run);
  const row = known ?? beginRun(history, run, null, null);
  if (!known) appendNote(history, row.id, 'its output was lost with the history');
  endRun(history, row, run, finishedAt);
}

/** Brings back how things stood at `at`, but for what the database knows of later times. Call inside a transaction. */
export function restoreUnresolved(history: History, { failures, givenUp, pauses }: Unresolved, at: number): void {
  // What the database has as failing, and the note has not, was mended in the time that the database has lost.
  for (const health of failingJobs(history)) {
    const endedAt = findRun(history, health.lastRun)?.finishedAt ?? at;
    if (endedAt < at && !failures.some((run) => isSameJob(run, health))) forgetFailures(history, health);
  }
  for (const one of readGivenUp(history))
    if (one.at < at && !givenUp.some((other) => isSameJob(other, one))) clearGivenUp(history, one);
  for (const run of failures) restoreFailure(history, run);
  for (const one of givenUp) {
    const successAt = healthOf(history, one)?.lastSuccessAt ?? 0;
    // A success that a wrong clock has put in the future is the cause of a replay, and no end of it.
    if (successAt <= one.at || (one.isReplay && successAt > at + MAX_SETBACK_MS)) restoreGivenUp(history, one);
  }
  const last = pauses.reduce((latest, event) => Math.max(latest, event.at), at);
  replacePauses(history, [...pauses, ...ownPauses(history).filter((event) => event.at > last)]);
}
