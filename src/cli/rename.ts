import { basename } from 'node:path';
import type { Command } from 'commander';
import { leftMentions, planRenaming } from '../editing/rename.ts';
import { usageError } from '../errors.ts';
import { requirePackage } from '../instance/instance.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { renameInJournal } from '../setup/take-over.ts';
import { print, printWarning } from '../system/streams.ts';
import { type ChangeFlags, changeJobs, printChangedFiles } from './changing.ts';
import { nowFlag } from './flags.ts';

export function describe(command: Command): void {
  command.usage('[options] PACKAGE NEW-NAME').argument('<old>').argument('<new>').addOption(nowFlag());
}

export function run([from = '', to = '']: string[], flags: ChangeFlags): Promise<number> {
  if (`${from}${to}`.includes(':'))
    throw usageError('a package is renamed as a whole; give both names without a section');
  return changeJobs(
    flags,
    (instance, timetable, history) => planRenaming(history, instance, timetable, from, to),
    (applied) => {
      const pkg = requirePackage(applied.instance, to);
      renameInJournal(applied.instance.locations, `rc.${from}`, basename(pkg.file));
      print(`Renamed ${from} to ${to}, with its history.\n`);
      printChangedFiles(applied);
      for (const place of leftMentions(pkg, from))
        printWarning(`${place}: still has a name that starts with ${variablePrefix(from)}_; see whether it should`);
    },
  );
}
