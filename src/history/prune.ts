import { sleep } from '../system/clock.ts';
import type { History } from './database.ts';

const BATCH = 1000;

/** Deletes the runs from before `cutoff`, but for each job's latest run and latest failure. Returns their number. */
export async function pruneRuns(history: History, cutoff: number, stop: AbortSignal): Promise<number> {
  const expired = `SELECT id FROM runs AS old INDEXED BY runs_by_age WHERE started_at < ? AND status != 'running'
    AND NOT EXISTS (SELECT 1 FROM health WHERE package = old.package AND section = old.section
                    AND old.id IN (last_run, last_failure))
    AND EXISTS (SELECT 1 FROM runs WHERE package = old.package AND section = old.section AND id > old.id)`;
  let total = 0;
  while (!stop.aborted && history.get(`${expired} LIMIT 1`, cutoff)) {
    // The pause between batches lets other writers have the lock.
    if (total > 0) await sleep(25);
    total += history.run(`DELETE FROM runs WHERE id IN (${expired} LIMIT ${BATCH})`, cutoff).changes;
  }
  if (total > 0) history.get('PRAGMA wal_checkpoint(PASSIVE)');
  return total;
}
