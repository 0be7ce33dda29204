import { quietly } from '../errors.ts';
import { jobKey } from '../schedule/job-name.ts';
import { isActive, type Job } from '../schedule/jobs.ts';
import { spellOptions } from '../schedule/options.ts';
import { parsePattern } from '../schedule/pattern.ts';
import { timingKey } from '../schedule/place.ts';
import type { RequestedJob } from '../schedule/request.ts';
import type { Timing } from '../schedule/slots.ts';
import { nextSlot } from '../schedule/slots.ts';
import type { FleetView } from './view.ts';
import { sharedJob } from './view.ts';

/** Hosts of different releases compare their rows as text, so these keep their order. Later options follow them. */
const FIRST_OPTIONS = ['timeout', 'retries', 'catchup', 'jitter', 'window', 'lock', 'after', 'ok', 'skip'];

function ownRowOf(job: RequestedJob & Timing): string {
  const forms = spellOptions(job, 'fleetForm');
  const names = [...new Set([...FIRST_OPTIONS, ...[...forms.keys()].sort()])].filter((name) => forms.has(name));
  const time = timingKey({ pattern: job.pattern, tz: job.tz }).toLowerCase();
  return [time, ...names.map((name) => `${name}=${forms.get(name)}`)].join(' ');
}

const meaningOf = (row: string): string =>
  row.replace(/^(?:@(?:every|once) \S+|\S+(?: \S+){4})/, (time) => quietly(() => parsePattern(time).meaning) ?? time);

/** Whether two rows differ at most in how their time is written, as `mon` and `1` do. */
export const isSameRow = (a: string | null, b: string | null): boolean =>
  a === b || (a !== null && b !== null && meaningOf(a) === meaningOf(b));

/** All that hosts must agree on about a fleet job. The database compares rows as text, so this takes its spelling. */
export function fleetRowOf(job: RequestedJob & Timing, view: FleetView | undefined): string {
  const own = ownRowOf(job);
  const inForce = sharedJob(view, jobKey(job))?.row;
  return inForce !== undefined && isSameRow(inForce, own) ? inForce : own;
}

/** Null unless it is an enabled job with scope=fleet. */
export const sharedRowOf = (job: Job, view?: FleetView): string | null =>
  job.isFleetJob && isActive(job) ? fleetRowOf(job, view) : null;

/** The fleet stores a time for each job's next slot. This one, the end of the year 9999, stands for none. */
const NEVER = Date.UTC(10_000, 0);

export const nextDueOf = (job: Timing, after: number): number => Math.min(nextSlot(job, after), NEVER);
