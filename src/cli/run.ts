import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { runSelection } from '../on-demand/run.ts';
import { jobKey, rerunCommand, splitJobWord } from '../schedule/job-name.ts';
import { namedTask, nameOfTask } from '../schedule/naming.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { interruptible } from '../system/signals.ts';
import { openInstance, tellFaults } from './open.ts';
import type { SectionFlags } from './sections.ts';

export function describe(command: Command): void {
  command
    .usage('[options] JOB')
    .argument('<job>')
    .argument('[section]')
    .option('--wait', 'wait if the job is running, or its lock is held')
    .option('--by-tick', "have the next tick run it, in the scheduler's environment, and follow it");
}

export async function run(words: string[], flags: SectionFlags & { byTick?: boolean }): Promise<number> {
  const instance = await openInstance(flags, [], splitJobWord(words)[0]);
  const timetable = loadTimetable(instance);
  const task = namedTask(instance, timetable, words, (job) => rerunCommand(instance, job));
  tellFaults(instance, false);
  if (flags.byTick) {
    const job = timetable.jobs.get(jobKey(nameOfTask(task)));
    if (!job) throw usageError(`${jobKey(nameOfTask(task))} has no time, so no tick runs it`);
    return (await import('./run-by-tick.ts')).runByTick(instance, job, Boolean(flags.wait));
  }
  const selection = { isAll: false, stages: [[task]] };
  const isOk = await interruptible((interrupt) =>
    runSelection(instance, timetable, selection, { ...flags, interrupt }),
  );
  return isOk ? Status.ok : Status.problem;
}
