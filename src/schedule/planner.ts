// Decides what a job is owed. Pure: the schedule, the stored state and the time go in, decisions come out.

import { floorMinute, MINUTE } from '../text/time.ts';
import { LATE_MS, NO_CATCHUP } from './options.ts';
import type { Claim, JobState, Place, Schedule } from './place.ts';
import { placeOf, timingKey } from './place.ts';
import { MAX_MISSED, nextSlot, slotsBetween } from './slots.ts';

export interface Situation {
  now: number;
  /** This tick. */
  owner: string;
  /** The job is running, whoever started it. */
  isRunning: boolean;
  /** The tick that owns the stored claim is still going to start it. */
  isClaimHeld: boolean;
  /** The machine or container has been restarted since the stored claim was made. */
  wasDown?: boolean;
  /** The job's latest slot up to a time that has a run on record. */
  recordedSlot?: (until: number) => number | undefined;
}

export type Decision =
  | { kind: 'idle' }
  /** `wasHeldUp`: the previous slot is still waiting behind another job, so this one must not wait again. */
  | { kind: 'run'; claim: Claim; wasHeldUp: boolean }
  | { kind: 'skip'; claim: Claim; reason: 'overlap' | 'late' }
  /** The clock has been here before, and the slot ran then. */
  | { kind: 'replay'; slot: number };

export interface Plan extends Place {
  decision: Decision;
}

const IDLE: Decision = { kind: 'idle' };

/** Whether `catchup=` gives a claim up. `none` is only about downtime: what was claimed on time waits its turn. */
export function isTooLate({ catchupMs }: Schedule, claim: Claim, now: number): boolean {
  const waitsItsTurn = catchupMs === NO_CATCHUP && claim.trigger === 'schedule';
  return !waitsItsTurn && floorMinute(now) - claim.due > catchupMs;
}

export function plan(schedule: Schedule, stored: JobState | undefined, situation: Situation): Plan {
  const { now, owner, isRunning, isClaimHeld } = situation;
  const { state, correctedFrom } = placeOf(schedule, stored, now);
  const waiting = state.claim;
  const decide = (decision: Decision, changes?: Partial<JobState>): Plan => ({
    state: changes ? { ...state, ...changes } : state,
    decision,
    correctedFrom,
  });
  const firstAttempt = (claim: Claim, wasHeldUp: boolean, changes?: Partial<JobState>): Plan => {
    const reason = isTooLate(schedule, claim, now) ? 'late' : isRunning ? 'overlap' : undefined;
    return reason
      ? decide(
          { kind: 'skip', claim: { ...claim, waitsFor: waiting?.waitsFor ?? null }, reason },
          { ...changes, claim: null },
        )
      : decide({ kind: 'run', claim, wasHeldUp }, { ...changes, claim });
  };
  const triggerFor = (due: number): Claim['trigger'] => (floorMinute(now) - due >= LATE_MS ? 'catchup' : 'schedule');

  const [after, until] = [Math.max(state.settledUntil, state.doneUntil ?? 0), now - schedule.delayMs];
  const owed = slotsBetween(schedule, after, until);
  if (owed) {
    const [slot, due] = [owed.latest, owed.latest + schedule.delayMs];
    // A job that returns to its former time must not make up for a slot that this one stands for.
    const changes = { settledUntil: slot, former: state.former && { ...state.former, settledUntil: slot } };
    const recorded = situation.recordedSlot?.(until) ?? after;
    const slots = recorded > after ? slotsBetween(schedule, recorded, until) : owed;
    if (!slots) return decide({ kind: 'replay', slot }, changes);
    const folded = waiting?.attempt === 1 ? waiting : undefined;
    const missed = Math.min(slots.missed + (folded ? folded.missed + 1 : 0), MAX_MISSED);
    const since = folded?.since ?? now;
    const claim = { slot, trigger: triggerFor(due), missed, attempt: 1, due, since, owner, waitsFor: null };
    return firstAttempt(claim, waiting !== null && isClaimHeld, changes);
  }
  if (!waiting) return decide(IDLE);
  // Whichever tick finds its way free starts it. One that has waited through a restart is a catch-up by now.
  if (waiting.waitsFor !== null && !isTooLate(schedule, waiting, now) && !situation.wasDown) return decide(IDLE);
  if (isClaimHeld && !isTooLate(schedule, waiting, now)) return decide(IDLE);
  const taken = { ...waiting, owner, waitsFor: null };
  if (waiting.attempt === 1)
    return firstAttempt(situation.wasDown ? { ...taken, trigger: triggerFor(waiting.due) } : taken, false);
  // The failure stays on record, so a retry that is given up needs no row of its own.
  if (isTooLate(schedule, waiting, now)) return decide(IDLE, { claim: null });
  if (waiting.due > now || isRunning) return decide(IDLE);
  return decide({ kind: 'run', claim: taken, wasHeldUp: false }, { claim: taken });
}

/** The retry that a failed attempt is owed, if any. */
export function retryAfter(schedule: Schedule, failed: Claim, now: number): Claim | null {
  if (failed.attempt > schedule.retries) return null;
  // Ticks come at whole minutes. Rounding keeps a second of run time from costing a minute of waiting.
  const due = floorMinute(now + schedule.retryDelayMs * 2 ** (failed.attempt - 1) + MINUTE / 2);
  if (!(due < nextSlot(schedule, failed.slot) + schedule.delayMs)) return null;
  return {
    slot: failed.slot,
    trigger: 'retry',
    missed: 0,
    attempt: failed.attempt + 1,
    due,
    since: due,
    owner: null,
    waitsFor: null,
  };
}

/** The state with the retry waiting, unless a later slot has come or the job was turned off. */
export function withRetry(state: JobState, retry: Claim): JobState {
  const isSuperseded =
    state.claim !== null || (state.timing === null && !state.former) || state.settledUntil !== retry.slot;
  return isSuperseded ? state : { ...state, claim: retry };
}

/** When the job will start next, `count` times, if ticks come every minute from now on. */
export function nextStarts(schedule: Schedule, stored: JobState | undefined, now: number, count: number): number[] {
  const starts: number[] = [];
  const { settledUntil, doneUntil } = placeOf(schedule, stored, now).state;
  let slot = Math.max(settledUntil, doneUntil ?? 0, now - schedule.delayMs);
  while (starts.length < count) {
    slot = nextSlot(schedule, slot);
    if (!Number.isFinite(slot)) break;
    starts.push(slot + schedule.delayMs);
  }
  return starts;
}

/** Since when a slot has been due with no tick to start it, if that is long enough to call it late. */
export function overdueSince(
  schedule: Schedule,
  stored: JobState | undefined,
  now: number,
  isClaimHeld: boolean,
): number | null {
  if (stored?.timing !== timingKey(schedule)) return null;
  const isAbandoned = stored.claim?.attempt === 1 && !isClaimHeld && stored.claim.waitsFor === null;
  const due =
    (isAbandoned && stored.claim?.due) ||
    nextSlot(schedule, Math.max(stored.settledUntil, stored.doneUntil ?? 0)) + schedule.delayMs;
  return now - due >= LATE_MS ? due : null;
}
