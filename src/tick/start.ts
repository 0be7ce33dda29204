import { readJob, saveJob } from '../history/jobs.ts';
import { liveRuns } from '../history/liveness.ts';
import type { Run } from '../history/run.ts';
import { beginRun } from '../history/runs.ts';
import type { Sources } from '../problems/problem.ts';
import { isTooLate } from '../schedule/planner.ts';
import type { Due } from './claims.ts';
import type { Skip } from './skips.ts';
import { giveUp, newRun, skipOverlap, tooLate } from './skips.ts';

export type Start = { kind: 'started'; run: Run } | { kind: 'skipped'; skip: Skip } | { kind: 'withdrawn' };

/** Turns this tick's claim into a run, durably, unless another tick has taken it, or it may not start by now. */
export function startClaim({ history, instance, now }: Sources, { job, claim }: Due): Start {
  return history.write((): Start => {
    const state = readJob(history, job);
    if (!state || state.claim?.owner !== claim.owner || state.claim.slot !== claim.slot) return { kind: 'withdrawn' };
    const [blocker] = liveRuns(history, job);
    const isLate = isTooLate(job, claim, now);
    // A retry can wait for its turn; a slot cannot.
    const isDeferred = blocker && claim.trigger === 'retry';
    saveJob(history, job, { ...state, claim: isDeferred ? { ...claim, owner: null } : null });
    if (isDeferred || (isLate && claim.trigger === 'retry')) return { kind: 'withdrawn' };
    const start = newRun(instance, job, claim, now);
    if (isLate) return { kind: 'skipped', skip: giveUp(history, start, tooLate(claim, now)) };
    if (blocker) return { kind: 'skipped', skip: skipOverlap(history, start, blocker) };
    return { kind: 'started', run: beginRun(history, start, claim.owner, job.timeoutMs) };
  });
}
