// Makes the jobs of an instance, from its packages and its schedule table.

import { hostname } from 'node:os';
import { causeOf } from '../errors.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import type { Instance } from '../instance/instance.ts';
import { packagesAtHand } from '../instance/instance.ts';
import { tasksInOrder } from '../instance/order.ts';
import type { Package } from '../instance/rc-file.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { linkDependencies } from './dependencies.ts';
import { exceptionResolver } from './excepted-days.ts';
import type { JobName } from './job-name.ts';
import { isCronSection, jobKey, jobNameOf, titler } from './job-name.ts';
import type { Job, Timetable } from './jobs.ts';
import { holdForRow, isActive, jitterDelay } from './jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from './options.ts';
import type { Row } from './rows.ts';
import type { Table } from './table.ts';
import { addFault, addHeaders, loadTable, lookUp, rowInWords, rowsFor, scheduledSections } from './table.ts';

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

/** The jobs of these packages, in their order. `ranks` is the order of all jobs, if these are only some. */
function jobsOf(instance: Instance, table: Table, packages: Package[], ranks?: Map<string, number>): Job[] {
  const host = hostname();
  const undecided = new Set(instance.undecided.map((fault) => fault.package));
  const owners = new Map<string, Package[]>(Array.from(scheduledSections(table), (section) => [section, []]));
  for (const pkg of packages) for (const section of pkg.sections.keys()) owners.get(section)?.push(pkg);
  const jobs: Job[] = [];
  for (const task of [...owners].flatMap(([section, ofSection]) => tasksInOrder(ofSection, section))) {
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
    const rank = ranks?.get(jobKey(name)) ?? jobs.length;
    jobs.push({ task, enabled, rank, delayMs, excepted: undefined, title: '', ...name, ...entry });
  }
  const titleOf = titler(jobs);
  for (const job of jobs) job.title = titleOf(job);
  return ranks ? jobs.sort((a, b) => a.rank - b.rank) : jobs;
}

/** Lists the jobs of the packages that have been parsed, but finds those of resting ones too. */
class JobsWithResting extends Map<string, Job> {
  readonly #findResting: (key: string) => Job | undefined;

  constructor(findResting: (key: string) => Job | undefined) {
    super();
    this.#findResting = findResting;
  }

  override get(key: string): Job | undefined {
    return super.get(key) ?? this.#findResting(key);
  }

  override has(key: string): boolean {
    return this.get(key) !== undefined;
  }
}

function restingJobFinder(
  instance: Instance,
  table: Table,
  ranks: Map<string, number>,
): (key: string) => Job | undefined {
  const found = new Map<string, Job>();
  let byName: Map<string, Package> | undefined;
  return (key) => {
    if (found.has(key) || !ranks.has(key)) return found.get(key);
    byName ??= new Map(instance.packages.map((pkg) => [pkg.name, pkg]));
    const pkg = byName.get(jobNameOf(key).package);
    if (!pkg?.isResting) return undefined;
    const own = { ...table, headers: new Map<string, Row>() };
    addHeaders(own, [pkg]);
    for (const job of jobsOf(instance, own, [pkg], ranks)) found.set(jobKey(job), job);
    return found.get(key);
  };
}

export function loadTimetable(instance: Instance): Timetable {
  const { index } = instance;
  const packages = packagesAtHand(instance);
  const table = loadTable(instance.schedule, packages, index !== undefined);
  const ranks = index && new Map<string, number>();
  index?.jobs.forEach((key, rank) => void ranks?.set(key, rank));
  const jobs = ranks ? new JobsWithResting(restingJobFinder(instance, table, ranks)) : new Map<string, Job>();
  for (const job of jobsOf(instance, table, packages, ranks)) jobs.set(jobKey(job), job);
  const timetable = { table, jobs, index };
  applyExceptions(instance, timetable);
  linkDependencies(instance, timetable);
  return timetable;
}

/** The faults that keep jobs from being scheduled, though every section still runs on demand. */
export function holdingFaults(instance: Instance, table: Table): string[] {
  return [...table.faults, ...instance.undecided].map((fault) => fault.message);
}

/** The `%cron-` sections of enabled packages that have no time. Such a section exists only to be scheduled. */
export function timelessSections({ instance, timetable }: { instance: Instance; timetable: Timetable }): JobName[] {
  return packagesAtHand(instance).flatMap((pkg) => {
    const names = [...pkg.sections.keys()].filter(isCronSection).map((section) => ({ package: pkg.name, section }));
    const isRunByAnother = ({ section }: JobName): boolean =>
      [...pkg.sections.values()].some(({ references }) => [...references.values()].includes(section));
    return names.filter(
      (name) =>
        !timetable.jobs.has(jobKey(name)) && isEnabled(instance.configuration, pkg.name) && !isRunByAnother(name),
    );
  });
}
