// Reads from the history what admission goes by.

import type { FleetView } from '../history/fleet-view.ts';
import { fleetView, sharedJob } from '../history/fleet-view.ts';
import { readJob, waitingJobs } from '../history/jobs.ts';
import { readMark } from '../history/marks.ts';
import { readPauses } from '../history/pauses.ts';
import { healthOf } from '../history/records/health.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { isAtWork, liveRuns } from '../history/records/liveness.ts';
import { outcomeInWords } from '../history/records/outcome.ts';
import { lastAttempt, latestSuccess } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { liveWaiters } from '../history/records/waiters.ts';
import type { Sources } from '../problems/problem.ts';
import { passedLimit } from '../problems/stuck.ts';
import type { Prerequisite, Running, Surroundings } from '../schedule/admission.ts';
import { rivalOf } from '../schedule/admission.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob, Job } from '../schedule/jobs.ts';
import { isActive } from '../schedule/jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from '../schedule/options.ts';
import type { Claim } from '../schedule/place.ts';
import { latestSlot } from '../schedule/slots.ts';
import { MINUTE } from '../text/time.ts';

function prerequisiteInFleet(view: FleetView | undefined, key: string, wanted: number): Prerequisite {
  const shared = sharedJob(view, key);
  if (shared && (shared.successSlot ?? 0) >= wanted) return { kind: 'met' };
  if (!shared || shared.mark < wanted || shared.pending || view?.running.some((run) => run.job === key))
    return { kind: 'pending' };
  if (shared.failure)
    return { kind: 'failed', reason: `whose run ${shared.failure.id} of the fleet ${outcomeInWords(shared.failure)}` };
  // A mark that is no slot was set when the job got its time, so its latest result has to do.
  return shared.successSlot && shared.mark % MINUTE !== 0
    ? { kind: 'met' }
    : { kind: 'failed', reason: 'which has not succeeded for that slot' };
}

function prerequisiteOf({ history, timetable }: Sources, live: JobName[], key: string, slot: number): Prerequisite {
  const job = timetable.jobs.get(key);
  // A job that is broken or held catches up once it is mended.
  if (!job || job.heldBy) return { kind: 'pending' };
  if (!isActive(job)) return { kind: 'failed', reason: 'which is turned off' };
  if (job.isFleetJob) return prerequisiteInFleet(fleetView(history), key, latestSlot(job, slot) ?? slot);
  const [wanted, state, success] = [latestSlot(job, slot) ?? slot, readJob(history, job), latestSuccess(history, job)];
  if (success && (success.scheduledFor ?? success.startedAt) >= wanted) return { kind: 'met' };
  const isToCome = !state || state.settledUntil < wanted || state.claim !== null;
  if (isToCome || live.some((run) => jobKey(run) === key)) return { kind: 'pending' };
  const attempt = lastAttempt(history, job, wanted);
  if (attempt) return { kind: 'failed', reason: `whose run ${attempt.id} ${outcomeInWords(attempt)}` };
  // That slot was before the job had this time, so its latest result has to do.
  return success && healthOf(history, job)?.failedRuns === 0
    ? { kind: 'met' }
    : { kind: 'failed', reason: 'which has not succeeded yet' };
}

export function runningOf(
  job: Job | undefined,
  run: Run & Pick<OpenRun, 'locks'>,
  hasSeat: boolean,
  isLeading: boolean,
): Running {
  const leadsFrom =
    isLeading && run.attempt === 1 && run.scheduledFor !== null ? run.scheduledFor + (job?.delayMs ?? 0) : null;
  return { package: run.package, section: run.section, id: run.id, locks: run.locks, hasSeat, leadsFrom };
}

/** The waiting claims of jobs that can run, oldest first. */
export function waitingClaims({ history, timetable }: Sources): { job: ActiveJob; claim: Claim }[] {
  const waiting = waitingJobs(history).flatMap(({ claim, ...name }) => {
    const job = timetable.jobs.get(jobKey(name));
    return job && isActive(job) ? { job, claim } : [];
  });
  return waiting.sort((a, b) => a.claim.since - b.claim.since || a.job.rank - b.job.rank);
}

export function surroundingsOf(sources: Sources, waiting: ReturnType<typeof waitingClaims>): Surroundings {
  const { history, instance, timetable, now } = sources;
  const live = liveRuns(history);
  const running = live.map((run) => {
    const job = timetable.jobs.get(jobKey(run));
    const hasSeat = run.trigger !== 'manual' && !passedLimit(history, job, run, now);
    return runningOf(job, run, hasSeat, hasSeat && !needsFleet(job ?? DEFAULT_OPTIONS) && isAtWork(history, run.owner));
  });
  // One that is called from a section may wait for a job behind it, so it is given no precedence.
  const onDemand = liveWaiters(history).filter(({ callers }) => callers.length === 0);
  return {
    now,
    running,
    pauses: readPauses(history),
    fleetSeenAt: readMark(history, 'fleet-seen') ?? 0,
    maxJobs: instance.settings.maxJobs,
    rivals: [
      ...waiting.flatMap(({ job, claim }) => rivalOf(job, claim) ?? []),
      ...onDemand.map(({ job, since, locks }) => ({
        title: `${job.replace(':', ' %')} on demand`,
        since,
        rank: -1,
        locks,
        queue: null,
      })),
    ],
    prerequisite: (key, slot) => prerequisiteOf(sources, running, key, slot),
  };
}
