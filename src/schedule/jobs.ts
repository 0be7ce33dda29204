import type { JobIndex } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { stableHash } from '../text/checksum.ts';
import type { Days } from '../text/days.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import { type JobName, jobKey } from './job-name.ts';
import type { Pattern } from './pattern.ts';
import { hasSeconds } from './pattern.ts';
import type { Row } from './rows.ts';
import type { Entry, Table } from './table.ts';
import { addFault, rowInWords } from './table.ts';

/** A section that has a row in the schedule. */
export interface Job extends JobName, Entry {
  task: Task;
  /** Its place in the order of all jobs. */
  rank: number;
  /** The package is enabled and the row is neither `off` nor bad. */
  enabled: boolean;
  /** How long after each slot the job starts, for `jitter=`. */
  delayMs: number;
  /** The days that `except=` stands for. */
  excepted: Days | undefined;
}

/** A job as it is shown, which may be another host's. `host` is null for one that belongs to the whole fleet. */
export type ShownJob = Omit<Job, 'task' | 'rank'> & { host?: string | null; holders?: string[] };

export const onHost = ({ host }: { host?: string | null }): string => (host ? ` on ${host}` : '');

export interface ActiveJob extends Job {
  pattern: Pattern;
}

export function isActive(job: Job): job is ActiveJob {
  return job.enabled;
}

/**
 * From 0 to the jitter, the same at every tick and after every boot. It is in whole minutes, or in seconds for a job
 * that has seconds in its period.
 */
export function jitterDelay(host: string, job: JobName, jitterMs: number, pattern: Pattern | null = null): number {
  const unit = hasSeconds(pattern) ? SECOND : MINUTE;
  return (stableHash(`${host} ${jobKey(job)}`) % (Math.floor(jitterMs / unit) + 1)) * unit;
}

export interface Timetable {
  table: Table;
  /**
   * By their keys, section by section, in the order in which they run. With an `index`, the jobs of resting packages are
   * not listed, but are still found by their keys.
   */
  jobs: Map<string, Job>;
  index?: JobIndex | undefined;
}

/** The keys of all jobs, also of resting ones. */
export const everyJobKey = ({ jobs, index }: Timetable): string[] => index?.jobs ?? [...jobs.keys()];

/** The addresses that jobs send mail to, apart from the channel's. */
export function ownRecipientsIn({ jobs, index }: Timetable): string[] {
  const listed = [...jobs.values()].flatMap((job) => [...job.mailTo, ...job.mailOutputTo]);
  return [...new Set([...listed, ...(index?.recipients ?? [])])];
}

export function activeJobs({ jobs }: Timetable): ActiveJob[] {
  return [...jobs.values()].filter(isActive);
}

/** As they are listed. A package's own jobs keep their order. */
export function jobsByPackage({ jobs }: Timetable): Job[] {
  return [...jobs.values()].sort((a, b) => (a.package === b.package ? 0 : a.package < b.package ? -1 : 1));
}

export function activeJob({ jobs }: Timetable, name: JobName): ActiveJob | undefined {
  const job = jobs.get(jobKey(name));
  return job && isActive(job) ? job : undefined;
}

/** A run or a name, with the title of its job. */
export function titled<Name extends JobName>({ jobs }: Timetable, name: Name): Name {
  return { ...name, title: jobs.get(jobKey(name))?.title };
}

/** Takes a job off the schedule for a fault that shows only in the light of other jobs or files. */
export function holdForRow(table: Table, job: Job, row: Row, cause: string): void {
  addFault(table, row, cause);
  job.enabled = false;
  job.heldBy = `${rowInWords(row)} is bad`;
}
