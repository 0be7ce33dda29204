// What the pages ask of this host's history, or of the fleet's.

import { RcError } from '../../errors.ts';
import type { HostSummary } from '../../fleet/survey.ts';
import type { History } from '../../history/database.ts';
import type { Period, RunGroup } from '../../history/records/groups.ts';
import type { RecentResult, RunQuery } from '../../history/records/queries.ts';
import type { Run } from '../../history/records/run.ts';
import { maskFor } from '../../instance/configuration/secrets.ts';
import type { Instance } from '../../instance/instance.ts';
import type { Locations } from '../../instance/locations.ts';
import type { Outlook } from '../../problems/outlook.ts';
import type { Survey } from '../../problems/survey.ts';
import { surveyOfFailure } from '../../problems/survey.ts';
import type { JobName } from '../../schedule/job-name.ts';
import { jobKey } from '../../schedule/job-name.ts';
import type { ShownJob } from '../../schedule/jobs.ts';
import { loadTimetable } from '../../schedule/timetable.ts';
import type { KeptOutput } from '../../system/output.ts';
import { withoutOpenLines } from '../../system/output.ts';
import type { OutputLine } from '../../system/output-lines.ts';
import { allLines } from '../../system/output-lines.ts';
import { SECOND } from '../../text/time.ts';
import type { JobDefinition } from '../../views/job.ts';
import { definitionOf } from '../../views/job.ts';

/** How all jobs stand at one moment. */
export interface Look {
  survey: Survey;
  outlooks: Outlook[];
  hosts: HostSummary[];
}

/** What some jobs have done. Both lists are in the order of those jobs. */
export interface Past {
  /** The latest results, newest first. */
  results: RecentResult[][];
  groups: RunGroup[][];
}

export interface PageSource {
  /** `count` next times for each job. */
  look(count: number): Promise<Look>;
  /** With their reasons masked. */
  runs(query: RunQuery): Promise<Run[]>;
  past(jobs: ShownJob[], period: Period): Promise<Past>;
  /** Masked, or the reason why there is none. */
  output(run: Run): Promise<OutputLine[] | string>;
  /** Nothing for a job that only other hosts have. */
  definition(job: ShownJob): Promise<JobDefinition | undefined>;
  /** A run that this host has just started, under the id that it has here. */
  ownRun(run: Run): Promise<Run | undefined>;
}

/** Opens this host's history for the length of `work`. */
export type HistoryAccess = <T>(work: (history: History) => T | Promise<T>) => Promise<T>;

export const WATCH = { maxAgeMs: 10 * SECOND, maxShare: 1 };

/** How many of a job's results tell how long it usually takes. */
export const RESULTS_READ = 50;

export function shownOutput(instance: Instance, run: Run, output: KeptOutput): OutputLine[] {
  return allLines(run.status === 'running' ? withoutOpenLines(output) : output, maskFor(instance));
}

export function definitionIn(instance: Instance, name: JobName): JobDefinition | undefined {
  const timetable = loadTimetable(instance);
  const job = timetable.jobs.get(jobKey(name));
  return job && definitionOf(instance, timetable, job);
}

/** A page that cannot read the instance says so, as the report does. */
export function orFailure(locations: Locations, look: PageSource['look']): PageSource['look'] {
  return (count) =>
    look(count).catch((error: unknown) => {
      if (!(error instanceof RcError)) throw error;
      return { survey: surveyOfFailure(locations, error, Date.now()), outlooks: [], hosts: [] };
    });
}
