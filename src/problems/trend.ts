// A job's last 30 days, for the pages.

import type { History } from '../history/database.ts';
import { readOutput } from '../history/records/output.ts';
import { findRun, type RunPoint, runPoints } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { instantOf } from '../system/local-time.ts';
import { outputTail } from '../system/output-lines.ts';
import { zoneOf } from '../system/zone.ts';
import type { Mask } from '../text/secrets.ts';
import { DAY } from '../text/time.ts';
import type { JobSummary, Survey } from './survey.ts';

export interface Trend extends JobSummary {
  /** The local midnights that bound the days. */
  bounds: number[];
  points: RunPoint[];
  lastFailure: { run: Run; output: string[] } | undefined;
}

const FAILURE_LINES = 40;

export const TREND_DAYS = 30;

/** The local midnights that bound the last 30 days: one more than there are days. */
export function dayBounds(now: number): number[] {
  const today = Math.floor((now + zoneOf(null)(now)) / DAY);
  return Array.from({ length: TREND_DAYS + 1 }, (_, i) => instantOf((today - TREND_DAYS + 1 + i) * DAY));
}

export function trendsOf(history: History, { jobs, now }: Survey, mask: Mask): Trend[] {
  const bounds = dayBounds(now);
  return jobs.map((summary) => {
    const { job, health } = summary;
    const run = health?.lastFailure ? findRun(history, health.lastFailure) : undefined;
    return {
      bounds,
      ...summary,
      points: runPoints(history, job, bounds[0] ?? now, (bounds.at(-1) ?? now) - 1),
      lastFailure: run && { run, output: outputTail(readOutput(history, run.id), FAILURE_LINES, mask) },
    };
  });
}
