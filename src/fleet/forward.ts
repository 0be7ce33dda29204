// Sends runs and their output to the fleet. It has a connection of its own, so that it can hold up no claim.

import type { Outage } from '../coordination/coordinator.ts';
import { readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import type { KeyedRun } from '../history/forwarding.ts';
import { noteForwarded, unforwardedRuns } from '../history/forwarding.ts';
import { readOutput } from '../history/records/output.ts';
import { monotonic } from '../system/clock.ts';
import { withoutOpenLines } from '../system/output.ts';
import { SECOND } from '../text/time.ts';
import { FleetError } from './connection.ts';
import type { Member } from './member.ts';
import { identityIn, keyOfRun, liveRunsWithKeys, outputForFleet, runForFleet } from './runs.ts';
import { fleetTime, fleetView } from './view.ts';

/** A batch that fails is followed by a smaller one. The most holds any one run's output. */
const BATCH_BYTES = { least: 16 * 1024, most: 3 * 1024 * 1024 };
const MOST_RUNS = 500;
const LIMIT_MS = 20 * SECOND;

function nextBatch({ history, mask }: Member, maxBytes: number): { runs: KeyedRun[]; sent: object[] } {
  const batch = { runs: [] as KeyedRun[], sent: [] as object[] };
  let bytes = 0;
  for (const run of unforwardedRuns(history, MOST_RUNS)) {
    const output = run.status === 'running' ? undefined : outputForFleet(readOutput(history, run.id), mask, maxBytes);
    bytes += 500 + (output ? output.stdout.length + output.stderr.length : 0);
    if (bytes > maxBytes && batch.runs.length > 0) break;
    batch.runs.push(run);
    batch.sent.push({ ...runForFleet(history, run, mask), ...output });
  }
  return batch;
}

/** What the runs with these keys have printed so far. */
function watchedRuns({ history, mask }: Member, watched: string[], maxBytes: number): object[] {
  return (watched.length > 0 ? liveRunsWithKeys(history) : []).flatMap(({ owner, shell, context, ...run }) => {
    if (!watched.includes(keyOfRun(identityIn(history), run))) return [];
    return {
      ...runForFleet(history, run, mask),
      ...outputForFleet(withoutOpenLines(readOutput(history, run.id)), mask, maxBytes),
    };
  });
}

/** Notes a failure, which becomes a problem if it lasts, and throws none. `watched` are the runs that someone follows. */
export async function forwardRuns(member: Member, watched = fleetView(member.history)?.watched ?? []): Promise<void> {
  const { connection, history, clock } = member;
  for (const deadline = monotonic() + LIMIT_MS; monotonic() < deadline; ) {
    const maxBytes = readFleetValue<number>(history, 'batch-bytes') ?? BATCH_BYTES.most;
    const { runs, sent } = nextBatch(member, maxBytes);
    const all = runs.length > 0 ? sent : watchedRuns(member, watched, maxBytes);
    if (all.length === 0) return;
    const began = monotonic();
    try {
      await connection.call('rc_forward_2', { runs: all, shift: fleetTime(history, 0) });
    } catch (error) {
      if (!(error instanceof FleetError)) throw error;
      const since = readFleetValue<Outage>(history, 'forwarding')?.since ?? clock();
      saveFleetValue(history, 'forwarding', { since, message: error.message });
      // Only a batch that took its time can have been too large.
      if (monotonic() - began > 5 * SECOND)
        saveFleetValue(history, 'batch-bytes', Math.max(BATCH_BYTES.least, Math.floor(maxBytes / 4)));
      return;
    }
    history.write(() => {
      noteForwarded(history, runs);
      saveFleetValue(history, 'forwarding', undefined);
      if (monotonic() - began < SECOND && maxBytes < BATCH_BYTES.most)
        saveFleetValue(history, 'batch-bytes', Math.min(BATCH_BYTES.most, 2 * maxBytes));
    });
    if (runs.length === 0) return;
  }
}
