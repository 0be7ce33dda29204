// rc run --by-tick: a run on demand that waits for a tick to start it.

import type { JobName } from '../schedule/job-name.ts';
import type { Owner } from '../system/owners.ts';
import type { History } from './database.ts';
import { isAtWork } from './records/liveness.ts';

export interface TickRequest extends JobName {
  /** The rc that asks. A request ends with it. */
  owner: Owner;
  since: number;
  mayWait: boolean;
  taker: Owner | null;
  run: number | null;
  refusal: string | null;
}

export function readTickRequests(history: History): TickRequest[] {
  const sql = 'SELECT owner, package, section, since, may_wait AS mayWait, taker, run, refusal FROM tick_requests';
  return history.all<TickRequest>(sql).map((row) => ({ ...row, mayWait: Boolean(row.mayWait) }));
}

export function saveTickRequest(history: History, request: TickRequest): void {
  history.run(
    'INSERT OR REPLACE INTO tick_requests VALUES (@owner, @package, @section, @since, @mayWait, @taker, @run, @refusal)',
    { ...request, mayWait: Number(request.mayWait) },
  );
}

export function removeTickRequest(history: History, owner: Owner): void {
  history.run('DELETE FROM tick_requests WHERE owner = ?', owner);
}

/** Gives a tick the requests that no other has. Call inside a transaction. */
export function takeTickRequests(history: History, taker: Owner): TickRequest[] {
  return readTickRequests(history).flatMap((request) => {
    if (!isAtWork(history, request.owner)) removeTickRequest(history, request.owner);
    else if (request.run === null && request.refusal === null && !isAtWork(history, request.taker)) {
      saveTickRequest(history, { ...request, taker });
      return { ...request, taker };
    }
    return [];
  });
}
