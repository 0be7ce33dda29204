// Judges the claims whose turn has come. When many come at once, they are taken a few at a time: those are recorded in
// one transaction and get their shells, and only then are the next ones looked at. So the first job starts early, and
// a tick that is stopped leaves the rest to the next.

import type { Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import type { Verdict } from '../runs/admit.ts';
import { judgeTogether, requestOf } from '../runs/admit.ts';
import { activeJob } from '../schedule/jobs.ts';
import { timingKey } from '../schedule/place.ts';
import type { Due } from '../schedule/planner.ts';
import { settlesWithin, sleep } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Tick } from './context.ts';
import type { LiveSources } from './live-sources.ts';

export interface Admitted {
  sources: Sources;
  verdict: Verdict;
  /** Call once the run has its shell, or will get none. */
  onLaunch(): void;
}

interface Asking {
  entry: Due;
  resolve(admitted: Admitted | undefined): void;
  reject(error: unknown): void;
}

const MOST_AT_ONCE = 32;
/** A launch that hangs holds the others up for no longer. */
const LAUNCH_LIMIT_MS = SECOND;

/** Leaves a claim to the next tick, which sees to a job that has changed. */
function release(history: History, { job, claim }: Due): void {
  history.write(() => {
    const state = readJob(history, job);
    if (state?.claim?.owner === claim.owner)
      saveJob(history, job, { ...state, claim: { ...state.claim, owner: null } });
  });
}

/** Returns a function that gives the verdict on a claim, or nothing if the claim is left to a later tick. */
export function createStarter(
  { owner, stop }: Tick,
  files: LiveSources,
): (entry: Due) => Promise<Admitted | undefined> {
  const line: Asking[] = [];
  let isWorking = false;

  const admit = async (group: Asking[], sources: Sources | undefined): Promise<void> => {
    const asked = group.flatMap(({ entry, resolve }) => {
      const job = sources && activeJob(sources.timetable, entry.job);
      if (job && !stop.aborted && timingKey(job) === timingKey(entry.job))
        return { resolve, request: requestOf(sources, { job, claim: entry.claim }, owner) };
      if (!stop.aborted) release(files.latest().history, entry);
      resolve(undefined);
      return [];
    });
    if (!sources || asked.length === 0) return;
    const verdicts = judgeTogether(
      sources,
      asked.map(({ request }) => request),
    );
    const launches = verdicts.map(
      (verdict, i) =>
        new Promise<void>((onLaunch) => {
          asked[i]?.resolve({ sources, verdict, onLaunch });
          if (verdict.decision.kind !== 'start') onLaunch();
        }),
    );
    if (line.length === 0) return;
    await settlesWithin(Promise.all(launches), LAUNCH_LIMIT_MS);
    // Output, results and signals get their turn in between.
    await sleep(0);
  };

  const work = async (): Promise<void> => {
    isWorking = true;
    while (line.length > 0) {
      const reading = files.current();
      await reading.catch(() => {});
      const group = line.splice(0, MOST_AT_ONCE);
      await reading
        .then((sources) => admit(group, sources))
        .catch((error: unknown) => {
          for (const { reject } of group) reject(error);
        });
    }
    isWorking = false;
  };

  return (entry) =>
    new Promise((resolve, reject) => {
      line.push({ entry, resolve, reject });
      if (!isWorking) void work();
    });
}
