// The instants at which a pattern fires in a zone. The planner, the preview and the report all ask here.
import { instantOf } from '../system/local-time.ts';
import type { Zone } from '../system/posix-zone.ts';
import { zoneOf } from '../system/zone.ts';
import type { Days } from '../text/days.ts';
import { dayOf } from '../text/days.ts';
import { DAY, MINUTE } from '../text/time.ts';
import type { Pattern } from './pattern.ts';

export interface Timing {
  pattern: Pattern;
  /** Null is the host's zone. */
  tz: string | null;
  /** There are no slots on these days of the zone. */
  excepted?: Days | undefined;
}

export const MAX_MISSED = 1000;

/** The first instant in (from, to] whose offset is not `offset`. No zone changes twice in a day. */
function firstChange(zone: Zone, offset: number, from: number, to: number): number | undefined {
  for (let low = from; low < to; low += DAY) {
    let high = Math.min(low + DAY, to);
    if (zone(high) === offset) continue;
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (zone(middle) === offset) low = middle;
      else high = middle;
    }
    return high;
  }
  return undefined;
}

/** Whether the clocks showed this instant's time once already, before they were put back. */
function isRepeat(zone: Zone, time: number): boolean {
  const putBack = zone(time - DAY) - zone(time);
  return putBack > 0 && zone(time - putBack) !== zone(time);
}

function search(pattern: Pattern, zone: Zone, after: number): number {
  // Less than whole days are counted in real time, whatever the zone, and so is a date with a zone of its own.
  const isRealTime = !pattern.isFixedTime && (pattern.every || pattern.once !== undefined);
  if (isRealTime) return pattern.next(after) ?? Number.POSITIVE_INFINITY;
  // The changes of the clocks long before a single date have no bearing on it.
  const start = pattern.once === undefined ? after : Math.max(after, pattern.once - 2 * DAY);
  // Matches after `from` are sought at the offset that holds at `known`.
  for (let from = start, known = start; ; ) {
    const offset = zone(known);
    const wall = pattern.next(from + offset);
    if (wall === undefined) return Number.POSITIVE_INFINITY;
    const slot = wall - offset;
    const change = firstChange(zone, offset, known, slot);
    if (change === undefined) {
      if (!pattern.isFixedTime || !isRepeat(zone, slot)) return slot;
      from = known = slot;
    } else if (pattern.isFixedTime && wall < change + zone(change)) {
      // The clocks jump over this time.
      return change;
    } else {
      [from, known] = [change - 1, change];
    }
  }
}

/** After this many excepted days in a row, a job is taken to have no slot left. */
const MOST_EXCEPTED_DAYS = 4000;

function searchOutside(excepted: Days | undefined, pattern: Pattern, zone: Zone, after: number): number {
  let slot = search(pattern, zone, after);
  for (let passed = 0; excepted && Number.isFinite(slot); passed++) {
    const day = dayOf(slot + zone(slot));
    if (!excepted.has(day)) break;
    if (passed === MOST_EXCEPTED_DAYS) return Number.POSITIVE_INFINITY;
    slot = search(pattern, zone, Math.max(slot, instantOf((day + 1) * DAY, zone) - 1));
  }
  return slot;
}

/** The last searches of each pattern. Most jobs share their pattern and their place in it. */
const searches = new WeakMap<Pattern, { zone: Zone; excepted: Days | undefined; after: number; slot: number }[]>();
const KEPT_SEARCHES = 8;

/** The first slot after an instant. */
export function nextSlot({ pattern, tz, excepted }: Timing, after: number): number {
  const [zone, kept] = [zoneOf(tz), searches.get(pattern) ?? []];
  const known = kept.find(
    (one) => one.zone === zone && one.excepted === excepted && one.after <= after && after < one.slot,
  );
  if (known) return known.slot;
  const slot = searchOutside(excepted, pattern, zone, after);
  searches.set(pattern, [{ zone, excepted, after, slot }, ...kept.slice(0, KEPT_SEARCHES - 1)]);
  return slot;
}

/** The next slots after an instant. There may be fewer than `count`. */
export function slotsAfter(timing: Timing, after: number, count: number): number[] {
  const slots: number[] = [];
  while (slots.length < count) {
    const slot = nextSlot(timing, slots.at(-1) ?? after);
    if (!Number.isFinite(slot)) break;
    slots.push(slot);
  }
  return slots;
}

/** The slot of a job of `@once`. Nothing for any other. */
export function onlySlot(timing: Timing): number | undefined {
  return timing.pattern.once === undefined ? undefined : nextSlot(withoutExceptions(timing), -DAY);
}

/** The latest slot in (after, until], and how many others there are, up to MAX_MISSED. */
export function slotsBetween(
  timing: Timing,
  after: number,
  until: number,
): { latest: number; missed: number } | undefined {
  let latest = nextSlot(timing, after);
  if (latest > until) return undefined;
  let missed = 0;
  for (let next = nextSlot(timing, latest); next <= until; next = nextSlot(timing, latest)) {
    latest = next;
    if (missed === MAX_MISSED || ++missed < MAX_MISSED) continue;
    // Counting stops here, so leap to near the end of the outage.
    let span = MINUTE;
    while (nextSlot(timing, until - span) > until) span *= 2;
    latest = Math.max(latest, nextSlot(timing, until - span));
  }
  return { latest, missed };
}

/** The latest slot at or before an instant, within the last 30 years. */
export function latestSlot(timing: Timing, until: number): number | undefined {
  for (let span = MINUTE; span < 11_000 * DAY; span *= 2) {
    if (nextSlot(timing, until - span) <= until) return slotsBetween(timing, until - span, until)?.latest;
  }
  return undefined;
}

/** How many slots there are in (after, until]. */
export function countSlots(timing: Timing, after: number, until: number): number {
  const { every, isFixedTime } = timing.pattern;
  const stepMs = timing.pattern.text === '* * * * *' ? MINUTE : !isFixedTime && every?.ms;
  if (stepMs && !timing.excepted) return Math.floor(until / stepMs) - Math.floor(after / stepMs);
  let count = 0;
  for (let slot = nextSlot(timing, after); slot <= until; slot = nextSlot(timing, slot)) count++;
  return count;
}

/** The same time, with the slots of its excepted days too. */
export const withoutExceptions = ({ pattern, tz }: Timing): Timing => ({ pattern, tz });
