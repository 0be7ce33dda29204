import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { requirePackage } from '../instance/instance.ts';
import { runSelection } from '../on-demand/run.ts';
import { rerunCommand } from '../schedule/job-name.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { interruptible } from '../system/signals.ts';
import { openInstance, tellFaults } from './open.ts';
import type { SectionFlags } from './sections.ts';

export function describe(command: Command): void {
  command.argument('<package>').option('--wait', 'wait if the job is running, or its lock is held');
}

export async function run([name = '']: string[], flags: SectionFlags): Promise<number> {
  const instance = await openInstance(flags);
  const pkg = requirePackage(instance, name);
  const timetable = loadTimetable(instance);
  const own = [...timetable.jobs.values()].filter((job) => job.task.pkg === pkg);
  const scheduled = own.length > 1 ? own.filter((job) => job.pattern || job.heldBy) : own;
  const [job] = scheduled;
  if (!job || scheduled.length > 1) {
    const sections = own.length > 0 ? own.map(({ section }) => section) : [...pkg.sections.keys()];
    const choices = sections.map((section) => `\n  ${rerunCommand(instance.locations, { package: name, section })}`);
    throw usageError(
      `${name} has ${own.length > 0 ? 'several jobs' : 'no job'}${choices.length > 0 ? '; run one of' : ''}${choices.join('')}`,
    );
  }
  tellFaults(instance, false);
  const selection = { isAll: false, stages: [[job.task]] };
  return (await interruptible((interrupt) => runSelection(instance, timetable, selection, { ...flags, interrupt })))
    ? Status.ok
    : Status.problem;
}
