// What "rc add" and "rc set" do about `@once`: they work out a date such as +2h, and refuse one that has passed.

import type { Sources } from '../coordination/coordinator.ts';
import { usageError } from '../errors.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import { setMark } from '../history/marks.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { activeJob } from '../schedule/jobs.ts';
import { placeOf } from '../schedule/place.ts';
import { onlySlot } from '../schedule/slots.ts';
import { instantOf, localTime } from '../system/local-time.ts';
import { hostZoneName, zoneOf } from '../system/zone.ts';
import { clockTime, DAY, floorMinute, iso, MINUTE, parseDuration } from '../text/time.ts';

const offsetInWords = (ms: number): string => `${ms < 0 ? '-' : '+'}${clockTime(Math.abs(ms))}`;

/** Turns `@once +2h` into the date that it means in the job's zone. Any other time stays as it is. */
export function withDateWorkedOut(time: string, tz: string | null, now: number): string {
  const [, delay] = /^@once\s+\+(.*)$/i.exec(time.trim()) ?? [];
  if (delay === undefined) return time;
  const ms = parseDuration(delay.toLowerCase());
  if (!ms || ms > 3660 * DAY)
    throw usageError(`@once + takes a duration of up to ten years, such as +90m or +2h, not "+${delay}"`);
  const date = Math.ceil((now + ms) / MINUTE) * MINUTE;
  const zone = zoneOf(tz);
  const wall = date + zone(date);
  // When the clocks go back, a time of day alone would mean the first of the two.
  const offset = instantOf(wall, zone) === date ? '' : offsetInWords(zone(date));
  return `@once ${iso(wall).slice(0, 16)}${offset}`;
}

export function refusePastDate(job: Job, now: number): void {
  const date = job.pattern && onlySlot({ pattern: job.pattern, tz: job.tz });
  if (typeof date === 'number' && date < floorMinute(now))
    throw usageError(`the date ${localTime(date)} is in the past; it is now ${localTime(now)} (${hostZoneName()})`);
}

/**
 * Notes at once that a job of `@once` is there, so that it is caught up even if no tick comes before its date. Call
 * inside a transaction.
 */
export function registerDate({ history, timetable, now }: Sources, name: JobName): void {
  const job = activeJob(timetable, name);
  const stored = readJob(history, name);
  if (job?.pattern.once === undefined || stored?.timing) return;
  if (job.isFleetJob) setMark(history, `fleet-owed:${jobKey(job)}`, floorMinute(now) - 1);
  else saveJob(history, job, placeOf(job, stored, now).state);
}
