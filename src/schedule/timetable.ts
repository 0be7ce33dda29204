import { hostname } from 'node:os';
import { causeOf } from '../errors.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import type { Instance } from '../instance/instance.ts';
import { tasksInOrder } from '../instance/order.ts';
import { type Package, variablePrefix } from '../instance/rc-file.ts';
import { linkDependencies } from './dependencies.ts';
import { exceptionResolver } from './excepted-days.ts';
import { type JobName, jobKey, titler } from './job-name.ts';
import { holdForRow, isActive, type Job, jitterDelay, type Timetable } from './jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from './options.ts';
import type { Row } from './rows.ts';
import { addFault, loadTable, lookUp, rowInWords, rowsFor, scheduledSections, type Table } from './table.ts';

/** Makes a fault of the row that asks for a fleet where there is none, and returns why the job is held. */
function holdWithoutFleet(table: Table, job: JobName): string {
  const row = rowsFor(table, jobKey(job)).find(({ options }) => needsFleet({ ...DEFAULT_OPTIONS, ...options })) as Row;
  addFault(table, row, 'scope=fleet and lock=fleet/ need rc_fleet_url in rc.conf');
  return `${rowInWords(row)} needs rc_fleet_url`;
}

/** A list of days that cannot be used is a fault of its row, and holds the job. */
function applyExceptions(instance: Instance, { table, jobs }: Timetable): void {
  const daysOf = exceptionResolver(instance);
  for (const job of jobs.values()) {
    if (job.except.length === 0 || !isActive(job)) continue;
    try {
      job.excepted = daysOf(job, job.except);
    } catch (error) {
      const row = rowsFor(table, jobKey(job)).find(({ options }) => options.except) as Row;
      holdForRow(table, job, row, causeOf(error));
    }
  }
}

export function loadTimetable(instance: Instance): Timetable {
  const table = loadTable(instance.schedule, instance.packages);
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
    if (entry.isFleetJob) entry.tz ??= 'UTC';
    // To run it here all the same would run it on every host.
    const isAlone = entry.pattern !== null && needsFleet(entry) && !instance.settings.fleet;
    if (isAlone) entry.heldBy = holdWithoutFleet(table, name);
    const withdrawal = entry.pattern && instance.cron.withdrawals.get(name.package);
    if (withdrawal && isEnabled(instance.configuration, name.package)) entry.heldBy ??= withdrawal.why;
    const enabled =
      !isAlone && !withdrawal && entry.pattern !== null && isEnabled(instance.configuration, name.package);
    const delayMs = entry.jitterMs && jitterDelay(entry.isFleetJob ? '' : host, name, entry.jitterMs, entry.pattern);
    jobs.set(jobKey(name), {
      task,
      enabled,
      rank: jobs.size,
      delayMs,
      excepted: undefined,
      title: '',
      ...name,
      ...entry,
    });
  }
  const titleOf = titler(jobs.values());
  for (const job of jobs.values()) job.title = titleOf(job);
  applyExceptions(instance, { table, jobs });
  linkDependencies(instance, { table, jobs });
  return { table, jobs };
}

/** The faults that keep jobs from being scheduled, though every section still runs on demand. */
export function holdingFaults(instance: Instance, table: Table): string[] {
  return [...table.faults, ...instance.undecided].map((fault) => fault.message);
}
