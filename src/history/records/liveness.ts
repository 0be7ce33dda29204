// Whether the processes that the history names are still there. In doubt they are, so that no job gets a twin.

import { causeInWords } from '../../schedule/cause-words.ts';
import type { JobName } from '../../schedule/job-name.ts';
import { isOwnerAlive, type Owner } from '../../system/owners.ts';
import { hasLeft } from '../../system/presence.ts';
import type { ProcessToken } from '../../system/processes.ts';
import { isAlive } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { restoreLastingRuns } from '../recovery/lasting-runs.ts';
import { endRun, endWithout, type OpenRun, openRuns } from './life-cycle.ts';
import { appendNote } from './output.ts';
import { storeSavedResults } from './results.ts';
import type { Run } from './run.ts';

export function isAtWork({ locations }: Pick<History, 'locations'>, owner: Owner | null): boolean {
  return owner !== null && isOwnerAlive(owner) && !hasLeft(locations.state, owner);
}

export function isLive(history: History, { owner, shell, remaining }: OpenRun): boolean {
  const isThere = (token: ProcessToken | null): boolean =>
    token !== null && isAlive(token) && !hasLeft(history.locations.state, token);
  return isAtWork(history, owner) || [shell, ...remaining].some(isThere);
}

export function liveRuns(history: History, job?: JobName): OpenRun[] {
  return openRuns(history, job).filter((run) => isLive(history, run));
}

/** Ends the runs whose rc and processes are all gone. Returns those, and the ones that go on. */
export function reapRuns(history: History, now: number, job?: JobName): { live: OpenRun[]; dead: Run[] } {
  restoreLastingRuns(history);
  // An rc saves its result before it exits, so the saved ones are read after the look at the processes.
  const alive = new Set(liveRuns(history, job).map((run) => run.id));
  storeSavedResults(history);
  const open = openRuns(history, job);
  const dead = open
    .filter((run) => !alive.has(run.id))
    .map((run) => {
      const cause = run.cause ?? { kind: 'orphan' };
      const status = cause.kind === 'timeout' || cause.kind === 'timeout of orphan' ? 'timeout' : 'interrupted';
      appendNote(history, run.id, `${status}: ${causeInWords(cause)}`);
      return endRun(
        history,
        run,
        endWithout(status, cause, cause.kind === 'timeout' && 'timeoutMs' in cause ? cause.timeoutMs : null),
        now,
      );
    });
  return { live: open.filter((run) => alive.has(run.id)), dead };
}
