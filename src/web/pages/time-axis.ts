// The stretch of time that the timeline shows, and its hours.

import type { Period } from '../../history/records/groups.ts';
import { instantOf, localTime } from '../../system/local-time.ts';
import { zoneOf } from '../../system/zone.ts';
import { DAY, HOUR, MINUTE } from '../../text/time.ts';
import { dateInWords } from '../../views/charts.ts';
import { choiceIn, timeIn } from '../fields.ts';
import type { Fields } from '../site.ts';

/** For each length in hours, the time between two labels. */
const LABEL_STEPS: Record<string, number> = { 1: 10 * MINUTE, 6: HOUR, 24: 3 * HOUR, 168: DAY };
export const AXIS_HOURS = Object.keys(LABEL_STEPS);

/** Runs that start within one such part of the axis cannot be told apart. */
const COLUMNS = 120;

export interface TimeAxis extends Period {
  hours: string;
  labels: number[];
}

/** Without `until`, it shows that many hours up to now, and a quarter as much of what is to come. */
export function axisOf(query: Fields, now: number): TimeAxis {
  const hours = choiceIn(query, 'hours', AXIS_HOURS) ?? '24';
  const length = Number(hours) * HOUR;
  const stepMs = length / COLUMNS;
  const until = timeIn(query, 'until', now);
  // Whole steps keep the bars still from one refresh to the next.
  const end = until ?? Math.ceil(now / stepMs) * stepMs;
  const from = end - length;
  const to = until ?? end + length / 4;
  const labelStep = LABEL_STEPS[hours] ?? HOUR;
  const firstWall = Math.floor((from + zoneOf(null)(from)) / labelStep) * labelStep;
  const times = Array.from({ length: Math.ceil((to - from) / labelStep) + 2 }, (_, i) =>
    instantOf(firstWall + i * labelStep),
  );
  return { hours, from, to, stepMs, labels: [...new Set(times)].filter((time) => time >= from && time <= to) };
}

/** Where a time is on the axis, from 0 to 1. */
export const shareOf = ({ from, to }: Period, time: number): number =>
  Math.min(1, Math.max(0, (time - from) / (to - from)));

export function labelOf(time: number): string {
  const clock = localTime(time).slice(11);
  return clock === '00:00' ? dateInWords(time) : clock;
}
