// The instants at which a pattern fires in a zone. The planner, the preview and the report all ask here.
import type { Zone } from '../system/posix-zone.ts';
import { zoneOf } from '../system/zone.ts';
import { DAY, MINUTE } from '../text/time.ts';
import type { Pattern } from './pattern.ts';

export interface Timing {
  pattern: Pattern;
  /** Null is the host's zone. */
  tz: string | null;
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
  // Less than whole days are counted in real time, whatever the zone.
  if (pattern.every && !pattern.isFixedTime) return pattern.next(after) ?? Number.POSITIVE_INFINITY;
  // Matches after `from` are sought at the offset that holds at `known`.
  for (let from = after, known = after; ; ) {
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

/** The last searches of each pattern. Most jobs share their pattern and their place in it. */
const searches = new WeakMap<Pattern, { zone: Zone; after: number; slot: number }[]>();
const KEPT_SEARCHES = 8;

/** The first slot after an instant. */
export function nextSlot({ pattern, tz }: Timing, after: number): number {
  const [zone, kept] = [zoneOf(tz), searches.get(pattern) ?? []];
  const known = kept.find((one) => one.zone === zone && one.after <= after && after < one.slot);
  if (known) return known.slot;
  const slot = search(pattern, zone, after);
  searches.set(pattern, [{ zone, after, slot }, ...kept.slice(0, KEPT_SEARCHES - 1)]);
  return slot;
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
  if (every && !isFixedTime) return Math.floor(until / every.ms) - Math.floor(after / every.ms);
  if (timing.pattern.text === '* * * * *') return Math.floor(until / MINUTE) - Math.floor(after / MINUTE);
  let count = 0;
  for (let slot = nextSlot(timing, after); slot <= until; slot = nextSlot(timing, slot)) count++;
  return count;
}
