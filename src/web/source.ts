// Where the pages get their facts: this host's history, or the fleet's.

import { RcError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { fleetRunGroups } from '../fleet/job-runs.ts';
import { findFleetRuns, readFleetOutput } from '../fleet/queries.ts';
import { fleetOutlooks, fleetSurvey, type HostSummary, hostSummaries, lookAtFleet } from '../fleet/survey.ts';
import { visitFleet } from '../fleet/visit.ts';
import type { History } from '../history/database.ts';
import { withTitles } from '../history/jobs.ts';
import type { Period, RunGroup } from '../history/records/groups.ts';
import { runGroups } from '../history/records/groups.ts';
import { isOutputDropped, readOutput } from '../history/records/output.ts';
import { findRuns, type RunQuery, type RunSpan, recentStatuses, runSpans } from '../history/records/queries.ts';
import type { Run, RunStatus } from '../history/records/run.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { watchInstance } from '../load/watcher.ts';
import { type Outlook, outlooks } from '../problems/outlook.ts';
import { type Survey, survey, surveyOfFailure } from '../problems/survey.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ShownJob } from '../schedule/jobs.ts';
import { jobsByPackage, onHost } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import type { KeptOutput } from '../system/output.ts';
import { withoutOpenLines } from '../system/output.ts';
import type { OutputLine } from '../system/output-lines.ts';
import { allLines } from '../system/output-lines.ts';
import { DAY, SECOND } from '../text/time.ts';

export interface Look {
  survey: Survey;
  outlooks: Outlook[];
  /** The latest results of each of `outlooks`, newest first. */
  recent: RunStatus[][];
  /** The runs of the last day. */
  spans: RunSpan[];
  hosts: HostSummary[];
}

export interface PageSource {
  /** `count` next times for each job. */
  look(count: number): Promise<Look>;
  runs(query: RunQuery): Promise<Run[]>;
  groups(jobs: ShownJob[], period: Period): Promise<RunGroup[][]>;
  /** Masked, or the reason why there is none. */
  output(run: Run): Promise<OutputLine[] | string>;
}

export type Reader = <T>(work: (history: History) => T) => Promise<T>;

const WATCH = { maxAgeMs: 10 * SECOND, maxShare: 1 };
const RECENT = 10;
const MAX_SPANS = 50_000;

function shownOutput(instance: Instance, run: Run, output: KeptOutput): OutputLine[] {
  return allLines(run.status === 'running' ? withoutOpenLines(output) : output, maskFor(instance));
}

const withMaskedReasons = (instance: Instance, runs: Run[]): Run[] =>
  runs.map((run) => ({ ...run, reason: run.reason && maskFor(instance)(run.reason) }));

/** A page that cannot read the instance says so, as the report does. */
function orFailure(locations: Locations, look: PageSource['look']): PageSource['look'] {
  return (count) =>
    look(count).catch((error: unknown) => {
      if (!(error instanceof RcError)) throw error;
      return {
        survey: surveyOfFailure(locations, error, Date.now()),
        outlooks: [],
        recent: [],
        spans: [],
        hosts: [],
      };
    });
}

export function hostSource(locations: Locations, read: Reader): PageSource {
  const current = watchInstance(locations, WATCH);
  return {
    look: orFailure(locations, async (count) => {
      const instance = await current();
      const [timetable, now] = [loadTimetable(instance), Date.now()];
      const jobs = jobsByPackage(timetable);
      return read((history) =>
        history.read(() => ({
          survey: survey(sourcesOf(history, instance, now, timetable)),
          outlooks: outlooks(sourcesOf(history, instance, now, timetable), jobs, count),
          recent: jobs.map((job) => recentStatuses(history, job, RECENT)),
          spans: runSpans(history, now - DAY, MAX_SPANS),
          hosts: [],
        })),
      );
    }),
    runs: async (query) =>
      withMaskedReasons(await current(), await read((history) => withTitles(findRuns(history, query), history))),
    groups: (jobs, period) => read((history) => runGroups(history, jobs, period)),
    async output(run) {
      const instance = await current();
      return read((history) =>
        isOutputDropped(history, run.id)
          ? 'Its output was dropped, to keep the history within rc_history_size.'
          : shownOutput(instance, run, readOutput(history, run.id)),
      );
    },
  };
}

export function fleetSource(locations: Locations): PageSource {
  const current = watchInstance(locations, WATCH);
  const runs = async (query: RunQuery): Promise<Run[]> =>
    withTitles(await visitFleet(await current(), (connection) => findFleetRuns(connection, query)));
  return {
    look: orFailure(locations, async (count) => {
      const instance = await current();
      const fleet = await lookAtFleet(instance);
      const [spans, entries] = [
        await runs({ conditions: [], since: fleet.now - DAY, limit: MAX_SPANS }),
        fleetOutlooks(fleet, count),
      ];
      const statuses = new Map<string, RunStatus[]>();
      for (const run of spans)
        for (const key of [jobKey(run), jobKey(run) + onHost(run)])
          statuses.set(key, [...(statuses.get(key) ?? []), run.status].slice(0, RECENT));
      const recent = entries.map(
        ({ job, last }) => statuses.get(jobKey(job) + onHost(job)) ?? (last ? [last.status] : []),
      );
      return {
        survey: fleetSurvey(instance, fleet),
        outlooks: entries,
        recent,
        spans,
        hosts: hostSummaries(instance, fleet),
      };
    }),
    runs,
    groups: async (jobs, period) =>
      visitFleet(await current(), (connection) => fleetRunGroups(connection, jobs, period)),
    async output(run) {
      const instance = await current();
      const output = await visitFleet(instance, (connection) => readFleetOutput(connection, run));
      if (output) return shownOutput(instance, run, output);
      return run.status === 'running'
        ? `${run.host} has been asked for its output, and has sent none yet.`
        : 'The fleet does not have its output.';
    },
  };
}
