import { hostname } from 'node:os';
import { isEnabled } from '../instance/configuration.ts';
import type { Instance } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { tasksInOrder } from '../instance/order.ts';
import { MINUTE } from '../text/time.ts';
import type { JobName } from './job-name.ts';
import { jobKey } from './job-name.ts';
import type { JobOptions } from './options.ts';
import type { Pattern } from './pattern.ts';
import { loadTable, lookUp } from './table.ts';

/** A section that has a row in the schedule. */
export interface Job extends JobName, JobOptions {
  task: Task;
  /** Null where the row says `off`. */
  pattern: Pattern | null;
  /** The package is enabled and the row is not `off`. */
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

/** The instance's periodic jobs, section by section, in the order in which they run. */
export function listJobs(instance: Instance): Job[] {
  const table = loadTable(instance.schedule);
  const sections = new Set(Array.from(table.keys(), (key) => key.slice(key.indexOf(':') + 1)));
  const host = hostname();
  return [...sections]
    .flatMap((section) => tasksInOrder(instance.packages, section))
    .flatMap((task) => {
      const name = { package: task.pkg.name, section: task.section.name };
      const row = lookUp(table, name);
      if (!row) return [];
      const enabled = row.pattern !== null && isEnabled(instance.configuration, name.package);
      return { ...name, ...row, task, enabled, delayMs: row.jitterMs && jitterDelay(host, name, row.jitterMs) };
    });
}
