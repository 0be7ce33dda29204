import { RcError } from '../../errors.ts';
import { monotonic, sleep } from '../../system/clock.ts';
import { KILL_AFTER_MS, KILL_LIMIT_MS, survivorsInWords, treeAround } from '../../system/process-tree.ts';
import { whereStarted } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { endRun, endWithout, noteEnding, type OpenRun, openRuns } from './life-cycle.ts';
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
  const { shell, context, remaining = [] } = (await whileOwnerIs((run) => run.shell === null)) ?? {};
  if (whereStarted(shell ?? target.owner) !== 'here')
    throw new RcError(`run ${target.id} is in another pid namespace; end it from there`);
  const cause = { kind: 'killed', by: user } as const;
  const tree = treeAround([...(shell ? [shell] : []), ...remaining]);
  const graceMs = context?.killAfterMs ?? KILL_AFTER_MS;
  noteEnding(history, target, cause, tree.list(), Date.now() + graceMs + KILL_LIMIT_MS);
  const survivors = await tree.end(graceMs);
  if (survivors.length > 0) {
    noteEnding(history, target, cause, survivors, 0);
    throw new RcError(`run ${target.id} goes on, as ${survivorsInWords(survivors)}`);
  }
  const left = await whileOwnerIs(() => true);
  history.write(() => {
    if (left && current()) endRun(history, left, endWithout('interrupted', cause), Date.now());
  });
}
