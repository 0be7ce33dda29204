// A slot that meets its job's own run is no failure. But a job that keeps losing slots that way is not doing its work.

import type { Sources } from '../coordination/coordinator.ts';
import { readMarkGroup, removeMark } from '../history/marks.ts';
import { KEPT_IN_FULL } from '../history/thin.ts';
import { jobNameOf, jobTitle, nameOf } from '../schedule/job-name.ts';
import { activeJob } from '../schedule/jobs.ts';
import { isFrequent } from '../schedule/pattern.ts';
import type { Timing } from '../schedule/slots.ts';
import { countSlots, latestSlot, nextSlot } from '../schedule/slots.ts';
import { DAY } from '../text/time.ts';
import { fromLedgers, isOfSharedJob } from './of-jobs.ts';
import type { ProblemType } from './problem.ts';
import { rcOf, saying } from './problem.ts';

/** A job with fewer slots in a day is judged by this many. */
const LEAST_SLOTS = 4;

/** A job of every few seconds is judged by this many, all of which are still on record. */
const MOST_SLOTS = 0.9 * KEPT_IN_FULL;

/** The slots in (from, now] by which a job is judged: those of a day, or its last four. */
function recentSlots(job: Timing, now: number): { from: number; count: number } {
  let from = now;
  for (let i = 0; i < LEAST_SLOTS; i++) from = (latestSlot(job, from) ?? from) - 1;
  const span = isFrequent(job.pattern) ? MOST_SLOTS * (job.pattern.every?.ms ?? 0) : DAY;
  from = Math.min(from, now - span);
  return { from, count: countSlots(job, from, now) };
}

export const OVERLAPPING_JOB: ProblemType = {
  kind: 'missed',
  topic: 'overlap',
  isPrinted: true,
  isShared: isOfSharedJob,
  find: (sources) =>
    fromLedgers(sources, (ledger) => ledger.overlapped()).flatMap(([{ slot }, job, ledger]) => {
      const now = ledger.timeAt(sources.now) - job.delayMs;
      const { from, count } = recentSlots(job, now);
      const lost = ledger.overlaps(job, from, now);
      // What a single long run has cost is over once a later slot has succeeded.
      const isOver = lost.runs <= 1 && (ledger.results(job).lastSuccessAt ?? 0) >= nextSlot(job, slot) + job.delayMs;
      if (3 * lost.slots <= count || isOver || job.overlap === 'queue') return [];
      const message = `${lost.slots} of its last ${count} slots were skipped, as the run before was still going; make it faster or less frequent, or set overlap=`;
      const explain = saying(message, `${rcOf(sources)} history ${jobTitle(job)}`);
      return { ...nameOf(job), since: slot, heldUpBy: [nameOf(job)], explain };
    }),
};

/** Call in the tick's transaction. */
export function forgetOldOverlaps({ history, timetable, now }: Sources): void {
  for (const [key, slot] of readMarkGroup(history, 'overlapped')) {
    const job = activeJob(timetable, jobNameOf(key));
    if (!job || slot <= recentSlots(job, now).from) removeMark(history, `overlapped:${key}`);
  }
}
