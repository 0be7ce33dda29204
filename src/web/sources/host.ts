// The facts of the pages, from this host's files and history.

import { sourcesOf } from '../../fleet/coordinator.ts';
import { withTitles } from '../../history/jobs.ts';
import { runGroups } from '../../history/records/groups.ts';
import { isOutputDropped, readOutput } from '../../history/records/output.ts';
import { findRuns, recentResults } from '../../history/records/queries.ts';
import { maskFor } from '../../instance/configuration/secrets.ts';
import type { Locations } from '../../instance/locations.ts';
import { watchInstance } from '../../load/watcher.ts';
import { outlooks } from '../../problems/outlook.ts';
import { survey } from '../../problems/survey.ts';
import { jobsByPackage } from '../../schedule/jobs.ts';
import { loadTimetable } from '../../schedule/timetable.ts';
import type { HistoryAccess, PageSource } from './source.ts';
import { definitionIn, orFailure, RESULTS_READ, shownOutput, WATCH } from './source.ts';

export function hostSource(locations: Locations, read: HistoryAccess): PageSource {
  const current = watchInstance(locations, WATCH);
  return {
    look: orFailure(locations, async (count) => {
      const instance = await current();
      const timetable = loadTimetable(instance);
      return read((history) =>
        history.read(() => {
          const sources = sourcesOf(history, instance, Date.now(), timetable);
          return { survey: survey(sources), outlooks: outlooks(sources, jobsByPackage(timetable), count), hosts: [] };
        }),
      );
    }),
    async runs(query) {
      const mask = maskFor(await current());
      const runs = await read((history) => withTitles(findRuns(history, query), history));
      return runs.map((run) => ({ ...run, reason: run.reason && mask(run.reason) }));
    },
    past: (jobs, period) =>
      read((history) => ({
        results: jobs.map((job) => recentResults(history, job, RESULTS_READ)),
        groups: runGroups(history, jobs, period),
      })),
    async output(run) {
      const instance = await current();
      return read((history) =>
        isOutputDropped(history, run.id)
          ? 'Its output was dropped, to keep the history within rc_history_size.'
          : shownOutput(instance, run, readOutput(history, run.id)),
      );
    },
    definition: async (job) => definitionIn(await current(), job),
    ownRun: async (run) => run,
  };
}
