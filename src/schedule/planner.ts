// Decides what a job is owed. Pure: the schedule, the stored state and the time go in, decisions come out.
import { floorMinute, HOUR, MINUTE } from '../text/time.ts';
import { type JobOptions, LATE_MS } from './options.ts';
import { MAX_MISSED, nextSlot, slotsBetween, type Timing } from './slots.ts';

export type Schedule = Timing & Pick<JobOptions, 'catchupMs' | 'retries' | 'retryDelayMs'> & { delayMs: number };

/** A slot, or a retry of one, that has not started yet. */
export interface Claim {
  slot: number;
  trigger: 'schedule' | 'catchup' | 'retry';
  missed: number;
  attempt: number;
  /** The time from which it may start. */
  due: number;
  /** The tick that is going to start it. Null for a retry that is waiting for its time. */
  owner: string | null;
}

export interface JobState {
  /** The pattern and zone that `settledUntil` belongs to. Null while the job is not scheduled. */
  timing: string | null;
  /** Every slot up to this time is accounted for. */
  settledUntil: number;
  claim: Claim | null;
}

export interface Situation {
  now: number;
  /** This tick. */
  owner: string;
  /** The job is running, whoever started it. */
  isRunning: boolean;
  /** The tick that owns the stored claim is still at work. */
  isClaimHeld: boolean;
}

export type Decision =
  | { kind: 'idle' }
  /** `wasHeldUp`: the previous slot is still waiting behind another job, so this one must not wait again. */
  | { kind: 'run'; claim: Claim; wasHeldUp: boolean }
  | { kind: 'skip'; claim: Claim; reason: 'overlap' | 'late' };

export interface Plan {
  /** The same object as went in, if nothing changed. */
  state: JobState;
  decision: Decision;
  /** The stored time, if it lay so far in the future that it was dropped. */
  correctedFrom: number | null;
}

/** A clock that is set back by more than this was wrong before. */
const MAX_SETBACK_MS = 3 * HOUR;

const IDLE: Decision = { kind: 'idle' };

/** The host's zone is left out: a tick from a shell with another TZ must not make every job new. */
function timingKey({ pattern, tz }: Timing): string {
  return tz === null ? pattern.text : `${pattern.text} ${tz}`;
}

/** The state to plan from. A job that is new, or whose past cannot be trusted, starts in this minute. */
function startingState(schedule: Schedule, stored: JobState | undefined, now: number): Omit<Plan, 'decision'> {
  const minute = floorMinute(now);
  const timing = timingKey(schedule);
  if (!stored) return { state: { timing, settledUntil: minute - 1, claim: null }, correctedFrom: null };
  if (stored.settledUntil > minute + MAX_SETBACK_MS) {
    return { state: { timing, settledUntil: minute - 1, claim: null }, correctedFrom: stored.settledUntil };
  }
  if (stored.timing === timing) return { state: stored, correctedFrom: null };
  const settledUntil = Math.max(stored.settledUntil, minute - 1);
  return { state: { timing, settledUntil, claim: stored.claim }, correctedFrom: null };
}

export function plan(schedule: Schedule, stored: JobState | undefined, situation: Situation): Plan {
  const { now, owner, isRunning, isClaimHeld } = situation;
  const { state, correctedFrom } = startingState(schedule, stored, now);
  const decide = (decision: Decision, settledUntil = state.settledUntil): Plan => ({
    state:
      decision.kind === 'idle'
        ? state
        : { timing: state.timing, settledUntil, claim: decision.kind === 'run' ? decision.claim : null },
    decision,
    correctedFrom,
  });
  const firstAttempt = (slot: number, missed: number, wasHeldUp: boolean): Decision => {
    const due = slot + schedule.delayMs;
    const lateness = floorMinute(now) - due;
    const claim: Claim = {
      slot,
      trigger: lateness >= LATE_MS ? 'catchup' : 'schedule',
      missed,
      attempt: 1,
      due,
      owner,
    };
    if (lateness > schedule.catchupMs) return { kind: 'skip', claim, reason: 'late' };
    return isRunning ? { kind: 'skip', claim, reason: 'overlap' } : { kind: 'run', claim, wasHeldUp };
  };

  const waiting = state.claim;
  const slots = slotsBetween(schedule, state.settledUntil, now - schedule.delayMs);
  if (slots) {
    const folded = waiting?.attempt === 1 ? waiting.missed + 1 : 0;
    const missed = Math.min(slots.missed + folded, MAX_MISSED);
    return decide(firstAttempt(slots.latest, missed, waiting !== null && isClaimHeld), slots.latest);
  }
  if (!waiting || isClaimHeld) return decide(IDLE);
  if (waiting.attempt === 1) return decide(firstAttempt(waiting.slot, waiting.missed, false));
  // The failure stays on record, so a retry that is given up needs no row of its own.
  if (floorMinute(now) - waiting.due > schedule.catchupMs) return { ...decide(IDLE), state: { ...state, claim: null } };
  if (waiting.due > now || isRunning) return decide(IDLE);
  return decide({ kind: 'run', claim: { ...waiting, owner }, wasHeldUp: false });
}

/** The state after a failed attempt, with a retry waiting if one is owed. */
export function planRetry(schedule: Schedule, state: JobState, failed: Claim, now: number): JobState {
  const isSuperseded = state.claim !== null || state.timing === null || state.settledUntil !== failed.slot;
  if (isSuperseded || failed.attempt > schedule.retries) return state;
  // Ticks come at whole minutes. Rounding keeps a second of run time from costing a minute of waiting.
  const due = floorMinute(now + schedule.retryDelayMs * 2 ** (failed.attempt - 1) + MINUTE / 2);
  if (!(due < nextSlot(schedule, failed.slot) + schedule.delayMs)) return state;
  const claim: Claim = {
    slot: failed.slot,
    trigger: 'retry',
    missed: 0,
    attempt: failed.attempt + 1,
    due,
    owner: null,
  };
  return { ...state, claim };
}

/** When the job will start next, `count` times, if ticks come every minute from now on. */
export function nextStarts(schedule: Schedule, stored: JobState | undefined, now: number, count: number): number[] {
  const starts: number[] = [];
  let slot = Math.max(startingState(schedule, stored, now).state.settledUntil, now - schedule.delayMs);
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
  const isAbandoned = stored.claim?.attempt === 1 && !isClaimHeld;
  const due = (isAbandoned && stored.claim?.due) || nextSlot(schedule, stored.settledUntil) + schedule.delayMs;
  return now - due >= LATE_MS ? due : null;
}
