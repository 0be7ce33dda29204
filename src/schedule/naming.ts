// Finds the jobs that the words of a command line name.

import { usageError } from '../errors.ts';
import { sectionName } from '../instance/header.ts';
import type { Instance } from '../instance/instance.ts';
import { requirePackage } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { suggestOrList } from '../text/suggest.ts';
import type { JobName } from './job-name.ts';
import { isCronSection, splitJobWord } from './job-name.ts';
import type { Job, Timetable } from './jobs.ts';
import type { Scope } from './pauses.ts';
import { covers } from './pauses.ts';

export function scopeOfWords(target: string, section: string | undefined): Scope {
  return { package: target === 'all' ? null : target, section: section === undefined ? null : sectionName(section) };
}

/** Throws if the scope names a package or a section that has no job. */
export function jobsIn(instance: Instance, { jobs }: Timetable, scope: Scope): Job[] {
  if (scope.package) requirePackage(instance, scope.package, ['all']);
  const all = [...jobs.values()].filter((job) => covers({ ...scope, section: null }, job));
  const found = all.filter((job) => covers(scope, job));
  if (found.length > 0 || (!scope.package && !scope.section)) return found;
  const hint = all.length > 0 ? suggestOrList(scope.section ?? '', [...new Set(all.map((job) => job.section))]) : '';
  const owner = scope.package ? `${scope.package} has no` : 'no package has a';
  throw usageError(`${owner} job${scope.section ? ` "${scope.section}"` : ''}${hint}`);
}

/** The scope of `PACKAGE`, `PACKAGE:SECTION` or `PACKAGE SECTION`, for a command that does not take `all`. */
export function namedScope(words: string[]): Scope & { package: string } {
  const [target = '', section, surplus] = splitJobWord(words);
  if (surplus !== undefined) throw usageError(`one argument too many: "${surplus}"`);
  if (target === 'all') throw usageError('"all" is not taken here; name a job');
  return { ...scopeOfWords(target, section), package: target };
}

/**
 * The one section that the words name, though it may have no time yet. A package alone means its only job, or else
 * the only one that is not off. `advice` gives the command for each section of a package that has several.
 */
export function namedTask(
  instance: Instance,
  timetable: Timetable,
  words: string[],
  advice: (job: JobName) => string,
): Task {
  const { package: name, section: wanted } = namedScope(words);
  const pkg = requirePackage(instance, name);
  const own = [...timetable.jobs.values()].filter((job) => job.package === name);
  const timed = own.length > 1 ? own.filter((job) => job.pattern || job.heldBy) : own;
  const candidates = own.length > 0 ? timed.map((job) => job.section) : [...pkg.sections.keys()].filter(isCronSection);
  const section = pkg.sections.get(wanted ?? (candidates.length === 1 ? (candidates[0] ?? '') : ''));
  if (section) return { pkg, section };
  if (wanted) throw usageError(`${name} has no section "${wanted}"${suggestOrList(wanted, [...pkg.sections.keys()])}`);
  const sections = own.length > 0 ? own.map((job) => job.section) : [...pkg.sections.keys()];
  const choices = sections.map((one) => `\n  ${advice({ package: name, section: one, title: `${name}:${one}` })}`);
  throw usageError(
    `${name} has ${own.length > 0 ? 'several jobs' : 'no job'}${choices.length > 0 ? '; use one of' : ''}${choices.join('')}`,
  );
}

export const nameOfTask = ({ pkg, section }: Task): JobName => ({ package: pkg.name, section: section.name });
