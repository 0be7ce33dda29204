import { RcError } from '../../errors.ts';
import { monotonic, sleep } from '../../system/clock.ts';
import { endSession, isAlive, KILL_AFTER_MS, pidOf, whereStarted } from '../../system/processes.ts';
import { SECOND } from '../../text/time.ts';
import type { History } from '../database.ts';
import { endRun, endWithout, noteKill, type OpenRun, openRuns } from './life-cycle.ts';
import { isAtWork } from './liveness.ts';

/** How long the rc that runs a section gets to name its shell, and later to record its end. */
const OWNER_LIMIT_MS = 5000;

/** Ends a run as a timeout would, and sees that it is recorded, whether or not its rc is alive. */
export async function killRun(history: History, target: OpenRun, user: string): Promise<void> {
  const current = (): OpenRun | undefined => openRuns(history, target).find(({ id }) => id === target.id);
  const whileOwnerIs = async (isBusy: (run: OpenRun) => boolean): Promise<OpenRun | undefined> => {
    for (const deadline = monotonic() + OWNER_LIMIT_MS; ; await sleep(25)) {
      const run = current();
      if (!run || !isBusy(run) || !isAtWork(history, run.owner) || monotonic() > deadline) return run;
    }
  };
  const shell = (await whileOwnerIs((run) => run.shell === null))?.shell;
  if (whereStarted(shell ?? target.owner) !== 'here')
    throw new RcError(`run ${target.id} is in another pid namespace; end it from there`);
  const cause = { kind: 'killed', by: user } as const;
  noteKill(history, target, cause);
  if (shell && isAlive(shell)) await endSession(pidOf(shell), KILL_AFTER_MS);
  const left = await whileOwnerIs(() => true);
  for (const deadline = monotonic() + SECOND; shell && isAlive(shell); await sleep(25)) {
    if (monotonic() > deadline)
      throw new RcError(`run ${target.id} has outlived SIGKILL, as on a dead mount; it ends when its process does`);
  }
  history.write(() => {
    if (left && current()) endRun(history, left, endWithout('interrupted', cause), Date.now());
  });
}
