import type { Command } from 'commander';
import { planRemoval } from '../editing/remove.ts';
import { namedScope } from '../schedule/naming.ts';
import { scopeWords } from '../schedule/pauses.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { type ChangeFlags, changeJobs, printChangedFiles, printRunsGoingOn } from './changing.ts';
import { nowFlag } from './flags.ts';

export function describe(command: Command): void {
  command.usage('[options] JOB | PACKAGE').argument('<job>').argument('[section]').addOption(nowFlag());
}

export function run(words: string[], flags: ChangeFlags): Promise<number> {
  const scope = namedScope(words);
  return changeJobs(
    flags,
    (instance, timetable, history, now) => planRemoval(history, instance, timetable, scope, now),
    (applied, history) => {
      const { instance, copies } = applied;
      print(`Removed ${scopeWords(scope)}. Its history stays.\n`);
      printChangedFiles(applied);
      for (const copy of copies) print(`The file as it was is kept as ${printable(copy)}.\n`);
      printRunsGoingOn(instance, history, scope);
    },
  );
}
