// A job that has just got scope=fleet owes its slots from then on, however long the fleet takes to hear of it.

import type { Sources, TickStart } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readMarkGroup, setMark, trimMarkGroup } from '../history/marks.ts';
import { jobKey } from '../schedule/job-name.ts';
import { type ActiveJob, activeJobs } from '../schedule/jobs.ts';
import { afterLostTicks, isFleetPlace, type JobState, timingKey } from '../schedule/place.ts';
import { nextSlot } from '../schedule/slots.ts';
import { floorMinute } from '../text/time.ts';

const GROUP = 'fleet-owed';

/** For each such job, the time after which its slots are owed. */
export const readNewcomers = (history: History): Map<string, number> => readMarkGroup(history, GROUP);

/** A job that keeps its time owes what it owed as a host's job, which ticks have seen to until `previous`. */
function owedAfter(job: ActiveJob, state: JobState | undefined, previous: number, now: number): number {
  const former = [job.tz, null]
    .map((tz) => ({ pattern: job.pattern, tz }))
    .find((one) => timingKey(one) === state?.timing);
  if (!former || !state) return floorMinute(now) - 1;
  if (state.claim?.attempt === 1) return state.claim.slot - 1;
  return nextSlot(former, state.settledUntil) <= previous ? state.settledUntil : previous;
}

export function noteNewcomers({ history, timetable, now }: Sources, { stored, previousTick, lost }: TickStart): void {
  const known = readNewcomers(history);
  const jobs = activeJobs(timetable).filter((job) => job.isFleetJob && !isFleetPlace(stored.get(jobKey(job))));
  for (const job of jobs.filter((one) => !known.has(jobKey(one)))) {
    const state = stored.get(jobKey(job));
    const isStale = state && lost && !lost.behind.some((one) => jobKey(one) === jobKey(job));
    const place = isStale ? { ...afterLostTicks(job, state, lost.at), timing: state.timing } : state;
    setMark(history, `${GROUP}:${jobKey(job)}`, owedAfter(job, place, lost?.at ?? previousTick ?? now, now));
  }
  if (known.size > 0) trimMarkGroup(history, GROUP, jobs.map(jobKey));
}
