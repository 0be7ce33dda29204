import { zoneOf } from '../system/zone.ts';
import { DAY, floorMinute, HOUR, iso } from '../text/time.ts';
import { latestSlot, nextSlot, type Timing } from './slots.ts';

// Whether a change of time costs a job a whole period, as when the 18:00 of the 1st becomes 06:00 at 10:00 that day.
// Pure.

export interface LostPeriod {
  /** The slot at the new time, which had passed before the change. */
  passed: number;
  /** The slot that the old time would have had. */
  dropped: number;
  next: number;
}

/** Each names the day, week, month or year in which a wall-clock time lies. Weeks start on Monday. */
const CALENDAR_UNITS: ((wall: number) => string | number)[] = [
  (wall) => Math.floor(wall / DAY),
  (wall) => Math.floor((wall / DAY + 3) / 7),
  (wall) => iso(wall).slice(0, 7),
  (wall) => iso(wall).slice(0, 4),
];

export function lostPeriod(before: Timing, after: Timing, now: number): LostPeriod | undefined {
  const until = floorMinute(now) - 1;
  const last = latestSlot(before, until);
  const passed = latestSlot(after, until);
  const dropped = nextSlot(before, until);
  const next = nextSlot(after, until);
  if (last === undefined || passed === undefined || passed <= last || next <= dropped || !Number.isFinite(next))
    return undefined;
  const zone = zoneOf(after.tz);
  const skipsUnit = CALENDAR_UNITS.some((unitOf) => {
    const [own, ...others] = [passed, dropped, last, next].map((time) => unitOf(time + zone(time)));
    return others.map((other) => other === own).join() === 'true,false,false';
  });
  const isGapLong = next - last >= 1.5 * Math.max(dropped - last, next - passed);
  return next - dropped >= HOUR && (skipsUnit || isGapLong) ? { passed, dropped, next } : undefined;
}
