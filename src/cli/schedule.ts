import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { commandLine, requirePackage } from '../instance/instance.ts';
import { packageDirs } from '../instance/locations.ts';
import { type Outlook, outlooks } from '../problems/outlook.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { jobsByPackage } from '../schedule/jobs.ts';
import { jobsIn, scopeOfWords } from '../schedule/naming.ts';
import { covers } from '../schedule/pauses.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { print, printJson } from '../system/streams.ts';
import { scheduleAsJson, scheduleAsTable, scheduleAsText } from '../views/schedule.ts';
import { type CommonFlags, fleetFlag, nowFlag, usesColour, wholeNumber } from './flags.ts';
import { openInstance, readingHistory, tellScheduleFaults } from './open.ts';

const MAX_COUNT = 10_000;

export function describe(command: Command): void {
  command
    .usage('[options] [JOB | PACKAGE]')
    .argument('[job]')
    .option('--count <n>', 'show each job in full, with this many next times (3)', wholeNumber(1))
    .option('--json', 'print JSON')
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

export async function run(
  words: string[],
  flags: CommonFlags & { count?: number; json?: boolean; now?: number },
): Promise<number> {
  const [target = 'all', section] = splitJobWord(words);
  const scope = scopeOfWords(target, section);
  const { count = 3 } = flags;
  if (count > MAX_COUNT) throw usageError(`--count may be at most ${MAX_COUNT}`);
  const instance = await openInstance(flags);
  const show = (entries: Outlook[], ifNone: string): void => {
    const view = target !== 'all' || flags.count || flags.verbose ? scheduleAsText : scheduleAsTable;
    if (flags.json) printJson(scheduleAsJson(entries));
    else print(entries.length > 0 ? view(entries, usesColour(flags)) : `${ifNone}\n`);
  };
  if (flags.fleet) {
    const { fleetOutlooks, lookAtFleet } = await import('../fleet/survey.ts');
    const entries = fleetOutlooks(await lookAtFleet(instance, flags.now), count).filter(({ job }) =>
      covers(scope, job),
    );
    if (entries.length === 0 && target !== 'all') throw usageError(`no host of the fleet has a job of "${target}"`);
    show(entries, 'No host has told the fleet of a job yet.');
    return Status.ok;
  }
  const pkg = target === 'all' ? undefined : requirePackage(instance, target);
  const timetable = loadTimetable(instance);
  if (section !== undefined) jobsIn(instance, timetable, scope);
  const jobs = jobsByPackage(timetable).filter((job) => covers(scope, job));
  const entries = await readingHistory(instance.locations, (history) =>
    outlooks(sourcesOf(history, instance, flags.now ?? Date.now(), timetable), jobs, count),
  );
  const place = pkg?.file ?? `a file in ${packageDirs(instance.locations)[0]}`;
  show(
    entries,
    `No periodic jobs. Use "${commandLine(instance, 'add')}", or add a section such as %daily to ${place}.`,
  );
  return tellScheduleFaults(instance, timetable, !pkg) ? Status.ok : Status.problem;
}
