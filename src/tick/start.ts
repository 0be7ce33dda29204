// Turns claims into runs, durably.

import { readJob, saveJob } from '../history/jobs.ts';
import { liveRuns } from '../history/liveness.ts';
import type { Run } from '../history/run.ts';
import { beginRun } from '../history/runs.ts';
import type { Sources } from '../problems/problem.ts';
import type { Surroundings } from '../schedule/admission.ts';
import { admit, rivalOf } from '../schedule/admission.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import type { Claim, JobState } from '../schedule/place.ts';
import { isTooLate } from '../schedule/planner.ts';
import type { Owner } from '../system/owners.ts';
import type { Due } from './claims.ts';
import type { Skip } from './skips.ts';
import { giveUp, newRun, skipExcused, skipOverlap, tooLate } from './skips.ts';
import { runningOf, surroundingsOf, waitingClaims } from './surroundings.ts';

export type Start =
  { kind: 'started'; job: ActiveJob; claim: Claim; run: Run } | { kind: 'skipped'; skip: Skip } | { kind: 'not now' };

/** Acts on the admission of a stored claim, and keeps `around` up to date. */
function decide(
  { history, instance, now }: Sources,
  job: ActiveJob,
  state: JobState,
  claim: Claim,
  around: Surroundings,
): Start {
  const save = (left: Claim | null): void => saveJob(history, job, { ...state, claim: left });
  const isLate = isTooLate(job, claim, now);
  const admission = admit(job, claim, around);
  const blocker = around.running.some((run) => jobKey(run) === jobKey(job)) ? liveRuns(history, job)[0] : undefined;
  around.rivals = around.rivals.filter(({ rank }) => rank !== job.rank);
  // A retry can wait for its own job; a slot cannot.
  const isDeferred = blocker && claim.trigger === 'retry';
  if (!isLate && admission.kind !== 'skip' && (isDeferred || (admission.kind === 'wait' && !blocker))) {
    const left =
      admission.kind === 'wait'
        ? { ...claim, waitsFor: admission.waitsFor }
        : { ...claim, owner: null, waitsFor: null };
    if (left.waitsFor === null || left.waitsFor !== state.claim?.waitsFor) save(left);
    around.rivals.push(...[rivalOf(job, left) ?? []].flat());
    return { kind: 'not now' };
  }
  save(null);
  const start = newRun(instance, job, claim, now);
  if (admission.kind === 'start' && !isLate && !blocker) {
    const run = beginRun(history, start, claim.owner, job.timeoutMs, job.locks);
    around.running.push(runningOf(job, { ...run, locks: job.locks }, true, true));
    return { kind: 'started', job, claim, run };
  }
  // The failure stays on record, so a retry that is given up needs no row of its own.
  if (claim.trigger === 'retry') return { kind: 'not now' };
  if (admission.kind === 'skip')
    return { kind: 'skipped', skip: (admission.isGivenUp ? giveUp : skipExcused)(history, start, admission.reason) };
  return {
    kind: 'skipped',
    skip:
      blocker && !isLate
        ? skipOverlap(history, start, blocker)
        : giveUp(history, start, tooLate(state.claim ?? claim, now)),
  };
}

/** Sees to one of this tick's claims whose turn has come, unless another tick has taken it. */
export function startClaim(sources: Sources, { job, claim }: Due): Start {
  const { history } = sources;
  return history.write((): Start => {
    const state = readJob(history, job);
    if (!state || state.claim?.owner !== claim.owner || state.claim.slot !== claim.slot) return { kind: 'not now' };
    const around = surroundingsOf(sources, waitingClaims(sources));
    // Seats that are free are still owed to those who have waited for them.
    const isBehind = around.maxJobs !== null && around.rivals.some(({ queue }) => queue);
    return decide(sources, job, state, claim, isBehind ? { ...around, isSeatOwed: true } : around);
  });
}

/** Sees to the claims that wait, whichever tick made them, oldest first. */
export function startWaiting(sources: Sources, owner: Owner): Start[] {
  const { history } = sources;
  return history.write(() => {
    const waiting = waitingClaims(sources);
    const around = surroundingsOf(sources, waiting);
    return waiting.flatMap(({ job, claim }) => {
      const state = readJob(history, job);
      return state ? decide(sources, job, state, { ...claim, owner }, around) : [];
    });
  });
}
