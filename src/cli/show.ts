import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { findRuns } from '../history/records/queries.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { commandLine } from '../instance/instance.ts';
import { type Outlook, outlooks } from '../problems/outlook.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/types.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import { titled } from '../schedule/jobs.ts';
import { namedTask, nameOfTask } from '../schedule/naming.ts';
import { covers } from '../schedule/pauses.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { print, printJson } from '../system/streams.ts';
import { definitionOf, jobAsJson, jobAsText } from '../views/job.ts';
import { type CommonFlags, nowFlag, usesColour } from './flags.ts';
import { openInstance, readingHistory } from './open.ts';

const RUNS_SHOWN = 5;
const TIMES_SHOWN = 3;

export function describe(command: Command): void {
  command
    .usage('[options] JOB')
    .argument('<job>')
    .argument('[section]')
    .option('--json', 'print JSON')
    .addOption(nowFlag());
}

export async function run(words: string[], flags: CommonFlags & { json?: boolean; now?: number }): Promise<number> {
  const instance = await openInstance(flags);
  const timetable = loadTimetable(instance);
  const name = nameOfTask(
    namedTask(instance, timetable, words, (one) => `${commandLine(instance, 'show')} ${jobTitle(one)}`),
  );
  const job = timetable.jobs.get(jobKey(name));
  if (!job)
    throw usageError(
      `${jobKey(name)} has no time, so it is no job; "${commandLine(instance, 'set')} ${jobKey(name)} when=TIME" gives it one`,
    );
  const mask = maskFor(instance);
  return readingHistory(instance.locations, (history) => {
    const sources = sourcesOf(history, instance, flags.now ?? Date.now(), timetable);
    const [outlook] = outlooks(sources, [job], TIMES_SHOWN) as [Outlook];
    const conditions = (['package', 'section'] as const).map((field) => ({ field, value: job[field] }));
    const runs = findRuns(history, { conditions, limit: RUNS_SHOWN }).map((one) => titled(timetable, one));
    const problems = findSymptoms(sources, true)
      .filter((symptom) => (symptom.package ? covers(symptom, job) : symptom.kind === 'stopped'))
      .map((symptom) => explained(symptom, mask));
    const definition = definitionOf(instance, timetable, job);
    if (flags.json) printJson(jobAsJson(outlook, definition, runs, problems));
    else print(jobAsText(outlook, definition, runs, problems, usesColour(flags)));
    return Status.ok;
  });
}
