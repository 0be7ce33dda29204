// Prints a run's output, each stream to its own descriptor.

import type { History } from '../history/database.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import type { Run } from '../history/records/run.ts';
import type { Locations } from '../instance/locations.ts';
import type { StreamName } from '../system/capture.ts';
import { endOf, STREAMS } from '../system/capture.ts';
import { sleep } from '../system/clock.ts';
import type { KeptOutput } from '../system/output.ts';
import { inOrder } from '../system/output.ts';
import { isClosed, print, STDERR, STDOUT } from '../system/streams.ts';
import { readingHistory } from './open.ts';

export const FOLLOW_POLL_MS = 200;
const DESCRIPTORS = { stdout: STDOUT, stderr: STDERR };

export function printChunks(output: KeptOutput, from?: Record<StreamName, number>): void {
  for (const { stream, data } of inOrder(output, from)) print(data, DESCRIPTORS[stream]);
}

/** With `follows`, it goes on until the run has ended. Tells whether there was any output. */
export async function printOutput(locations: Locations, run: Run, follows: boolean): Promise<boolean> {
  const printed = { stdout: 0, stderr: 0 };
  /** Tells whether more may come. The history is opened anew each time, as a tick may replace or migrate it. */
  const printMore = (history: History): boolean => {
    // Asked before the output is read, so that the last round misses nothing.
    const goesOn = follows && liveRuns(history).some((open) => open.id === run.id);
    const output = history.read(() => readOutput(history, run.id, printed));
    printChunks(output, printed);
    for (const stream of STREAMS) printed[stream] = Math.max(printed[stream], endOf(output[stream]));
    return goesOn && !isClosed(STDOUT);
  };
  while (await readingHistory(locations, printMore)) await sleep(FOLLOW_POLL_MS);
  return printed.stdout + printed.stderr > 0;
}
