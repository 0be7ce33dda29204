import { isActive, type Job } from '../schedule/jobs.ts';
import { spellOptions } from '../schedule/options.ts';
import { timingKey } from '../schedule/place.ts';
import type { RequestedJob } from '../schedule/request.ts';
import type { Timing } from '../schedule/slots.ts';

/** Hosts of different releases compare their rows as text, so these keep their order. Later options follow them. */
const FIRST_OPTIONS = ['timeout', 'retries', 'catchup', 'jitter', 'window', 'lock', 'after', 'ok', 'skip'];

/** A fleet job's row in a normal form: all that hosts must agree on, however it was written. */
export function fleetRowOf(job: RequestedJob & Timing): string {
  const forms = spellOptions(job, 'fleetForm');
  const names = [...new Set([...FIRST_OPTIONS, ...[...forms.keys()].sort()])].filter((name) => forms.has(name));
  const time = timingKey({ pattern: job.pattern, tz: job.tz }).toLowerCase();
  return [time, ...names.map((name) => `${name}=${forms.get(name)}`)].join(' ');
}

/** Null unless it is an enabled job with scope=fleet. */
export const sharedRowOf = (job: Job): string | null => (job.isFleetJob && isActive(job) ? fleetRowOf(job) : null);
