// A job's place in its series of slots, and how it fares when the files or the clock change. Pure.

import { quietly } from '../errors.ts';
import { nodeZone, zoneOf } from '../system/zone.ts';
import { DAY, floorMinute, HOUR, MINUTE, SECOND } from '../text/time.ts';
import type { Cause } from './cause.ts';
import { type JobOptions, LATE_MS } from './options.ts';
import { everyPattern, hasSeconds, parsePattern } from './pattern.ts';
import { MAX_MISSED, onlySlot, slotsBetween, type Timing } from './slots.ts';

export type Schedule = Timing & Pick<JobOptions, 'retries' | 'retryDelayMs'> & { delayMs: number };

/** A slot, or a retry of one, that has not started yet. */
export interface Claim {
  slot: number;
  trigger: 'schedule' | 'catchup' | 'retry';
  missed: number;
  attempt: number;
  /** The time from which it may start. */
  due: number;
  /** When the first of the slots that it stands for was claimed. */
  since: number;
  /** The tick that last had it. Null for a retry that is waiting for its time. */
  owner: string | null;
  /** What is in its way. While this is set, whichever tick finds the way free starts it. */
  waitsFor: Cause | null;
}

export interface JobState {
  /** The pattern and zone that `settledUntil` belongs to. Null while the job is not scheduled. */
  timing: string | null;
  /** Every slot up to this time is accounted for. */
  settledUntil: number;
  /** Slots up to this time have run under other zone rules, which showed the same time of day earlier. */
  doneUntil: number | null;
  claim: Claim | null;
  /** The place that the job had before it vanished or got another time. */
  former: { timing: string; settledUntil: number; leftAt: number } | null;
}

/** A clock that is set back by more than this was wrong before. */
export const MAX_SETBACK_MS = 3 * HOUR;

/** In `doneUntil`: the place was kept by Node's zone rules. */
const BY_NODE_RULES = -1;

/** The host's zone is left out: a tick from a shell with another TZ must not make every job new. */
export function timingKey({ pattern, tz, isFleetJob }: Timing & { isFleetJob?: boolean }): string {
  const text = `${isFleetJob ? 'fleet ' : ''}${pattern.text}${pattern.every?.atMs ? ` +${pattern.every.atMs / MINUTE}` : ''}`;
  return tz === null ? text : `${text} ${tz}`;
}

/** Reads a key back. Nothing for a fleet job, whose place the fleet keeps, or for a zone that has gone. */
export function timingOfKey(key: string): Timing | undefined {
  const [, text, at, tz = null] =
    /^(@(?:every|once) \S+|[^f\s]\S*(?: \S+){4})(?: \+(\d+))?(?: (\S+))?$/.exec(key) ?? [];
  return quietly(() => {
    const pattern = parsePattern(text ?? '');
    zoneOf(tz);
    return {
      pattern: at && pattern.every ? everyPattern(pattern.text, pattern.every.ms, Number(at) * MINUTE) : pattern,
      tz,
    };
  });
}

export const triggerFor = (due: number, now: number): Claim['trigger'] =>
  floorMinute(now) - due >= LATE_MS ? 'catchup' : 'schedule';

/** Whether a stored place is a copy of the fleet's. */
export const isFleetPlace = (state: JobState | undefined): boolean => state?.timing?.startsWith('fleet ') ?? false;

/** How long a job that has vanished, or got another time, can return to its former place. */
export const FORMER_PLACE_MS = DAY;

function formerPlace({ timing, settledUntil, former }: JobState, now: number): JobState['former'] {
  if (timing !== null) return { timing, settledUntil, leftAt: now };
  return former && now - former.leftAt <= FORMER_PLACE_MS ? former : null;
}

function underHostRules({ pattern, tz }: Timing, state: JobState): JobState {
  const slot = state.settledUntil;
  const isSlot = pattern.isFixedTime && slot === floorMinute(slot);
  const shift = isSlot ? (nodeZone(tz) ?? zoneOf(tz))(slot) - zoneOf(tz)(slot) : 0;
  return { ...state, doneUntil: shift > 0 ? slot + shift : null };
}

/** The claim on a slot that fell due at the job's former time, and that no tick has seen to. */
function owedFromBefore({ delayMs, excepted }: Schedule, stored: JobState, now: number): Claim | undefined {
  const former = formerPlace(stored, now);
  const timing = former && timingOfKey(former.timing);
  const passed =
    timing &&
    slotsBetween({ ...timing, excepted }, Math.max(former.settledUntil, stored.doneUntil ?? 0), floorMinute(now) - 1);
  if (!passed) return undefined;
  const earlier = stored.claim?.attempt === 1 ? stored.claim : undefined;
  const due = passed.latest + delayMs;
  const missed = Math.min(passed.missed + (earlier ? earlier.missed + 1 : 0), MAX_MISSED);
  const since = earlier?.since ?? now;
  return {
    slot: passed.latest,
    trigger: triggerFor(due, now),
    missed,
    attempt: 1,
    due,
    since,
    owner: null,
    waitsFor: null,
  };
}

/** Whether a job returns to the time that it had until lately. */
export const isBackAt = (timing: string, { former }: JobState, now: number): boolean =>
  former?.timing === timing && now - former.leftAt <= FORMER_PLACE_MS;

export interface Place {
  /** The same object as went in, if nothing changed. */
  state: JobState;
  /** The stored time, if it lay so far in the future that it was dropped. */
  correctedFrom: number | null;
}

/** A new job owes the slots of this minute, or only the latest of those if it has several. */
function firstPlace({ pattern, delayMs }: Schedule, now: number): number {
  const period = pattern.every?.ms ?? MINUTE;
  const latest = hasSeconds(pattern) ? Math.floor((now - delayMs) / period) * period : 0;
  return Math.max(floorMinute(now), latest) - 1;
}

/** Whether a job of `@once` has nothing left to do, by its stored place. */
export function isDone(timing: Timing, { settledUntil, doneUntil, claim }: JobState): boolean {
  return claim === null && (onlySlot(timing) ?? Number.POSITIVE_INFINITY) <= Math.max(settledUntil, doneUntil ?? 0);
}

/** The state to plan from. A job that is new, or whose past cannot be trusted, starts in this minute. */
export function placeOf(schedule: Schedule, stored: JobState | undefined, now: number): Place {
  const minute = floorMinute(now);
  const timing = timingKey(schedule);
  const fresh = { timing, settledUntil: firstPlace(schedule, now), doneUntil: null, claim: null, former: null };
  if (!stored) return { state: fresh, correctedFrom: null };
  if (stored.settledUntil > minute + MAX_SETBACK_MS) return { state: fresh, correctedFrom: stored.settledUntil };
  if (stored.timing === timing) {
    return {
      state: stored.doneUntil === BY_NODE_RULES ? underHostRules(schedule, stored) : stored,
      correctedFrom: null,
    };
  }
  if (stored.former && isBackAt(timing, stored, now)) {
    return { state: { ...fresh, claim: stored.claim, settledUntil: stored.former.settledUntil }, correctedFrom: null };
  }
  const owed = owedFromBefore(schedule, stored, now);
  const former = formerPlace(stored, now);
  const state = {
    ...fresh,
    claim: owed ?? stored.claim,
    settledUntil: Math.max(stored.settledUntil, fresh.settledUntil),
    former: former && owed ? { ...former, settledUntil: owed.slot } : former,
  };
  return { state, correctedFrom: null };
}

/** The state of a job that the files do not have just now. For a day, that may be a deploy. */
export function whileAbsent(state: JobState, now: number): JobState {
  if (state.timing !== null) return { ...state, timing: null, former: formerPlace(state, now) };
  return state.claim && !formerPlace(state, now) ? { ...state, claim: null } : state;
}

/** The state of a job that was turned off on purpose. */
export function whileOff(state: JobState): JobState {
  return state.timing === null && !state.former ? state : { ...state, timing: null, former: null, claim: null };
}

/**
 * A tick stays for the slots before this time, if they are of jobs with seconds in their period. It takes in the first
 * seconds of the next minute, since cron needs a second or two to start the next tick.
 */
export const endOfStay = (tickTime: number): number => floorMinute(tickTime) + MINUTE + 5 * SECOND;

/** The state of a job whose history has lost the ticks up to `lastTick`, which did see to its slots. */
export function afterLostTicks(schedule: Schedule, stored: JobState | undefined, lastTick: number): JobState {
  const seenTo = hasSeconds(schedule.pattern) ? endOfStay(lastTick) - 1 : lastTick;
  const settledUntil = Math.max(stored?.settledUntil ?? 0, seenTo - schedule.delayMs);
  return { timing: timingKey(schedule), settledUntil, doneUntil: null, claim: null, former: null };
}
