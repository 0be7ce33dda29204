// The time in which the machine was off or suspended does not count as waiting.

import type { Sources } from '../coordination/coordinator.ts';
import { claimedJobs, shortenWait } from '../history/jobs.ts';
import { timeAsleep } from '../history/records/activity.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { isInWindow } from '../schedule/option-values.ts';
import type { Claim } from '../schedule/place.ts';
import { MAX_TICK_STEP_MS } from '../text/time.ts';

/** Whether a claim would have gone on waiting, had ticks come. Its job's work is overdue whatever the machine did. */
function waitsRegardless({ timetable, now }: Sources, job: Job, { waitsFor }: Claim): boolean {
  if (waitsFor?.kind === 'window') return !isInWindow(job, now);
  const isHeld = (key: string): boolean => !timetable.jobs.get(key)?.enabled;
  return waitsFor?.kind === 'after' && job.after.some(isHeld);
}

/** Call in the tick's transaction, before the jobs are read. */
export function discountDowntime(sources: Sources, live: OpenRun[], previousTick: number | null): void {
  const { history, timetable, now } = sources;
  const gap = now - (previousTick ?? now);
  if (gap <= MAX_TICK_STEP_MS) return;
  // A run that has lasted through the gap shows how much of it the machine was up.
  const witnesses = live.filter((run) => run.startedAt <= now - gap + MAX_TICK_STEP_MS);
  const downtime = Math.min(gap, ...witnesses.map(timeAsleep));
  for (const { claim, ...name } of downtime > 0 ? claimedJobs(history) : []) {
    const job = timetable.jobs.get(jobKey(name));
    if (job && !waitsRegardless(sources, job, claim)) shortenWait(history, job, downtime, now);
  }
}
