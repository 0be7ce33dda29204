// The facts of the pages under --fleet, from the shared history.

import { RcError } from '../../errors.ts';
import type { Connection } from '../../fleet/connection.ts';
import { createFollowerFeed } from '../../fleet/followers.ts';
import { forwardRuns } from '../../fleet/forward.ts';
import { fleetResults, fleetRunGroups } from '../../fleet/job-runs.ts';
import { findFleetRuns, readFleetOutput } from '../../fleet/queries.ts';
import { fleetOutlooks, fleetSurvey, hostSummaries, lookAtFleet } from '../../fleet/survey.ts';
import { fleetTime, fleetView } from '../../fleet/view.ts';
import { visitFleet } from '../../fleet/visit.ts';
import type { History } from '../../history/database.ts';
import { withTitles } from '../../history/jobs.ts';
import { maskFor } from '../../instance/configuration/secrets.ts';
import type { Locations } from '../../instance/locations.ts';
import { watchInstance } from '../../load/watcher.ts';
import { loadTimetable } from '../../schedule/timetable.ts';
import { runStartedAt } from './find-runs.ts';
import type { HistoryAccess, PageSource } from './source.ts';
import { definitionIn, orFailure, RESULTS_READ, shownOutput, WATCH } from './source.ts';

export function fleetSource(locations: Locations, ownHost: string, write: HistoryAccess): PageSource {
  const current = watchInstance(locations, WATCH);
  const visit = async <T>(work: (connection: Connection) => Promise<T>): Promise<T> =>
    visitFleet(await current(), work);
  const feedFollowers = createFollowerFeed();

  /**
   * A run on demand would reach the fleet only with the next tick, so the server forwards this host's runs itself.
   * Returns how far the fleet's clock is ahead. If the history cannot be written, they are left to the ticks.
   */
  const forwardOwnRuns = async (connection: Connection): Promise<number> => {
    const instance = await current();
    const forward = async (history: History): Promise<number> => {
      if (!fleetView(history)) return 0;
      const timetable = loadTimetable(instance);
      const member = { connection, history, timetable, mask: maskFor(instance), clock: Date.now };
      await forwardRuns(member, []);
      await feedFollowers(member);
      return fleetTime(history, 0);
    };
    return write(forward).catch((error: unknown) => {
      if (error instanceof RcError) return 0;
      throw error;
    });
  };

  const source: PageSource = {
    look: orFailure(locations, async (count) => {
      const instance = await current();
      const fleet = await lookAtFleet(instance);
      return {
        survey: fleetSurvey(instance, fleet),
        outlooks: fleetOutlooks(fleet, count),
        hosts: hostSummaries(instance, fleet),
      };
    }),
    runs: async (query) => withTitles(await visit((connection) => findFleetRuns(connection, query))),
    past: (jobs, period) =>
      visit(async (connection) => ({
        results: await fleetResults(connection, jobs, RESULTS_READ),
        groups: await fleetRunGroups(connection, jobs, period),
      })),
    async output(run) {
      const output = await visit(async (connection) => {
        // Reading it tells the run's host that someone follows it.
        const sent = await readFleetOutput(connection, run);
        if (run.status !== 'running' || run.host !== ownHost) return sent;
        await forwardOwnRuns(connection);
        return readFleetOutput(connection, run);
      });
      if (output) return shownOutput(await current(), run, output);
      return run.status === 'running'
        ? `${run.host} has sent no output yet. What the run prints comes here a few seconds later.`
        : 'The fleet does not have its output.';
    },
    definition: async (job) =>
      job.host === ownHost || job.holders?.includes(ownHost) ? definitionIn(await current(), job) : undefined,
    async ownRun(run) {
      const skew = await visit(forwardOwnRuns);
      return runStartedAt(source, { ...run, host: ownHost }, run.startedAt + skew);
    },
  };
  return source;
}
