// A job's last 30 days, for the pages.

import type { History } from '../history/database.ts';
import { type Period, type RunGroup, runGroups } from '../history/records/groups.ts';
import { readOutput } from '../history/records/output.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { ShownJob } from '../schedule/jobs.ts';
import { LATE_MS } from '../schedule/options.ts';
import { countSlots, MAX_MISSED, nextSlot, type Timing } from '../schedule/slots.ts';
import { instantOf } from '../system/local-time.ts';
import { outputTail } from '../system/output-lines.ts';
import { zoneOf } from '../system/zone.ts';
import type { Mask } from '../text/secrets.ts';
import { DAY, MINUTE } from '../text/time.ts';
import type { JobSummary, Survey } from './survey.ts';

/** One day by the host's clocks, from its midnight up to the next. */
export interface Day {
  from: number;
  to: number;
  groups: RunGroup[];
  /** The job was due, and no tick came to start it or to skip it. */
  isLost: boolean;
}

export interface Trend extends JobSummary {
  days: Day[];
  lastFailure: { run: Run; output: string[] } | undefined;
}

const FAILURE_LINES = 40;
export const TREND_DAYS = 30;

function midnight(now: number, daysAhead: number): number {
  const today = Math.floor((now + zoneOf(null)(now)) / DAY);
  return instantOf((today + daysAhead) * DAY);
}

/** Zones differ by whole quarters of an hour, so no step lies in two days. */
export function trendPeriod(now: number): Period {
  return { from: midnight(now, 1 - TREND_DAYS), to: midnight(now, 1), stepMs: 15 * MINUTE };
}

/** A late run stands for its own slot and for `missed` earlier ones. This marks the days of those. */
function markDaysMadeUp(days: Day[], timing: Timing, { scheduledFor, startedAt, missed }: RunGroup): void {
  if (scheduledFor === null) return;
  let slotsLeft = missed < MAX_MISSED ? missed + 1 : Number.POSITIVE_INFINITY;
  for (const day of days.filter(({ from }) => from <= scheduledFor).reverse()) {
    const until = Math.min(day.to - 1, scheduledFor);
    const hasScheduledRuns = day.groups.some((group) => group.scheduledFor !== null);
    if (slotsLeft <= 0 || (hasScheduledRuns && day.to <= startedAt)) return;
    if (day.groups.length === 0 && nextSlot(timing, day.from - 1) <= until) day.isLost = true;
    if (Number.isFinite(slotsLeft)) slotsLeft -= missed === 0 ? 1 : countSlots(timing, day.from - 1, until);
  }
}

const dayBounds = (now: number): number[] =>
  Array.from({ length: TREND_DAYS + 1 }, (_, i) => midnight(now, i + 1 - TREND_DAYS));

/** `groups` are those of `trendPeriod`, and `lastTick` is that of the job's host. */
export function daysOf(
  job: ShownJob,
  groups: RunGroup[],
  lastTick: number | null,
  now: number,
  bounds = dayBounds(now),
): Day[] {
  const days = bounds.slice(0, -1).map((from, i): Day => {
    const to = bounds[i + 1] ?? from;
    return { from, to, groups: groups.filter(({ startedAt }) => startedAt >= from && startedAt < to), isLost: false };
  });
  if (!job.pattern) return days;
  const timing = { ...job, pattern: job.pattern };
  for (const day of days)
    for (const group of day.groups)
      if (group.missed > 0 || (group.scheduledFor ?? day.from) < day.from) markDaysMadeUp(days, timing, group);
  if (!job.enabled || lastTick === null) return days;
  for (const day of days.filter(({ to, groups }) => to > lastTick && groups.length === 0)) {
    const firstSlot = nextSlot(timing, Math.max(day.from - 1, lastTick));
    if (firstSlot < day.to && firstSlot + job.delayMs + LATE_MS < now) day.isLost = true;
  }
  return days;
}

export function trendsOf(history: History, { jobs, lastTick, now }: Survey, mask: Mask): Trend[] {
  const groups = runGroups(
    history,
    jobs.map(({ job }) => job),
    trendPeriod(now),
  );
  const bounds = dayBounds(now);
  return jobs.map((summary, i) => {
    const { job, health } = summary;
    const run = health?.lastFailure ? findRun(history, health.lastFailure) : undefined;
    return {
      ...summary,
      days: daysOf(job, groups[i] ?? [], lastTick, now, bounds),
      lastFailure: run && { run, output: outputTail(readOutput(history, run.id), FAILURE_LINES, mask) },
    };
  });
}
