import type { Command } from 'commander';
import { checkPingUrls } from '../check/check.ts';
import type { Change } from '../editing/change.ts';
import { draftSettings, parseJobSetting, settleNewTime, withDatesWorkedOut } from '../editing/set.ts';
import { refusePastDate, registerDate } from '../editing/single-date.ts';
import { usageError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { readJob } from '../history/jobs.ts';
import { commandLine, type Instance } from '../instance/instance.ts';
import { jobKey, jobNameOf, jobTitle } from '../schedule/job-name.ts';
import type { Job, Timetable } from '../schedule/jobs.ts';
import type { LostPeriod } from '../schedule/lost-period.ts';
import { namedTask, nameOfTask } from '../schedule/naming.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { print, printWarning } from '../system/streams.ts';
import { type ChangeFlags, changeJobs, printChangedFiles } from './changing.ts';
import { nowFlag } from './flags.ts';
import { printLostPeriod, printTimes } from './job-times.ts';
import { optionsHelp } from './option-help.ts';

export function describe(command: Command): void {
  command
    .usage('[options] JOB OPTION=VALUE...')
    .argument('<words...>')
    .addOption(nowFlag())
    .addHelpText(
      'after',
      `
Each value is changed where it is in force: in the job's row or in its header.
An empty value removes it, so that the job inherits it again.

  rc set backup when='30 3 * * *' timeout=2h
  rc set backup timeout=

Options of a job:
  when=TIME               five cron fields, @daily, "@every 90m" or "@once +2h"
${optionsHelp()}`,
    );
}

export async function run(words: string[], flags: ChangeFlags): Promise<number> {
  const first = words.findIndex((word) => word.includes('='));
  if (first < 1) throw usageError("name a job and what to set, as in: rc set backup when='30 2 * * *' timeout=1h");
  const stray = words.slice(first).find((word) => !word.includes('='));
  if (stray !== undefined)
    throw usageError(
      `"${stray}" is not of the form name=value; a time with blanks needs quotes, as in when='30 2 * * *'`,
    );
  const settings = words.slice(first).map(parseJobSetting);
  let name = jobNameOf('');
  let lost: LostPeriod | undefined;
  const plan = (instance: Instance, timetable: Timetable, _: History, now: number): Change => {
    const task = namedTask(
      instance,
      timetable,
      words.slice(0, first),
      (job) => `${commandLine(instance, 'set')} ${jobTitle(job)} ...`,
    );
    name = nameOfTask(task);
    return {
      draft: draftSettings(
        instance,
        timetable,
        task,
        withDatesWorkedOut(settings, timetable.jobs.get(jobKey(name)), now),
      ),
      verify(after) {
        const job = loadTimetable(after).jobs.get(jobKey(name));
        if (job && settings.some(([option]) => option === 'when')) refusePastDate(job, now);
        if (job) return;
        throw usageError(
          `nothing was changed, as ${jobTitle(name)} would have no time; to stop it, use "${commandLine(instance, 'disable')} ${jobTitle(name)}"`,
        );
      },
      record(sources) {
        lost = settleNewTime(sources, name);
        registerDate(sources, name);
      },
    };
  };
  return changeJobs(flags, plan, (applied, history, now) => {
    const job = applied.timetable.jobs.get(jobKey(name)) as Job;
    if (applied.changes.length === 0) print('No change.\n');
    printChangedFiles(applied);
    printTimes(applied.instance, job, now, readJob(history, job));
    if (lost) printLostPeriod(applied.instance, job, lost);
    if (settings.some(([option]) => option === 'ping'))
      for (const { message } of checkPingUrls(applied.timetable.table)) printWarning(message);
    if (job.isFleetJob) print('It has scope=fleet, so make the same change on the other hosts.\n');
  });
}
