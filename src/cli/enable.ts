import type { Command } from 'commander';
import type { Change } from '../editing/change.ts';
import { draftEnabling } from '../editing/switch.ts';
import { RcError } from '../errors.ts';
import { readJob } from '../history/jobs.ts';
import { readPauses } from '../history/pauses.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import { enableName } from '../instance/configuration/enabling.ts';
import type { Instance } from '../instance/instance.ts';
import { pauseInWords } from '../schedule/cause-words.ts';
import { jobTitle } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { jobsIn, namedScope } from '../schedule/naming.ts';
import { pausesOf } from '../schedule/pauses.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { type ChangeFlags, changeJobs, printChangedFiles } from './changing.ts';
import { nowFlag } from './flags.ts';
import { printTimes } from './job-times.ts';

export function describe(command: Command): void {
  command.usage('[options] JOB | PACKAGE').argument('<job>').argument('[section]').addOption(nowFlag());
}

export function run(words: string[], flags: ChangeFlags): Promise<number> {
  const scope = namedScope(words);
  let wasPackageOff = false;
  const plan = (instance: Instance, timetable: Timetable): Change => {
    wasPackageOff = !isEnabled(instance.configuration, scope.package);
    return {
      draft: draftEnabling(instance, timetable, scope.package, jobsIn(instance, timetable, scope)),
      verify(after) {
        if (!isEnabled(after.configuration, scope.package))
          throw new RcError(`nothing was changed, as something after rc.conf sets ${enableName(scope.package)}`);
      },
    };
  };
  return changeJobs(flags, plan, (applied, history, now) => {
    const { instance, timetable } = applied;
    printChangedFiles(applied);
    if (wasPackageOff) print(`${enableName(scope.package)} is now yes, which counts for all of its sections.\n`);
    for (const job of jobsIn(instance, timetable, scope)) {
      const pause = pausesOf(readPauses(history), job, now).at(-1);
      print(`${jobTitle(job)} is on${pause ? `, but ${printable(pauseInWords(pause))}` : ''}.\n`);
      printTimes(instance, job, now, readJob(history, job));
    }
  });
}
