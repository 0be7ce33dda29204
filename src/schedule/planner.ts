// Works out which slot or retry a job is owed. Whether that may start is for decide.ts to say. Pure.

import { floorMinute, HOUR, MINUTE } from '../text/time.ts';
import type { ActiveJob } from './jobs.ts';
import { LATE_MS } from './options.ts';
import { hasSeconds } from './pattern.ts';
import { type Claim, type JobState, type Place, placeOf, type Schedule, timingKey, triggerFor } from './place.ts';
import { MAX_MISSED, nextSlot, slotsAfter, slotsBetween, withoutExceptions } from './slots.ts';

export interface Situation {
  now: number;
  /** This tick. */
  owner: string;

  /** The tick that owns the stored claim is still going to start it. */
  isClaimHeld: boolean;
  /** The machine or container has been restarted since the stored claim was made. */
  wasDown?: boolean;
  /** The job's latest slot up to a time that has a run on record. */
  recordedSlot?: (until: number) => number | undefined;
}

export type Owed =
  | { kind: 'nothing' }
  /** `wasHeldUp`: the previous slot is still waiting behind another job, so this one must not wait again. */
  | { kind: 'claim'; claim: Claim; wasHeldUp: boolean }
  /** The clock has shown this time before, and the slot ran then. */
  | { kind: 'replay'; slot: number };

export interface Plan extends Place {
  owed: Owed;
}

/** A claim that a tick has taken, and is going to start in its turn. */
export interface Due {
  job: ActiveJob;
  claim: Claim;
  wasHeldUp: boolean;
  /** Set if other hosts get a head start. It settles when that is over. */
  headStart?: { ms: number; over(): Promise<void> };
}

const WIDEST_ZONE_GAP_MS = 26 * HOUR;

/** The claim on the latest of the slots that have fallen due. It stands for an earlier one that has not started. */
function planNewSlot(
  schedule: Schedule,
  state: JobState,
  situation: Situation,
): Omit<Plan, 'correctedFrom'> | undefined {
  const { now, owner } = situation;
  const after = Math.max(state.settledUntil, state.doneUntil ?? 0);
  const until = now - schedule.delayMs;
  const passed = slotsBetween(schedule, after, until);
  if (!passed) return undefined;
  const slot = passed.latest;
  // A job that returns to its former time must not make up for a slot that this one stands for.
  const former = state.former && { ...state.former, settledUntil: slot };
  // No change of the host's zone may bring a single date round again.
  const doneUntil = schedule.pattern.once === undefined ? state.doneUntil : slot + WIDEST_ZONE_GAP_MS;
  const settled = { ...state, settledUntil: slot, doneUntil, former };
  const recorded = situation.recordedSlot?.(until) ?? after;
  const unrecorded = recorded > after ? slotsBetween(schedule, recorded, until) : passed;
  if (!unrecorded) return { state: settled, owed: { kind: 'replay', slot } };
  const earlier = state.claim?.attempt === 1 ? state.claim : undefined;
  const due = slot + schedule.delayMs;
  const missed = Math.min(unrecorded.missed + (earlier ? earlier.missed + 1 : 0), MAX_MISSED);
  const since = earlier?.since ?? now;
  const claim = { slot, trigger: triggerFor(due, now), missed, attempt: 1, due, since, owner, waitsFor: null };
  const wasHeldUp = state.claim !== null && situation.isClaimHeld;
  return { state: { ...settled, claim }, owed: { kind: 'claim', claim, wasHeldUp } };
}

/** The stored claim, if it is this tick's to take: a retry whose time has come, or one that its tick has left behind. */
function takeOver({ claim }: JobState, { now, owner, isClaimHeld, wasDown }: Situation): Claim | undefined {
  // Whichever tick finds the way of a waiting claim free starts it, so none needs to own it.
  if (!claim || isClaimHeld || (claim.waitsFor !== null && !wasDown)) return undefined;
  const isEarly = claim.due > now && (claim.attempt > 1 || claim.owner === null);
  if (isEarly) return undefined;
  if (claim.attempt > 1) return { ...claim, owner, waitsFor: null };
  // A slot that has waited through a restart is a catch-up by now.
  return { ...claim, owner, waitsFor: null, trigger: wasDown ? triggerFor(claim.due, now) : claim.trigger };
}

/** Settles the slots of excepted days as they pass, so that none is caught up once its date has left the list. */
function pastExceptedSlots(schedule: Schedule, state: JobState, now: number): JobState {
  const passed =
    schedule.excepted && slotsBetween(withoutExceptions(schedule), state.settledUntil, now - schedule.delayMs);
  return passed ? { ...state, settledUntil: passed.latest } : state;
}

export function plan(schedule: Schedule, stored: JobState | undefined, situation: Situation): Plan {
  const { state, correctedFrom } = placeOf(schedule, stored, situation.now);
  const newSlot = planNewSlot(schedule, state, situation);
  if (newSlot) return { ...newSlot, correctedFrom };
  const settled = pastExceptedSlots(schedule, state, situation.now);
  const claim = takeOver(state, situation);
  if (!claim) return { state: settled, owed: { kind: 'nothing' }, correctedFrom };
  return { state: { ...settled, claim }, owed: { kind: 'claim', claim, wasHeldUp: false }, correctedFrom };
}

type Attempt = Pick<Claim, 'slot' | 'attempt'>;

/** The retry that a failed attempt is owed, if any. `deferrals` are the slot's attempts that only said "later". */
export function retryAfter(schedule: Schedule, failed: Attempt, now: number, deferrals = 0): Claim | null {
  const failures = failed.attempt - deferrals;
  return failures > schedule.retries
    ? null
    : nextAttempt(schedule, failed, now, schedule.retryDelayMs * 2 ** (failures - 1));
}

/** The next try of a job that has said "later": after 1, 2, 4 and up to 60 minutes. */
export function retryAfterDeferral(schedule: Schedule, deferred: Attempt, now: number): Claim | null {
  return nextAttempt(schedule, deferred, now, Math.min(MINUTE * 2 ** (deferred.attempt - 1), HOUR));
}

/** Nothing if the job's next slot comes first. */
function nextAttempt(schedule: Schedule, failed: Attempt, now: number, waitMs: number): Claim | null {
  // Ticks come at whole minutes. Rounding keeps a second of run time from costing a minute of waiting.
  // A tick stays for a job with seconds in its period, so that job's wait is exact.
  const due = hasSeconds(schedule.pattern) ? now + waitMs : floorMinute(now + waitMs + MINUTE / 2);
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

/** The state with the retry waiting, unless a later slot has been claimed or the job was turned off. */
export function withRetry(state: JobState, retry: Claim): JobState {
  const isSuperseded = state.claim !== null || (state.timing === null && !state.former);
  return isSuperseded ? state : { ...state, claim: retry };
}

/** When the job will start next, `count` times, if ticks come every minute from now on. */
export function nextStarts(schedule: Schedule, stored: JobState | undefined, now: number, count: number): number[] {
  const { settledUntil, doneUntil } = placeOf(schedule, stored, now).state;
  const after = Math.max(settledUntil, doneUntil ?? 0, now - schedule.delayMs);
  return slotsAfter(schedule, after, count).map((slot) => slot + schedule.delayMs);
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

/** The first tick that has anything to do about a job with no claim. A slot between two ticks belongs to the first. */
export function nextTickFor(schedule: Schedule, { settledUntil, doneUntil }: JobState): number {
  const slot = nextSlot(withoutExceptions(schedule), Math.max(settledUntil, doneUntil ?? 0));
  return floorMinute(slot + schedule.delayMs);
}
