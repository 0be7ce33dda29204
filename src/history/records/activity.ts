// Runs that have lasted too long, and the claims that such a run no longer holds up.

import { type JobName, jobKey } from '../../schedule/job-name.ts';
import type { Job, Timetable } from '../../schedule/jobs.ts';
import { LATE_MS } from '../../schedule/options.ts';
import { type Claim, MAX_SETBACK_MS } from '../../schedule/place.ts';
import { clockOffset } from '../../system/clock.ts';
import { ageOf } from '../../system/processes.ts';
import { HOUR, MINUTE, SECOND } from '../../text/time.ts';
import type { History } from '../database.ts';
import type { OpenRun } from './life-cycle.ts';
import { survivorsOf } from './life-cycle.ts';
import { isAtWork } from './liveness.ts';
import { longestGoodRun } from './queries.ts';

const GOOD_RUNS = 10;
const LEAST_MS = HOUR;
const UNKNOWN_MS = 6 * HOUR;
/** The packages after it in "rc all start" are not started meanwhile. */
const START_MS = 15 * MINUTE;

/** The time since the run began in which the machine was suspended, or by which its clock was set forward. */
export function timeAsleep({ context }: OpenRun): number {
  const leap = context ? clockOffset() - context.clockOffset : 0;
  return leap > SECOND ? leap : 0;
}

/** A run that began under a clock that was ahead goes by the age of its process. */
export function runningFor(run: OpenRun, now: number): number {
  if (run.startedAt - now > MAX_SETBACK_MS) return ageOf(run.shell ?? run.owner);
  return now - run.startedAt - timeAsleep(run);
}

export function isStuck(history: History, job: Job | undefined, run: OpenRun, now: number): boolean {
  return survivorsOf(run).length > 0 || passedLimit(history, job, run, now) !== undefined;
}

/** The limit that a run has passed, if it has. Of the sections that are no jobs, only %start has one. */
export function passedLimit(history: History, job: Job | undefined, run: OpenRun, now: number): number | undefined {
  const lasted = runningFor(run, now);
  if (!job && run.section === 'start') return lasted > START_MS ? START_MS : undefined;
  if ((!job && run.trigger === 'manual') || lasted <= (job?.stuckAfterMs ?? LEAST_MS)) return undefined;
  if (typeof job?.stuckAfterMs === 'number') return job.stuckAfterMs;
  const longest = longestGoodRun(history, run, GOOD_RUNS);
  const limit = longest === null ? UNKNOWN_MS : Math.max(2 * longest, LEAST_MS);
  return lasted > limit ? limit : undefined;
}

export interface Activity {
  live: OpenRun[];
  stuck: Set<OpenRun>;
  /** Whether the tick that owns a job's claim is still going to start it. */
  isHeld(job: JobName, claim: Claim | null | undefined): boolean;
}

export function activityOf(history: History, { jobs }: Timetable, live: OpenRun[], now: number): Activity {
  const stuck = new Set(live.filter((run) => isStuck(history, jobs.get(jobKey(run)), run, now)));
  const atWork = new Map<string, boolean>();
  const isHeld = (job: JobName, claim: Claim | null | undefined): boolean => {
    const owner = claim?.owner;
    if (!claim || !owner || claim.waitsFor !== null) return false;
    atWork.set(owner, atWork.get(owner) ?? isAtWork(history, owner));
    if (!atWork.get(owner)) return false;
    const own = live.filter((run) => run.owner === owner);
    if (own.some((run) => run.section === job.section && !stuck.has(run))) return true;
    // A tick that runs nothing for minutes is itself stopped or hung.
    return own.length > 0 ? !own.some((run) => stuck.has(run)) : now - claim.since < LATE_MS;
  };
  return { live, stuck, isHeld };
}
