import { usageError } from '../errors.ts';
import { COMMAND_NAMES, isCommandName } from '../instance/command-names.ts';
import { CUSTOMARY, isRunnable, sectionName } from '../instance/header.ts';
import { commandLine, type Instance, requirePackage } from '../instance/instance.ts';
import { type Task, tasksInOrder } from '../instance/order.ts';
import { isCronSection } from '../schedule/job-name.ts';
import { suggest } from '../text/suggest.ts';

/** What `rc PACKAGE|all SECTION...` asks for. */
export interface Selection {
  isAll: boolean;
  /** For each section, its tasks in order. */
  stages: Task[][];
}

const HABITS = new Map([
  ['help', '--help'],
  ...['list', 'ls', 'jobs', 'timers', 'ps'].map((word) => [word, 'schedule'] as const),
  ...['logs', 'log', 'tail'].map((word) => [word, 'output JOB'] as const),
  ...['rm', 'del', 'delete'].map((word) => [word, 'remove JOB'] as const),
  ...['mv', 'move'].map((word) => [word, 'rename OLD NEW'] as const),
  ...['cat', 'describe', 'inspect'].map((word) => [word, 'show JOB'] as const),
]);

/** Catches the habits of other tools: `rc help`, `rc status` and `rc start foo`. */
function refuseHabit({ packages, faults }: Instance, target: string, [next]: string[]): void {
  const isPackage = (word: string | undefined): boolean =>
    packages.some((pkg) => pkg.name === word) || faults.some((fault) => fault.package === word);
  if (isPackage(target)) return;
  if (isCommandName(target))
    throw usageError(`unknown package "${target}"; for the command, see "rc ${target} --help"`);
  const isSection = CUSTOMARY.includes(target) || packages.some((pkg) => pkg.sections.has(target));
  const habit = HABITS.get(target)?.replace('JOB', (word) => (next && isPackage(next) ? next : word));
  const meant = isSection ? `${isPackage(next) ? next : 'all'} ${target}` : habit;
  if (meant) throw usageError(`unknown package "${target}"; did you mean "rc ${meant}"?`);
}

/** Checks every name before anything runs. */
export function select(instance: Instance, target: string, sections: string[]): Selection {
  const isAll = target === 'all';
  if (!isAll) refuseHabit(instance, target, sections);
  const packages = isAll ? instance.packages : [requirePackage(instance, target, ['all', ...COMMAND_NAMES])];
  const present = new Set(packages.flatMap((pkg) => [...pkg.sections.keys()]));
  const choices = present.size > 0 ? `; ${isAll ? 'there are' : 'it has'} ${[...present].join(', ')}` : '';
  if (sections.length === 0 && !isAll && present.size === 1 && [...present].every(isCronSection)) {
    throw usageError(`name a section of ${target} to run; did you mean "${commandLine(instance, 'run')} ${target}"?`);
  }
  if (sections.length === 0) throw usageError(`name a section of ${isAll ? 'the packages' : target} to run${choices}`);
  const stages = sections.map((word) => {
    const name = sectionName(word);
    if (!isRunnable(name)) throw usageError(`%${name} is part of the other sections, and does not run by itself`);
    // Boot scripts and shell profiles ask `all` for the customary ones whether or not any package has them.
    // A broken package may be the one that has the section.
    const isKnown = present.has(name) || (isAll && (CUSTOMARY.includes(name) || instance.faults.length > 0));
    if (isKnown) return tasksInOrder(packages, name);
    const hint = suggest(name, isAll ? [...present, ...CUSTOMARY] : present) || choices;
    throw usageError(`${isAll ? 'no package has a' : `${target} has no`} section "${word}"${hint}`);
  });
  return { isAll, stages };
}
