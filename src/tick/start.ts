// Turns claims into runs, durably.

import type { Verdict } from '../fleet/claims.ts';
import type { History } from '../history/database.ts';
import { timeFor } from '../history/fleet-view.ts';
import { noteFleetKey } from '../history/forwarding.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import { beginRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import type { Sources } from '../problems/problem.ts';
import type { Admission, Surroundings } from '../schedule/admission.ts';
import { admit, rivalOf } from '../schedule/admission.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { needsFleet } from '../schedule/options.ts';
import type { Claim, JobState } from '../schedule/place.ts';
import { isTooLate } from '../schedule/planner.ts';
import type { Owner } from '../system/owners.ts';
import type { Due } from './claims.ts';
import type { Skip } from './skips.ts';
import { giveUp, newRun, skipExcused, skipOverlap, tooLate } from './skips.ts';
import { runningOf, surroundingsOf, waitingClaims } from './surroundings.ts';

export type Start =
  | { kind: 'started'; job: ActiveJob; claim: Claim; run: Run }
  | { kind: 'skipped'; skip: Skip }
  /** It would be started or skipped, but the fleet has to grant that first. */
  | { kind: 'ask'; job: ActiveJob; claim: Claim; isSkip: boolean }
  | { kind: 'not now' };

/** What the fleet has said of a claim. */
export interface Leave {
  verdict: Verdict;
  /** The fleet granted a skip, as the job is running elsewhere. */
  overlap?: string;
  isSkip: boolean;
}

type Outcome = Admission | { kind: 'overlap'; blocker: Run } | { kind: 'defer' };

function outcomeOf(
  history: History,
  job: ActiveJob,
  claim: Claim,
  waitsFor: string | null,
  around: Surroundings,
): Outcome {
  const now = timeFor(history, job, around.now);
  const admission = admit(job, claim, { ...around, now });
  if (admission.kind === 'skip') return admission;
  if (isTooLate(job, claim, now))
    return { kind: 'skip', reason: tooLate({ ...claim, waitsFor }, now), isGivenUp: true };
  const blocker = around.running.some((run) => jobKey(run) === jobKey(job)) ? liveRuns(history, job)[0] : undefined;
  // A retry can wait for its own job; a slot cannot.
  return blocker ? (claim.trigger === 'retry' ? { kind: 'defer' } : { kind: 'overlap', blocker }) : admission;
}

/** What the fleet's answer makes of an outcome. Nothing if the claim is no longer this host's. */
function withLeave(outcome: Outcome, { verdict, overlap, isSkip }: Leave): Outcome | undefined {
  if (verdict.kind === 'taken') return undefined;
  if (verdict.kind !== 'granted')
    return { kind: 'wait', waitsFor: verdict.kind === 'unreachable' ? "the fleet's database" : verdict.words };
  if (overlap) return { kind: 'skip', reason: overlap, isGivenUp: false };
  // What was granted as a skip holds no lock, so it must not start.
  return isSkip && outcome.kind !== 'overlap' && outcome.kind !== 'skip'
    ? { kind: 'skip', reason: 'it could not start in its turn', isGivenUp: true }
    : outcome;
}

/** Acts on a stored claim, and keeps `around` up to date. */
function decide(
  { history, instance, now }: Sources,
  job: ActiveJob,
  state: JobState,
  claim: Claim,
  around: Surroundings,
  leave?: Leave,
): Start {
  const save = (left: Claim | null): Start => {
    if (!left?.waitsFor || left.waitsFor !== state.claim?.waitsFor) saveJob(history, job, { ...state, claim: left });
    return { kind: 'not now' };
  };
  const own = outcomeOf(history, job, claim, state.claim?.waitsFor ?? null, around);
  const outcome = leave ? withLeave(own, leave) : own;
  around.rivals = around.rivals.filter(({ rank }) => rank !== job.rank);
  if (!outcome) return save(null);
  if (outcome.kind === 'defer') return save({ ...claim, owner: null, waitsFor: null });
  if (outcome.kind === 'wait') {
    around.rivals.push(...[rivalOf(job, { ...claim, ...outcome }) ?? []].flat());
    return save({ ...claim, waitsFor: outcome.waitsFor });
  }
  if (!leave && (job.isFleetJob || (needsFleet(job) && outcome.kind === 'start'))) {
    save({ ...claim, waitsFor: null });
    return { kind: 'ask', job, claim: { ...claim, waitsFor: null }, isSkip: outcome.kind !== 'start' };
  }
  save(null);
  const start = newRun(instance, job, claim, now);
  const key = leave?.verdict.kind === 'granted' ? leave.verdict.key : undefined;
  if (outcome.kind === 'start') {
    const run = beginRun(history, start, claim.owner, job.timeoutMs, job.locks);
    if (key) noteFleetKey(history, run, key, now);
    around.running.push(runningOf(job, { ...run, locks: job.locks }, true, !needsFleet(job)));
    return { kind: 'started', job, claim, run };
  }
  // The failure stays on record, so a retry that is given up needs no row of its own, unless the fleet has made one.
  if (claim.trigger === 'retry' && !key) return { kind: 'not now' };
  const skip =
    outcome.kind === 'overlap'
      ? skipOverlap(history, start, outcome.blocker)
      : (outcome.isGivenUp ? giveUp : skipExcused)(history, start, outcome.reason);
  if (key) noteFleetKey(history, skip.run, key, now);
  return { kind: 'skipped', skip };
}

/** Sees to one of this tick's claims whose turn has come, unless another tick has taken it. */
export function startClaim(sources: Sources, { job, claim }: Pick<Due, 'job' | 'claim'>, leave?: Leave): Start {
  const { history } = sources;
  return history.write((): Start => {
    const state = readJob(history, job);
    if (!state || state.claim?.owner !== claim.owner || state.claim.slot !== claim.slot) return { kind: 'not now' };
    const around = surroundingsOf(sources, waitingClaims(sources));
    // Seats that are free are still owed to those who have waited for them.
    const isSeatOwed = !leave && around.maxJobs !== null && around.rivals.some(({ queue }) => queue);
    return decide(sources, job, state, claim, { ...around, isSeatOwed }, leave);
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
