// Reads from the history the facts that `decide` goes by.

import { type Sources, timeFor } from '../coordination/coordinator.ts';
import { waitingJobs } from '../history/jobs.ts';
import { readMark } from '../history/marks.ts';
import { readPauses } from '../history/pauses.ts';
import { isStuck } from '../history/records/activity.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { isAtWork, liveRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import { liveWaiters } from '../history/records/waiters.ts';
import type { Decision } from '../schedule/decide.ts';
import { type Facts, type Prerequisite, type Rival, type Running, rivalOf } from '../schedule/facts.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobNameOf, nameOf } from '../schedule/job-name.ts';
import { activeJob, isActive, titled } from '../schedule/jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from '../schedule/options.ts';
import type { Due } from '../schedule/planner.ts';
import { ON_DEMAND_RANK, type RunRequest } from '../schedule/request.ts';
import { latestSlot } from '../schedule/slots.ts';

/** A claim, with the job that it is for. */
export type JobClaim = Pick<Due, 'job' | 'claim'>;

/** The waiting claims of jobs that can run, oldest first. */
export function waitingClaims({ history, timetable }: Sources): JobClaim[] {
  const waiting = waitingJobs(history).flatMap(({ claim, ...name }) => {
    const job = activeJob(timetable, name);
    return job ? { job, claim } : [];
  });
  return waiting.sort((a, b) => a.claim.since - b.claim.since || a.job.rank - b.job.rank);
}

function prerequisiteOf({ timetable, coordinator, now }: Sources, key: string, slot: number): Prerequisite {
  const job = timetable.jobs.get(key);
  // A job that is broken or held catches up once it is mended.
  if (!job || job.heldBy) return { kind: 'pending' };
  if (!isActive(job)) return { kind: 'failed', shortfall: { kind: 'off' } };
  return coordinator.ledgerOf(job).progress(job, latestSlot(job, slot) ?? slot, now);
}

function runningOf({ history, timetable, now }: Sources, run: OpenRun): Running {
  const job = timetable.jobs.get(jobKey(run));
  const hasSeat = run.trigger !== 'manual' && !isStuck(history, job, run, now);
  const isLeading = hasSeat && run.attempt === 1 && !needsFleet(job ?? DEFAULT_OPTIONS) && isAtWork(history, run.owner);
  const leadsFrom = isLeading && run.scheduledFor !== null ? run.scheduledFor + (job?.delayMs ?? 0) : null;
  return {
    ...nameOf(job ?? run),
    id: run.id,
    startedAt: run.startedAt,
    locks: run.locks,
    shell: run.shell,
    hasSeat,
    leadsFrom,
  };
}

export function readFacts(sources: Sources, waiting = waitingClaims(sources)): Facts {
  const { history, instance } = sources;
  const waiters = liveWaiters(history);
  const titledName = (key: string): JobName => titled(sources.timetable, jobNameOf(key));
  const onDemand = waiters.map(({ job, since, locks, callers }): Rival => {
    const kind = callers.length > 0 ? 'nested' : 'on demand';
    return { kind, job: titledName(job), since, rank: ON_DEMAND_RANK, locks, due: null };
  });
  return {
    timeFor: (job) => timeFor(sources, job),
    pauses: readPauses(history),
    pausesLearntAt: readMark(history, 'fleet-seen') ?? 0,
    running: liveRuns(history).map((run) => runningOf(sources, run)),
    rivals: [...waiting.flatMap(({ job, claim }) => rivalOf(job, claim) ?? []), ...onDemand],
    nestedWaits: waiters,
    maxJobs: instance.settings.maxJobs,
    prerequisite: (key, slot) => prerequisiteOf(sources, key, slot),
    nameOf: titledName,
  };
}

/** Brings the facts up to date with what was recorded for a claim, which spares reading them again for the next. */
export function updateFacts(
  sources: Sources,
  facts: Facts,
  { job, claim, owner }: RunRequest,
  decision: Decision,
  run?: Run,
): void {
  const rival = claim && decision.kind === 'wait' && rivalOf(job, { ...claim, waitsFor: decision.cause });
  facts.rivals = facts.rivals.filter(({ rank }) => rank !== job.rank);
  if (rival) facts.rivals.push(rival);
  if (run?.status === 'running')
    facts.running.push(
      runningOf(sources, {
        ...run,
        owner,
        locks: job.locks,
        shell: null,
        deadline: null,
        context: null,
        remaining: [],
      }),
    );
}
