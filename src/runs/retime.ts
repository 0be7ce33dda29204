import type { Sources } from '../coordination/coordinator.ts';
import { addNotice } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import { skipRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { latestSuccess } from '../history/records/queries.ts';
import { runsAs } from '../instance/section-user.ts';
import { nameOf } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { type LostPeriod, lostPeriod } from '../schedule/lost-period.ts';
import { isBackAt, type JobState, placeOf, timingKey, timingOfKey } from '../schedule/place.ts';
import { localTime } from '../system/local-time.ts';
import { newRun } from './record.ts';

// What a change of time costs a job, and the record of that.

/** The period that a job loses as it goes from its stored place to its present time. */
export function periodLostBy(
  history: History,
  job: ActiveJob,
  stored: JobState | undefined,
  now: number,
): LostPeriod | undefined {
  const timing = timingKey(job);
  if (!stored?.timing || stored.timing === timing || job.isFleetJob || isBackAt(timing, stored, now)) return undefined;
  const before = timingOfKey(stored.timing);
  const lost = before && lostPeriod({ ...before, excepted: job.excepted }, job, now);
  const { state, correctedFrom } = placeOf(job, stored, now);
  // A run that is owed, or that has started since that slot, does its work.
  if (!lost || correctedFrom || state.claim?.attempt === 1) return undefined;
  const runs = [latestSuccess(history, job), ...liveRuns(history, job)];
  return runs.some((run) => run && run.startedAt >= lost.passed) ? undefined : lost;
}

export function lostPeriodInWords({ passed, dropped, next }: LostPeriod): string {
  return `the new time's slot of ${localTime(passed)} has passed, and the old time's slot of ${localTime(dropped)} no longer counts, so it does not run before ${localTime(next)}`;
}

/** Records the lost period, if there is one. Call inside a transaction, before the new place is stored. */
export function recordRetiming(
  { history, instance, now }: Sources,
  job: ActiveJob,
  stored: JobState | undefined,
): LostPeriod | undefined {
  const lost = periodLostBy(history, job, stored, now);
  if (!lost) return undefined;
  const start = newRun(job, null, runsAs(instance, job.task.section), now);
  skipRun(
    history,
    { ...start, trigger: 'schedule', scheduledFor: lost.passed },
    { kind: 'retimed', dropped: lost.dropped },
  );
  const message = `its time was changed: ${lostPeriodInWords(lost)}`;
  addNotice(history, { ...nameOf(job), kind: 'skipped', about: lost.passed, at: now, message, isShared: false });
  return lost;
}
