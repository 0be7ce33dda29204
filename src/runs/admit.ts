// The path that every run takes up to its start: read the facts, decide, record. The fleet is asked in between two
// transactions, and the run is then decided about again.

import type { Link, Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { noteUnusedGrant } from '../history/forwarding.ts';
import { readJob } from '../history/jobs.ts';
import { reapRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import { runsAs } from '../instance/section-user.ts';
import { type Answer, type Decision, decide } from '../schedule/decide.ts';
import type { Facts } from '../schedule/facts.ts';
import { type RunRequest, requestForClaim } from '../schedule/request.ts';
import type { Owner } from '../system/owners.ts';
import { type JobClaim, readFacts, updateFacts, waitingClaims } from './facts.ts';
import { record, writingFor } from './record.ts';

export interface Verdict {
  request: RunRequest;
  decision: Decision;
  /** The run that has begun or was skipped. */
  run: Run | undefined;
}

export function requestOf({ instance }: Sources, { job, claim }: JobClaim, owner: Owner): RunRequest {
  return requestForClaim(job, claim, owner, runsAs(instance, job.task.section));
}

/** Call inside a transaction. `facts` stay true, so they can serve the next request too. */
export function judge(sources: Sources, request: RunRequest, facts: Facts, answer?: Answer): Verdict {
  const decision = decide(request, facts, answer);
  const run = record(sources, request, decision, facts, answer?.kind === 'granted' ? answer.key : undefined);
  if (request.claim) updateFacts(sources, facts, request, decision, run);
  return { request, decision, run };
}

/** Whether another tick has taken the request's claim meanwhile. */
function isTaken(history: History, { job, claim }: RunRequest): boolean {
  const stored = claim && readJob(history, job)?.claim;
  return claim !== null && (stored?.owner !== claim.owner || stored.slot !== claim.slot);
}

const dropped = (request: RunRequest): Verdict => ({ request, decision: { kind: 'drop' }, run: undefined });

/** Judges claims in one transaction, so that they share one wait for the disk. */
export function judgeTogether(sources: Sources, requests: RunRequest[]): Verdict[] {
  const { history } = sources;
  const judgeAll = (): Verdict[] => {
    const facts = readFacts(sources);
    return requests.map((request) => (isTaken(history, request) ? dropped(request) : judge(sources, request, facts)));
  };
  return writingFor(
    history,
    requests.map(({ job }) => job),
    () => history.write(judgeAll),
  );
}

/** Judges one request in a transaction of its own. */
export function judgeNow(sources: Sources, request: RunRequest, answer?: Answer): Verdict {
  const { history, now } = sources;
  const { job, claim } = request;
  return history.write((): Verdict => {
    // If a run begins, it takes the grant over in this transaction.
    if (answer?.kind === 'granted') noteUnusedGrant(history, answer.key);
    if (isTaken(history, request)) return dropped(request);
    // A tick has just done this for all jobs.
    if (!claim) reapRuns(history, now, job);
    return judge(sources, request, readFacts(sources), answer);
  });
}

/** Judges the claims that wait, whichever tick made them, oldest first. */
export function judgeWaiting(sources: Sources, owner: Owner): Verdict[] {
  return sources.history.write(() => {
    const waiting = waitingClaims(sources);
    const facts = readFacts(sources, waiting);
    return waiting.map((one) => judge(sources, requestOf(sources, one, owner), facts));
  });
}

/** Asks the fleet for as long as the verdict needs that, and returns the final one. */
export async function withGrant(verdict: Verdict, ask: Link['ask'], present: () => Sources): Promise<Verdict> {
  const { request, decision } = verdict;
  if (decision.kind !== 'ask') return verdict;
  const answer = await ask(request, decision.wanted);
  return withGrant(judgeNow(present(), request, answer), ask, present);
}
