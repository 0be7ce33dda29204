// Gives the planner what it needs to know of each of this host's own jobs. Writes nothing.

import type { Sources } from '../coordination/coordinator.ts';
import type { StoredJob } from '../history/jobs.ts';
import { activityOf } from '../history/records/activity.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { isAtWork } from '../history/records/liveness.ts';
import { recordedSlot } from '../history/records/queries.ts';
import type { LastTick } from '../history/recovery/last-tick.ts';
import { isTooLate } from '../schedule/decide.ts';
import { jobKey } from '../schedule/job-name.ts';
import { type ActiveJob, activeJobs } from '../schedule/jobs.ts';
import type { JobState } from '../schedule/place.ts';
import { afterLostTicks, type Claim, placeOf, timingKey } from '../schedule/place.ts';
import { type Plan, plan, type Situation } from '../schedule/planner.ts';
import type { Owner } from '../system/owners.ts';
import { whereStarted } from '../system/processes.ts';
import { type Gap, isChanged } from './deploy-gap.ts';

export interface JobPlan extends Plan {
  job: ActiveJob;
}

export interface PlanningInput {
  stored: Map<string, StoredJob>;
  live: OpenRun[];
  owner: Owner;
  lost: LastTick | undefined;
  gap: Gap;
}

/** A job with runs and no place has lost that with the history, at a time when its file was away too. */
function placeByRuns({ history, now }: Sources, job: ActiveJob): JobState | undefined {
  const settledUntil = recordedSlot(history, job, now);
  return settledUntil === undefined
    ? undefined
    : { timing: timingKey(job), settledUntil, doneUntil: null, claim: null, former: null };
}

export function planJobs(
  sources: Sources,
  { stored, live, owner, lost, gap }: PlanningInput,
  jobs = activeJobs(sources.timetable),
): JobPlan[] {
  const { history, timetable, now } = sources;
  const activity = activityOf(history, timetable, live, now);
  const behind = new Map(lost?.behind.map((job) => [jobKey(job), { ...job }]));
  const planJob = (job: ActiveJob): JobPlan => {
    const known = stored.get(jobKey(job));
    const state = lost
      ? (behind.get(jobKey(job)) ?? afterLostTicks(job, known, lost.at))
      : (known ?? placeByRuns(sources, job));
    const formerOwner = state?.claim?.owner;
    const situation: Situation = {
      now,
      owner,
      isClaimHeld: activity.isHeld(job, state?.claim),
      wasDown: Boolean(formerOwner && whereStarted(formerOwner) !== 'here' && !isAtWork(history, formerOwner)),
      recordedSlot: (until) => recordedSlot(history, job, until),
    };
    // If the files stay away, their jobs owe what fell due since they went.
    const place = gap.since && isChanged(job, state) ? placeOf(job, state, Math.min(gap.since, now)).state : state;
    return { job, ...plan(job, place, situation) };
  };
  return jobs.filter((job) => !job.isFleetJob && !(gap.isOpen && isChanged(job, stored.get(jobKey(job))))).map(planJob);
}

/**
 * The claim that this tick judges as soon as it has planned: its own, or one that another tick holds and that has run
 * out of time. Either is judged again in its turn, unless it is skipped now.
 */
export function claimToJudge({ job, state, owed }: JobPlan, now: number): Claim | undefined {
  if (owed.kind === 'claim') return owed.claim;
  return state.claim && isTooLate(job, state.claim, now) ? state.claim : undefined;
}
