// Works out which jobs each `after=` names. An unknown job or a cycle is a fault of its row, and holds the job.

import { causeOf } from '../errors.ts';
import { sectionName } from '../instance/header.ts';
import type { Instance } from '../instance/instance.ts';
import { suggest } from '../text/suggest.ts';
import { jobKey } from './job-name.ts';
import { holdForRow, isActive, type Job, type Timetable } from './jobs.ts';
import type { Row } from './rows.ts';
import { rowsFor } from './table.ts';

/** A bare package means its job of the same section, or else its only one. */
function resolve(word: string, job: Job, { jobs }: Timetable, ofPackage: (name: string) => string[]): string {
  const [pkg = '', section] = word.split(':');
  const candidates = section
    ? [`${pkg}:${sectionName(section)}`]
    : [`${pkg}:${job.section}`, ...(ofPackage(pkg).length === 1 ? ofPackage(pkg) : [])];
  const found = candidates.find((key) => jobs.has(key));
  if (found) return found;
  if (!section && ofPackage(pkg).length > 1)
    throw new Error(`after=${word} could be any of ${ofPackage(pkg).join(', ')}`);
  const others = [...jobs.values()].filter((other) => other !== job);
  throw new Error(
    `after=${word} names no job${suggest(
      word,
      others.map((other) => (section ? jobKey(other) : other.package)),
    )}`,
  );
}

/** A way from a job back to itself. */
function cycleFrom(start: string, { jobs }: Timetable): string[] | undefined {
  const paths = new Map([[start, [start]]]);
  // The map grows while this loop runs.
  for (const [key, path] of paths) {
    for (const next of jobs.get(key)?.after ?? []) {
      if (next === start) return [...path, start];
      if (!paths.has(next)) paths.set(next, [...path, next]);
    }
  }
  return undefined;
}

/** Turns each job's `after` into keys of jobs. Those of a broken package stay as written, and are waited for. */
export function linkDependencies(instance: Instance, timetable: Timetable): void {
  const { table, jobs } = timetable;
  const dependents = [...jobs.values()].filter((job) => job.after.length > 0 && job.pattern);
  if (dependents.length === 0) return;
  const byPackage = new Map<string, string[]>();
  for (const [key, job] of jobs) byPackage.set(job.package, [...(byPackage.get(job.package) ?? []), key]);
  const rowOf = (job: Job): Row => rowsFor(table, jobKey(job)).find((row) => row.options.after) as Row;
  const hold = (job: Job, cause: string): void => holdForRow(table, job, rowOf(job), cause);
  const isBroken = (word: string): boolean => instance.faults.some((fault) => fault.package === word.split(':')[0]);
  for (const job of dependents.filter(isActive)) {
    try {
      const keys = job.after.map((word) =>
        isBroken(word) ? word : resolve(word, job, timetable, (name) => byPackage.get(name) ?? []),
      );
      const local = keys.find((key) => job.isFleetJob && jobs.get(key)?.isFleetJob === false);
      if (local) throw new Error(`a job with scope=fleet cannot come after ${local}, which runs on each host`);
      // "daily - after=db" is about the others.
      job.after = rowOf(job).key === job.section ? keys.filter((key) => key !== jobKey(job)) : keys;
    } catch (error) {
      hold(job, causeOf(error));
    }
  }
  for (const job of dependents.filter(isActive)) {
    const cycle = cycleFrom(jobKey(job), timetable);
    if (cycle) hold(job, `after= makes a cycle: ${cycle.join(' -> ')}`);
  }
}
