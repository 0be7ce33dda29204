import { hostname } from 'node:os';
import { isEnabled } from '../instance/configuration.ts';
import type { Instance } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { tasksInOrder } from '../instance/order.ts';
import type { Package } from '../instance/rc-file.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { MINUTE } from '../text/time.ts';
import type { JobName } from './job-name.ts';
import { jobKey } from './job-name.ts';
import type { Pattern } from './pattern.ts';
import type { Entry, Table } from './table.ts';
import { loadTable, lookUp, scheduledSections } from './table.ts';

/** A section that has a row in the schedule. */
export interface Job extends JobName, Entry {
  task: Task;
  /** The package is enabled and the row is neither `off` nor bad. */
  enabled: boolean;
  /** How long after each slot the job starts, for `jitter=`. */
  delayMs: number;
}

export interface ActiveJob extends Job {
  pattern: Pattern;
}

export function isActive(job: Job): job is ActiveJob {
  return job.enabled;
}

/**
 * Whole minutes from 0 to the jitter, the same at every tick and after every boot. The hash is FNV-1a with a
 * final mix, since loading node:crypto would be a cost to every tick.
 */
export function jitterDelay(host: string, job: JobName, jitterMs: number): number {
  let hash = 0x811c9dc5;
  for (const byte of Buffer.from(`${host} ${jobKey(job)}`)) hash = Math.imul(hash ^ byte, 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return (((hash ^ (hash >>> 13)) >>> 0) % (Math.floor(jitterMs / MINUTE) + 1)) * MINUTE;
}

export interface Timetable {
  table: Table;
  /** By their keys, section by section, in the order in which they run. */
  jobs: Map<string, Job>;
}

export function loadTimetable(instance: Instance): Timetable {
  const table = loadTable(instance.schedule);
  const host = hostname();
  const undecided = new Set(instance.undecided.map((fault) => fault.package));
  const owners = new Map<string, Package[]>(Array.from(scheduledSections(table), (section) => [section, []]));
  for (const pkg of instance.packages) for (const section of pkg.sections.keys()) owners.get(section)?.push(pkg);
  const jobs = new Map<string, Job>();
  for (const task of [...owners].flatMap(([section, packages]) => tasksInOrder(packages, section))) {
    const name = { package: task.pkg.name, section: task.section.name };
    const entry = lookUp(table, name);
    if (!entry) continue;
    if (entry.pattern && undecided.has(name.package))
      entry.heldBy = `${variablePrefix(name.package)}_enable is neither yes nor no`;
    const enabled = entry.pattern !== null && isEnabled(instance.configuration, name.package);
    jobs.set(
      jobKey(name),
      Object.assign(entry, name, { task, enabled, delayMs: entry.jitterMs && jitterDelay(host, name, entry.jitterMs) }),
    );
  }
  return { table, jobs };
}

export function activeJobs({ jobs }: Timetable): ActiveJob[] {
  return [...jobs.values()].filter(isActive);
}

/** The faults that keep jobs from being scheduled, though every section still runs on demand. */
export function holdingFaults(instance: Instance, table: Table): string[] {
  return [...table.faults, ...instance.undecided].map((fault) => fault.message);
}
