// Applies the planner to the history. One transaction settles every job, so of racing ticks one gets each slot.

import { runsAs } from '../executor/user.ts';
import type { History } from '../history/database.ts';
import { readJob, readJobs, type StoredJob, saveJob } from '../history/jobs.ts';
import { setLastTime } from '../history/last-times.ts';
import { inTheWay } from '../history/outcome.ts';
import type { Run } from '../history/run.ts';
import { adoptRun, beginRun, isLive, type NewRun, type OpenRun, openRuns, reapRuns, skipRun } from '../history/runs.ts';
import type { Instance } from '../instance/instance.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob, Job } from '../schedule/jobs.ts';
import { isActive } from '../schedule/jobs.ts';
import type { Claim, Plan } from '../schedule/planner.ts';
import { plan } from '../schedule/planner.ts';
import { currentAccount } from '../system/accounts.ts';
import { isAtWork, type Owner } from '../system/owners.ts';
import { formatDuration } from '../text/time.ts';

export interface Due {
  job: ActiveJob;
  claim: Claim;
  wasHeldUp: boolean;
}

export interface Skip {
  run: Run;
  reason: string;
  /** The run that was in the way, if that was the reason. */
  blocker: Run | undefined;
}

export interface Settlement {
  due: Due[];
  skips: Skip[];
  /** Runs that were found dead. */
  interrupted: Run[];
  live: OpenRun[];
  /** Runs that have outlived their rc and their timeout. This tick now answers for them. */
  expired: OpenRun[];
  /** The latest stored time that lay too far in the future. */
  correctedFrom: number | null;
}

interface JobPlan extends Plan {
  job: ActiveJob;
  blocker: Run | undefined;
}

function planJobs(jobs: Job[], stored: Map<string, StoredJob>, live: Run[], now: number, owner: Owner): JobPlan[] {
  const running = new Map(live.map((run) => [jobKey(run), run]));
  return jobs.filter(isActive).map((job) => {
    const [state, blocker] = [stored.get(jobKey(job)), running.get(jobKey(job))];
    const isClaimHeld = isAtWork(state?.claim?.owner ?? null);
    return { job, blocker, ...plan(job, state, { now, owner, isRunning: blocker !== undefined, isClaimHeld }) };
  });
}

/** What a tick would decide, for --dry-run. Writes nothing. */
export function previewJobs(history: History, jobs: Job[], now: number): JobPlan[] {
  return planJobs(jobs, readJobs(history), openRuns(history).filter(isLive), now, '');
}

function newRun(instance: Instance, job: JobName | Job, claim: Claim, now: number): NewRun {
  const user = 'task' in job ? runsAs(instance, job.task.section) : currentAccount().name;
  const { trigger, slot: scheduledFor, missed, attempt } = claim;
  return { package: job.package, section: job.section, trigger, scheduledFor, startedAt: now, missed, attempt, user };
}

function skip(history: History, start: NewRun, reason: string, blocker?: Run): Skip {
  return { run: skipRun(history, start, reason, blocker === undefined), reason, blocker };
}

/**
 * Whether a stored job that is not among the active ones has really gone. A broken package keeps its place,
 * so that it catches up once it is mended, and a tick with --dirs or --file sees only some of the packages.
 */
function isRetired({ faults, packages, locations }: Instance, job: JobName): boolean {
  if (faults.some((fault) => fault.package === job.package)) return false;
  return locations.dirs === null || packages.some((pkg) => pkg.name === job.package);
}

export function settleJobs(history: History, instance: Instance, jobs: Job[], now: number, owner: Owner): Settlement {
  return history.write(() => {
    const { live, dead } = reapRuns(history, now);
    const expired = live.filter((run) => run.deadline !== null && run.deadline <= now && !isAtWork(run.owner));
    for (const run of expired) adoptRun(history, run, owner);
    const result: Settlement = { due: [], skips: [], interrupted: dead, live, expired, correctedFrom: null };
    const stored = readJobs(history);
    for (const { job, state, decision, blocker, correctedFrom } of planJobs(jobs, stored, live, now, owner)) {
      if (state !== stored.get(jobKey(job))) saveJob(history, job, state);
      stored.delete(jobKey(job));
      if (correctedFrom !== null) result.correctedFrom = Math.max(correctedFrom, result.correctedFrom ?? 0);
      if (decision.kind === 'run') result.due.push({ job, claim: decision.claim, wasHeldUp: decision.wasHeldUp });
      if (decision.kind !== 'skip') continue;
      const start = newRun(instance, job, decision.claim, now);
      const late = `${formatDuration(now - decision.claim.due)} late, which is more than catchup= allows`;
      const isOverlap = decision.reason === 'overlap' && blocker;
      result.skips.push(isOverlap ? skip(history, start, inTheWay(blocker), blocker) : skip(history, start, late));
    }
    for (const job of stored.values()) {
      if (job.timing === null || !isRetired(instance, job)) continue;
      saveJob(history, job, { ...job, timing: null, claim: null });
      if (job.claim?.attempt !== 1) continue;
      result.skips.push(skip(history, newRun(instance, job, job.claim, now), 'the job is no longer scheduled'));
    }
    setLastTime(history, 'tick', now);
    return result;
  });
}

export type Start = { kind: 'started'; run: Run } | { kind: 'skipped'; skip: Skip } | { kind: 'withdrawn' };

/** Turns this tick's claim into a run, durably, unless another tick has taken it or the job is running by now. */
export function startClaim(history: History, instance: Instance, { job, claim }: Due, now: number): Start {
  return history.write((): Start => {
    const state = readJob(history, job);
    if (!state || state.claim?.owner !== claim.owner) return { kind: 'withdrawn' };
    const blocker = openRuns(history, job).find(isLive);
    // A retry can wait for its turn; a slot cannot.
    const isDeferred = blocker && claim.trigger === 'retry';
    saveJob(history, job, { ...state, claim: isDeferred ? { ...claim, owner: null } : null });
    if (isDeferred) return { kind: 'withdrawn' };
    const start = newRun(instance, job, claim, now);
    if (blocker) return { kind: 'skipped', skip: skip(history, start, inTheWay(blocker), blocker) };
    return { kind: 'started', run: beginRun(history, start, claim.owner, job.timeoutMs) };
  });
}
