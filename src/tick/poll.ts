// Nothing tells a host that a run on another one has ended. So a tick whose claims wait for such a run asks again every
// few seconds, until the next tick takes over.

import type { History } from '../history/database.ts';
import { waitingJobs } from '../history/jobs.ts';
import { isWaitForOtherHost } from '../schedule/cause.ts';
import { monotonic, settlesWithin, sleepUnless } from '../system/clock.ts';
import { floorMinute, MINUTE, SECOND } from '../text/time.ts';
import type { Tick } from './context.ts';

const POLL_MS = 2 * SECOND;
/** Under --now no next tick comes, so a tick stays only this long after the line has last moved. */
const PATIENCE_MS = 7 * SECOND;

export async function pollWhileWaiting(
  { clock, now, stop, isClockGiven }: Tick,
  history: History,
  work: Promise<void>,
  isWorking: () => boolean,
  tryAgain: () => Promise<unknown>,
): Promise<void> {
  let seen = { line: '', at: monotonic() };
  while (!stop.aborted && clock() + POLL_MS < floorMinute(now) + MINUTE) {
    const wasWorking = isWorking();
    // A claim that is being asked for is not waiting, so this looks between two tries.
    await (wasWorking ? settlesWithin(work, POLL_MS) : sleepUnless(stop, POLL_MS));
    const causes = waitingJobs(history)
      .map(({ claim }) => claim.waitsFor)
      .filter(isWaitForOtherHost);
    if (JSON.stringify(causes) !== seen.line) seen = { line: JSON.stringify(causes), at: monotonic() };
    const isOver = causes.length === 0 || (isClockGiven && monotonic() - seen.at > PATIENCE_MS);
    if (isOver && !isWorking()) return;
    if (causes.length > 0 && wasWorking === isWorking()) await tryAgain();
  }
}
