// A job that has just got scope=fleet owes its slots from then on, however long the fleet takes to hear of it.

import type { History } from '../history/database.ts';
import type { StoredJob } from '../history/jobs.ts';
import { forgetLastTimes, lastTimes, setLastTime } from '../history/last-times.ts';
import type { Sources } from '../problems/problem.ts';
import { jobKey } from '../schedule/job-name.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { timingKey } from '../schedule/place.ts';
import { floorMinute } from '../text/time.ts';

const GROUP = 'fleet-owed:';

/** For each such job, the time after which its slots are owed. */
export const readNewcomers = (history: History): Map<string, number> => lastTimes(history, GROUP);

/** `previous` is the time of the tick before, up to which a job with scope=host was seen to. */
export function noteNewcomers(
  { history, timetable, now }: Sources,
  stored: Map<string, StoredJob>,
  previous: number | null,
): void {
  const known = readNewcomers(history);
  const jobs = activeJobs(timetable).filter(
    (job) => job.isFleetJob && !stored.get(jobKey(job))?.timing?.startsWith('fleet '),
  );
  for (const job of jobs.filter((one) => !known.has(jobKey(one)))) {
    const { timing, claim } = stored.get(jobKey(job)) ?? {};
    const keepsTime = [job.tz, null].some((tz) => timing === timingKey({ pattern: job.pattern, tz }));
    const seenUntil = claim?.attempt === 1 ? claim.slot - 1 : (previous ?? now);
    setLastTime(history, GROUP + jobKey(job), keepsTime ? seenUntil : floorMinute(now) - 1);
  }
  if (known.size > 0) forgetLastTimes(history, GROUP, jobs.map(jobKey));
}
