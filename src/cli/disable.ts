import type { Command } from 'commander';
import type { Change } from '../editing/change.ts';
import { draftDisabling } from '../editing/switch.ts';
import { readJobs } from '../history/jobs.ts';
import { commandLine, type Instance } from '../instance/instance.ts';
import { unschedule } from '../runs/retire.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { jobsIn, namedScope } from '../schedule/naming.ts';
import { covers } from '../schedule/pauses.ts';
import { whileOff } from '../schedule/place.ts';
import { print } from '../system/streams.ts';
import { type ChangeFlags, changeJobs, printChangedFiles, printRunsGoingOn } from './changing.ts';
import { nowFlag } from './flags.ts';

export function describe(command: Command): void {
  command.usage('[options] JOB | PACKAGE').argument('<job>').argument('[section]').addOption(nowFlag());
}

export function run(words: string[], flags: ChangeFlags): Promise<number> {
  const scope = namedScope(words);
  const plan = (instance: Instance, timetable: Timetable): Change => ({
    draft: draftDisabling(instance, timetable, jobsIn(instance, timetable, scope)),
    record(sources) {
      for (const stored of readJobs(sources.history).values()) {
        if (covers(scope, stored) && sources.timetable.jobs.has(jobKey(stored)))
          unschedule(sources, stored, whileOff(stored));
      }
    },
  });
  return changeJobs(flags, plan, (applied, history) => {
    const { instance, timetable } = applied;
    const jobs = jobsIn(instance, timetable, scope);
    printChangedFiles(applied);
    for (const job of jobs)
      print(`${jobTitle(job)} is off until "${commandLine(instance, 'enable')} ${jobTitle(job)}".\n`);
    if (jobs.some((job) => job.isFleetJob))
      print('Other hosts go on running its fleet jobs, until you disable them there.\n');
    printRunsGoingOn(instance, history, scope);
  });
}
