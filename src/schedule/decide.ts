// The one answer to "may this run start?", for slots, retries, runs on demand and dry runs. Pure.
// A run takes all its locks at once or none, and only ever waits behind older requests, so claims cannot deadlock.

import type { ProcessToken } from '../system/processes.ts';
import { floorMinute, HOUR } from '../text/time.ts';
import type { Blocker, KnownCause } from './cause.ts';
import type { Facts, Rival, Running } from './facts.ts';
import { isSameJob, type JobName, nameOf } from './job-name.ts';
import { isInWindow } from './option-values.ts';
import { type JobOptions, LATE_MS, MAX_SIDE_BY_SIDE, NO_CATCHUP, needsFleet } from './options.ts';
import { pauseOver } from './pauses.ts';
import type { Claim } from './place.ts';
import { triggerFor } from './place.ts';
import type { RequestedJob, RunRequest } from './request.ts';

export type Start = { kind: 'start' };
export type Skip = { kind: 'skip'; cause: KnownCause };

/** Why a run on demand does not wait for what is in its way. */
export type WaitRefusal = 'not asked to wait' | 'own caller' | 'deadlock' | 'nested across hosts' | 'no grant';

export type Decision =
  | Start
  | Skip
  | { kind: 'wait'; cause: KnownCause }
  | { kind: 'refuse'; cause: KnownCause; refusal: WaitRefusal }
  /** The fleet has to grant this first. */
  | { kind: 'ask'; wanted: Start | Skip }
  /** The slot has gone to another host, or to another tick. */
  | { kind: 'drop' };

/** The fleet's answer to an `ask`. */
export type Answer =
  { kind: 'granted'; key: string; wanted: Start | Skip } | { kind: 'taken' } | { kind: 'blocked'; cause: KnownCause };

const skip = (cause: KnownCause): Skip => ({ kind: 'skip', cause });
const wait = (cause: KnownCause): Decision => ({ kind: 'wait', cause });
const blockerOf = (run: Running): Blocker => ({ ...nameOf(run), id: run.id, startedAt: run.startedAt });

/** Whether `catchup=` gives a claim up. `none` is only about downtime: what was claimed on time waits its turn. */
export function isTooLate({ catchupMs }: Pick<JobOptions, 'catchupMs'>, claim: Claim, now: number): boolean {
  const waitsItsTurn = catchupMs === NO_CATCHUP && claim.trigger === 'schedule';
  return !waitsItsTurn && floorMinute(now) - claim.due > catchupMs;
}

function byPause(job: RequestedJob, claim: Claim, facts: Facts): Decision | undefined {
  const pause = pauseOver(facts.pauses, job, claim.due, facts.timeFor(job));
  if (!pause) return undefined;
  // The fleet may have lifted it meanwhile. A fleet job is only ever planned after the fleet has answered.
  if (pause.isShared && !job.isFleetJob && facts.pausesLearntAt < claim.due) return wait({ kind: 'unconfirmed pause' });
  // A slot that was late before the pause began is not what the pause was for, so its loss is to be told.
  return skip({ kind: pause.at - claim.due > LATE_MS ? 'late before pause' : 'pause', pause });
}

function byPrerequisites(job: RequestedJob, claim: Claim, facts: Facts): Decision | undefined {
  // A retry follows an attempt that was let through.
  if (claim.attempt > 1) return undefined;
  const pending: JobName[] = [];
  for (const key of job.after) {
    const state = facts.prerequisite(key, claim.slot);
    if (state.kind === 'failed')
      return skip({ kind: 'after failed', job: facts.nameOf(key), shortfall: state.shortfall });
    if (state.kind === 'pending') pending.push(facts.nameOf(key));
  }
  return pending.length > 0 ? wait({ kind: 'after', jobs: pending }) : undefined;
}

function byLateness(job: RequestedJob, claim: Claim, facts: Facts): Decision | undefined {
  const now = facts.timeFor(job);
  return isTooLate(job, claim, now)
    ? skip({ kind: 'late', lateMs: now - claim.due, waitedFor: claim.waitsFor })
    : undefined;
}

/** A window holds for every late start, whatever has made it late. */
function byWindow(job: RequestedJob, claim: Claim, facts: Facts): Decision | undefined {
  const now = facts.timeFor(job);
  const isOnTime = claim.trigger === 'schedule' && triggerFor(claim.due, now) === 'schedule';
  return job.window && !isOnTime && !isInWindow(job, now) ? wait({ kind: 'window', window: job.window }) : undefined;
}

/** A longer wait would soon make the job overdue. */
const LONGEST_SPREAD_MS = 12 * HOUR;

/** After a boot all catch-ups are due at once, so each waits for its jitter again, unless that would cost it its run. */
function byJitter(job: RequestedJob, claim: Claim, facts: Facts): Decision | undefined {
  const until = floorMinute(claim.since) + (job.delayMs % LONGEST_SPREAD_MS);
  const isSpread = claim.trigger === 'catchup' && job.delayMs > 0 && facts.timeFor(job) < until;
  return isSpread && !isTooLate(job, claim, until) && isInWindow(job, until)
    ? wait({ kind: 'jitter', until })
    : undefined;
}

/** A slot waits for its own job only under `overlap=queue`. A retry and a run on demand always can. */
function meetOverlap({ job, claim }: RunRequest, cause: KnownCause): Decision {
  return claim?.attempt === 1 && job.overlap !== 'queue' ? skip(cause) : wait(cause);
}

function byOverlap(request: RunRequest, { running }: Facts): Decision | undefined {
  const twins = request.isPeriodic ? running.filter((run) => isSameJob(run, request.job)) : [];
  const twin = twins.length >= (request.job.overlap === 'allow' ? MAX_SIDE_BY_SIDE : 1) && twins[0];
  return twin ? meetOverlap(request, { kind: 'overlap', blocker: blockerOf(twin) }) : undefined;
}

function olderRivals(
  { since, job, yieldsTo }: RunRequest,
  { rivals }: Facts,
  test: (rival: Rival) => boolean,
): Rival | undefined {
  return rivals.find(
    (rival) => (rival.since - since || rival.rank - job.rank) < 0 && yieldsTo.includes(rival.kind) && test(rival),
  );
}

/** The job's locks, less those that its callers hold. */
export function locksToTake({ job, callers }: RunRequest, running: Pick<Running, 'shell' | 'locks'>[]): string[] {
  const inherited = running.filter((run) => run.shell && callers.includes(run.shell)).flatMap((run) => run.locks);
  return job.locks.filter((lock) => !inherited.includes(lock));
}

function byLocks(request: RunRequest, facts: Facts): Decision | undefined {
  for (const lock of locksToTake(request, facts.running)) {
    const holder = facts.running.find((run) => run.locks.includes(lock));
    if (holder) return wait({ kind: 'lock', lock, blocker: blockerOf(holder) });
    const rival = olderRivals(request, facts, ({ locks }) => locks.includes(lock));
    if (rival) return wait({ kind: 'lock queue', lock, rival: rival.job, isOnDemand: rival.due === null });
  }
  return undefined;
}

function bySeats(request: RunRequest, facts: Facts): Decision | undefined {
  const { maxJobs, running } = facts;
  if (maxJobs === null) return undefined;
  const isFull = running.filter((run) => run.hasSeat).length >= maxJobs;
  return isFull || olderRivals(request, facts, ({ kind }) => kind === 'seat')
    ? wait({ kind: 'seat', maxJobs })
    : undefined;
}

/** The jobs of one section that fall due together start in their order. */
function byTurn(request: RunRequest, claim: Claim, facts: Facts): Decision | undefined {
  if (claim.attempt > 1) return undefined;
  const { section } = request.job;
  const isAhead = ({ kind, job, due }: Rival): boolean =>
    kind !== 'lock' && job.section === section && due === claim.due;
  const before =
    facts.running.find((run) => run.section === section && run.leadsFrom === claim.due) ??
    olderRivals(request, facts, isAhead)?.job;
  return before && wait({ kind: 'turn', before: nameOf(before) });
}

/** The rules of this host, in their order. The first that has an objection decides. */
function decideHere(request: RunRequest, facts: Facts): Decision {
  const { job, claim } = request;
  if (!claim) return byOverlap(request, facts) ?? byLocks(request, facts) ?? { kind: 'start' };
  const prerequisites = byPrerequisites(job, claim, facts);
  return (
    byPause(job, claim, facts) ??
    (prerequisites?.kind === 'skip' ? prerequisites : undefined) ??
    byLateness(job, claim, facts) ??
    byOverlap(request, facts) ??
    prerequisites ??
    byWindow(job, claim, facts) ??
    byJitter(job, claim, facts) ??
    byLocks(request, facts) ??
    bySeats(request, facts) ??
    byTurn(request, claim, facts) ?? { kind: 'start' }
  );
}

/** The fleet grants each start that needs it, and each skip of a fleet job, so that one host records that slot. */
function askingIfNeeded({ job, claim }: RunRequest, own: Decision): Decision {
  const needsGrant = own.kind === 'start' ? needsFleet(job) : own.kind === 'skip' && job.isFleetJob && claim !== null;
  return needsGrant ? { kind: 'ask', wanted: own as Start | Skip } : own;
}

function withAnswer(request: RunRequest, own: Decision, answer: Answer): Decision {
  // What was granted as a skip holds no lock, so it must not start.
  if (answer.kind === 'granted') return answer.wanted.kind === 'skip' ? answer.wanted : own;
  const cause: KnownCause = answer.kind === 'taken' ? { kind: 'grant lapsed' } : answer.cause;
  if (!request.claim && (answer.kind === 'taken' || cause.kind === 'no fleet'))
    return { kind: 'refuse', cause, refusal: 'no grant' };
  // No other host can take a job of this host's own, so the lease of an earlier grant must have run out.
  if (answer.kind === 'taken') return request.job.isFleetJob ? { kind: 'drop' } : skip(cause);
  return cause.kind === 'overlap' ? askingIfNeeded(request, meetOverlap(request, cause)) : wait(cause);
}

/** The shell of the run on this host that a cause names. */
export function blockingShell(cause: KnownCause, { running }: Facts): ProcessToken | null {
  const blocker = 'blocker' in cause && !cause.blocker.host ? cause.blocker : undefined;
  return running.find(({ id }) => id === blocker?.id)?.shell ?? null;
}

function refusalToWait({ callers, mayWait }: RunRequest, cause: KnownCause, facts: Facts): WaitRefusal | undefined {
  // A nested call cannot see whether the other host waits for its caller in turn.
  if (callers.length > 0 && 'blocker' in cause && cause.blocker.host) return 'nested across hosts';
  const shell = blockingShell(cause, facts);
  if (shell && callers.includes(shell)) return 'own caller';
  // The set grows while this loop runs, by the runs that those in it are waiting for.
  const awaited = new Set(shell ? [shell] : []);
  for (const one of awaited) {
    for (const nested of facts.nestedWaits)
      if (nested.blocker && nested.callers.includes(one)) awaited.add(nested.blocker);
  }
  if (callers.some((caller) => awaited.has(caller))) return 'deadlock';
  return mayWait ? undefined : 'not asked to wait';
}

/** After an `ask`, call this again with the fleet's answer and fresh facts. */
export function decide(request: RunRequest, facts: Facts, answer?: Answer): Decision {
  const own = decideHere(request, facts);
  const decision = answer ? withAnswer(request, own, answer) : askingIfNeeded(request, own);
  if (decision.kind !== 'wait') return decision;
  const refusal = refusalToWait(request, decision.cause, facts);
  return refusal ? { kind: 'refuse', cause: decision.cause, refusal } : decision;
}
