// Which runs the fleet has yet to get, and the leases of those that it has claims for.

import type { JobName } from '../schedule/job-name.ts';
import type { History } from './database.ts';
import { readMark, removeMark, setMark } from './marks.ts';
import { type Run, selectRuns } from './records/run.ts';

export interface KeyedRun extends Run {
  fleetKey: string | null;
}

export interface Lease extends JobName {
  id: number;
  key: string;
  renewedAt: number;
}

/** Those that have ended since they were sent come first: others may be waiting for their locks. */
export function unforwardedRuns(history: History, limit: number): KeyedRun[] {
  const select = (where: string, ...values: unknown[]): KeyedRun[] =>
    selectRuns<KeyedRun>(history, `WHERE ${where} ORDER BY id LIMIT ?`, [...values, limit], 'fleet_key AS fleetKey');
  const again = select('id IN (SELECT run FROM forward_again)');
  const fresh = select('id > ?', readMark(history, 'forwarded') ?? 0);
  return [...again, ...fresh.filter(({ id }) => !again.some((run) => run.id === id))].slice(0, limit);
}

export function noteForwarded(history: History, sent: KeyedRun[]): void {
  const ids = new Set(sent.map(({ id }) => id));
  let mark = readMark(history, 'forwarded') ?? 0;
  for (const { id } of history.all<{ id: number }>(
    'SELECT id FROM runs WHERE id > ? ORDER BY id LIMIT ?',
    mark,
    sent.length,
  )) {
    if (!ids.has(id)) break;
    mark = id;
  }
  setMark(history, 'forwarded', mark);
  for (const { id, status } of sent) {
    history.run('DELETE FROM forward_again WHERE run = ?', id);
    // It may have ended while it was on its way.
    history.run('INSERT INTO forward_again SELECT id FROM runs WHERE id = ? AND status != ?', id, status);
  }
}

export function noteFleetKey(history: History, run: Run, key: string, now: number): void {
  history.run('UPDATE runs SET fleet_key = ?, renewed_at = ? WHERE id = ?', key, now, run.id);
  removeMark(history, `asked:${key}`);
  if (run.status !== 'running') history.run('INSERT OR IGNORE INTO forward_again VALUES (?)', run.id);
}

/** Notes that no run will use a grant, so that it goes back to the fleet. */
export const noteUnusedGrant = (history: History, key: string): void => setMark(history, `asked:${key}`, 0);

/** The latest of the ended runs that had a grant, and that have not been forwarded. Oldest first. */
export function unforwardedResults(history: History, limit: number): KeyedRun[] {
  const rest = `WHERE id IN (SELECT run FROM forward_again) AND fleet_key IS NOT NULL AND status != 'running' ORDER BY id DESC LIMIT ?`;
  return selectRuns<KeyedRun>(history, rest, [limit], 'fleet_key AS fleetKey').reverse();
}

/** Has the runs from that time on forwarded once more. */
export function forwardAgainFrom(history: History, time: number): void {
  const first = history.get<{ id: number | null }>('SELECT min(id) AS id FROM runs WHERE started_at >= ?', time)?.id;
  if (first) setMark(history, 'forwarded', Math.min(first - 1, readMark(history, 'forwarded') ?? 0));
}

/** The latest slot of a job that the fleet has granted to this host. */
export function latestGrantedSlot(history: History, job: JobName): number | undefined {
  const sql = `SELECT scheduled_for AS slot FROM runs INDEXED BY runs_by_slot
    WHERE package = ? AND section = ? AND scheduled_for IS NOT NULL AND fleet_key IS NOT NULL ORDER BY scheduled_for DESC LIMIT 1`;
  return history.get<{ slot: number }>(sql, job.package, job.section)?.slot;
}

export function readLeases(history: History): Lease[] {
  return history.all(`SELECT id, package, section, fleet_key AS key, renewed_at AS renewedAt FROM runs INDEXED BY runs_running
    WHERE status = 'running' AND fleet_key IS NOT NULL`);
}

export function noteRenewal(history: History, { id }: Lease, now: number): void {
  history.run('UPDATE runs SET renewed_at = max(renewed_at, ?) WHERE id = ?', now, id);
}
