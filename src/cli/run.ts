import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { runSelection } from '../on-demand/run.ts';
import { rerunCommand } from '../schedule/job-name.ts';
import { namedTask } from '../schedule/naming.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { interruptible } from '../system/signals.ts';
import { openInstance, tellFaults } from './open.ts';
import type { SectionFlags } from './sections.ts';

export function describe(command: Command): void {
  command
    .usage('[options] JOB')
    .argument('<job>')
    .argument('[section]')
    .option('--wait', 'wait if the job is running, or its lock is held');
}

export async function run(words: string[], flags: SectionFlags): Promise<number> {
  const instance = await openInstance(flags);
  const timetable = loadTimetable(instance);
  const task = namedTask(instance, timetable, words, (job) => rerunCommand(instance, job));
  tellFaults(instance, false);
  const selection = { isAll: false, stages: [[task]] };
  const isOk = await interruptible((interrupt) =>
    runSelection(instance, timetable, selection, { ...flags, interrupt }),
  );
  return isOk ? Status.ok : Status.problem;
}
