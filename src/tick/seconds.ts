// Ticks come once a minute, so a tick stays for the slots that jobs such as `@every 10s` have within its minute. It claims
// them as it claims all others. Of two ticks that are there for a slot, one gets it.

import type { Sources, TickLink } from '../coordination/coordinator.ts';
import { timeFor } from '../coordination/coordinator.ts';
import { readJob } from '../history/jobs.ts';
import { liveRuns } from '../history/records/liveness.ts';
import type { ActiveJob, Timetable } from '../schedule/jobs.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { hasSeconds } from '../schedule/pattern.ts';
import { endOfStay } from '../schedule/place.ts';
import type { Due } from '../schedule/planner.ts';
import { nextSlot } from '../schedule/slots.ts';
import { monotonic, sleepUnless } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Tick } from './context.ts';
import type { LiveSources } from './live-sources.ts';
import { settleAgain } from './settle.ts';

/** Timers stand still in suspend and ignore a clock that is set, so the clock is looked at this often. */
const LONGEST_SLEEP_MS = SECOND;

export const jobsWithSeconds = (timetable: Timetable): ActiveJob[] =>
  activeJobs(timetable).filter(({ pattern }) => hasSeconds(pattern));

/** When a job's next slot or retry falls due after `time`. Both times are by this host's clock. */
function nextDue(sources: Sources, job: ActiveJob, time: number): number {
  const skew = timeFor(sources, job) - sources.now;
  const slot = nextSlot(job, time + skew - job.delayMs) + job.delayMs;
  const claim = readJob(sources.history, job)?.claim;
  const retry = claim?.trigger === 'retry' && claim.due > time + skew ? claim.due : slot;
  return Math.min(slot, retry) - skew;
}

/** Hands each claim to `start`, and returns when the last one of the minute has been made. */
export async function stayForSeconds(
  { now: began, clock, owner, stop, reporter }: Tick,
  files: LiveSources,
  link: TickLink,
  start: (due: Due[] | Promise<Due[]>) => void,
): Promise<void> {
  const end = endOfStay(began);
  // A clock that is set back must not keep the tick for hours.
  const deadline = monotonic() + end - began;
  let jobs = jobsWithSeconds(files.latest().timetable);
  let seenTo = began;
  while (!stop.aborted && monotonic() < deadline && clock() < end) {
    const latest = files.latest();
    const times = jobs.map((job) => nextDue(latest, job, seenTo));
    const next = Math.min(...times);
    // A run that is under way may yet fail, and ask for a retry.
    const mayRetry = (job: ActiveJob): boolean =>
      job.retries > 0 && (Boolean(readJob(latest.history, job)?.claim) || liveRuns(latest.history, job).length > 0);
    if (next >= end && !jobs.some(mayRetry)) return;
    if (next > latest.now) {
      await sleepUnless(stop, Math.min(next - latest.now, LONGEST_SLEEP_MS));
      continue;
    }
    const sources = await files.current();
    if (!sources) return;
    jobs = jobsWithSeconds(sources.timetable);
    const owing = jobs.filter((job) => nextDue(sources, job, seenTo) <= sources.now);
    seenTo = sources.now;
    const own = owing.filter((job) => !job.isFleetJob);
    const { due, skipped } = sources.history.withoutSync(() => settleAgain(sources, owner, own));
    for (const run of skipped) reporter.skipped(run);
    start(due);
    const shared = owing.filter((job) => job.isFleetJob);
    // A slow fleet must not hold up this host's own slots.
    if (shared.length > 0) start(link.claimAgain(shared));
  }
}
