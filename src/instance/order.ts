import { DEFAULT_PRIORITY } from '../instance/header.ts';
import type { Package, Section } from '../instance/rc-file.ts';

/** One section of one package. */
export interface Task {
  pkg: Package;
  section: Section;
}

/**
 * Files say "start early, stop late" either with the same number twice or with a mirrored one, such as
 * 300 and 700. Numbers on opposite sides of 500 can only be the second kind.
 */
export function priorityOf({ pkg, section }: Task): number {
  const start = pkg.sections.get('start')?.priority ?? DEFAULT_PRIORITY;
  const isMirrored = section.name === 'stop' && (start - DEFAULT_PRIORITY) * (section.priority - DEFAULT_PRIORITY) < 0;
  return isMirrored ? 2 * DEFAULT_PRIORITY - section.priority : section.priority;
}

/** The packages that have the section, by priority and then name; for `stop`, the other way round. */
export function tasksInOrder(packages: Package[], sectionName: string): Task[] {
  const tasks = packages
    .flatMap((pkg) => {
      const section = pkg.sections.get(sectionName);
      return section ? { pkg, section } : [];
    })
    .sort((a, b) => priorityOf(a) - priorityOf(b) || (a.pkg.name < b.pkg.name ? -1 : 1));
  return sectionName === 'stop' ? tasks.reverse() : tasks;
}

/** The section, its %common, and those that they reach by `%other` lines. */
export function sectionsRunBy({ pkg, section }: Task): Section[] {
  const reached = new Set([section, pkg.common]);
  for (const from of reached) for (const name of from?.references.values() ?? []) reached.add(pkg.sections.get(name));
  return [...reached].flatMap((one) => one ?? []);
}
