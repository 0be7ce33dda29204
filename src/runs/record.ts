// Writes a decision to the history. Call these inside a transaction.

import type { Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { noteFleetKey } from '../history/forwarding.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import { beginRun, type NewRun, skipRun } from '../history/records/life-cycle.ts';
import type { Run } from '../history/records/run.ts';
import { noteWaiter, removeWaiter } from '../history/records/waiters.ts';
import { causeAsJson, isWaitForOtherHost, type KnownCause } from '../schedule/cause.ts';
import { blockingShell, type Decision } from '../schedule/decide.ts';
import type { Facts } from '../schedule/facts.ts';
import { type JobName, jobKey, nameOf } from '../schedule/job-name.ts';
import { isFrequent } from '../schedule/pattern.ts';
import type { Claim } from '../schedule/place.ts';
import type { RequestedJob, RunRequest } from '../schedule/request.ts';
import { currentAccount } from '../system/accounts.ts';

export function newRun(job: JobName, claim: Claim | null, user: string, now: number): NewRun {
  const { trigger = 'manual', slot = null, missed = 0, attempt = 1 } = claim ?? {};
  return { ...nameOf(job), trigger, scheduledFor: slot, startedAt: now, missed, attempt, user };
}

/** A claim stays stored for as long as it waits, for the way to be free or for the fleet's answer. */
function recordClaim(history: History, job: JobName, claim: Claim, decision: Decision): void {
  const state = readJob(history, job);
  const waitsFor = decision.kind === 'wait' ? decision.cause : null;
  if (!state || (waitsFor && causeAsJson(waitsFor) === causeAsJson(state.claim?.waitsFor))) return;
  saveJob(history, job, { ...state, claim: waitsFor || decision.kind === 'ask' ? { ...claim, waitsFor } : null });
}

/** A run on demand that waits is listed, so that it keeps its turn and a deadlock can be seen. */
function recordWaiter(history: History, request: RunRequest, decision: Decision, facts: Facts): void {
  const { owner, since, callers, job } = request;
  if (decision.kind === 'wait' && !isWaitForOtherHost(decision.cause)) {
    noteWaiter(history, {
      owner,
      job: jobKey(job),
      since,
      locks: job.locks,
      callers,
      blocker: blockingShell(decision.cause, facts),
    });
  } else if (request.mayWait) removeWaiter(history, owner, jobKey(job));
}

/** Returns the run that has begun or was skipped, if there is one. `grantKey` names the fleet's grant. */
export function record(
  { history, now }: Sources,
  request: RunRequest,
  decision: Decision,
  facts: Facts,
  grantKey?: string,
): Run | undefined {
  const { job, claim, owner, user } = request;
  if (claim) recordClaim(history, job, claim, decision);
  else recordWaiter(history, request, decision, facts);

  const start = newRun(job, claim, user, now);
  let run: Run | undefined;
  if (decision.kind === 'start') run = beginRun(history, start, owner, job.timeoutMs, job.locks);
  // The failure stays on record, so a retry that is given up needs no row of its own, unless the fleet has made one.
  if (decision.kind === 'skip' && (start.attempt === 1 || grantKey)) run = skipRun(history, start, decision.cause);
  if (run && grantKey) noteFleetKey(history, run, grantKey, now);
  return run;
}

/** Records a claimed slot that cannot be decided about any more, as its job or its history has gone. */
export function skipClaim(
  { history, now }: Pick<Sources, 'history' | 'now'>,
  job: JobName,
  claim: Claim,
  cause: KnownCause,
): Run {
  return skipRun(history, newRun(job, claim, currentAccount().name, now), cause);
}

/**
 * Does `work`, and waits for the disk unless each job has several slots a minute. A power cut may undo such a job's last
 * records, but no slot runs twice for that, since a later one is due before the machine is up again.
 */
export function writingFor<T>(history: History, jobs: Pick<RequestedJob, 'pattern'>[], work: () => T): T {
  return jobs.every(({ pattern }) => isFrequent(pattern)) ? history.withoutSync(work) : work();
}
