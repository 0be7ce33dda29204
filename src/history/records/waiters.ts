// Runs on demand that wait for a job or a lock.

import type { Owner } from '../../system/owners.ts';
import type { ProcessToken } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { isAtWork } from './liveness.ts';

export interface Waiter {
  owner: Owner;
  job: string;
  since: number;
  locks: string[];
  /** The shells of the sections that it was called from. */
  callers: ProcessToken[];
  /** The shell of the run in its way. */
  blocker: ProcessToken | null;
}

export function liveWaiters(history: History): Waiter[] {
  const rows = history.all<Omit<Waiter, 'locks' | 'callers'> & Record<'locks' | 'callers', string>>(
    'SELECT * FROM waiters ORDER BY since',
  );
  return rows
    .filter(({ owner }) => isAtWork(history, owner))
    .map((row) => ({
      ...row,
      locks: row.locks.split(',').filter(Boolean),
      callers: row.callers.split(' ').filter(Boolean),
    }));
}

/** A waiter that is there already keeps its turn. */
export function noteWaiter(history: History, waiter: Waiter): void {
  history.run(
    `INSERT INTO waiters VALUES (@owner, @job, @since, @locks, @callers, @blocker)
     ON CONFLICT DO UPDATE SET blocker = @blocker WHERE blocker IS NOT @blocker`,
    { ...waiter, locks: waiter.locks.join(), callers: waiter.callers.join(' ') },
  );
}

/** Also removes those whose rc has died. */
export function removeWaiter(history: History, owner: Owner, job: string): void {
  for (const row of history.all<Pick<Waiter, 'owner' | 'job'>>('SELECT owner, job FROM waiters')) {
    const isOver = (row.owner === owner && row.job === job) || !isAtWork(history, row.owner);
    if (isOver) history.run('DELETE FROM waiters WHERE owner = ? AND job = ?', row.owner, row.job);
  }
}
