import { type JobName, jobKey } from '../schedule/job-name.ts';
import { withdrawNotices } from './alerting/notices.ts';
import type { History } from './database.ts';
import { healthOf } from './records/health.ts';

// Gives all that the history knows of a job to another name.

const TABLES = ['runs', 'jobs', 'health', 'given_up', 'incidents', 'notices', 'pauses'];

/** Call inside a transaction. What the new name has of its own gives way, unless it is the later news. */
export function renameJob(history: History, from: JobName, to: JobName, keepsOwnPlace: boolean): void {
  const drop = (table: string): unknown =>
    history.run(`DELETE FROM ${table} WHERE package = ? AND section = ?`, from.package, from.section);
  if ((healthOf(history, to)?.lastRun ?? 0) > (healthOf(history, from)?.lastRun ?? Number.POSITIVE_INFINITY)) {
    for (const table of ['health', 'given_up']) drop(table);
  }
  if (keepsOwnPlace) drop('jobs');
  withdrawNotices(history, from, 'gone');
  for (const table of TABLES) {
    const sql = `UPDATE OR REPLACE ${table} SET package = ?, section = ? WHERE package = ? AND section = ?`;
    history.run(sql, to.package, to.section, from.package, from.section);
  }
  // The tick that holds the claim knows it by the old name, so the next tick has to take it over.
  history.run('UPDATE jobs SET claim_owner = NULL WHERE package = ? AND section = ?', to.package, to.section);
  history.run(
    'UPDATE OR REPLACE marks SET name = ? WHERE name = ?',
    `paused-slot:${jobKey(to)}`,
    `paused-slot:${jobKey(from)}`,
  );
}

/** Moves what is about a package as a whole. Call inside a transaction. */
export function renamePackage(history: History, from: string, to: string): void {
  history.run('UPDATE pauses SET package = ? WHERE package = ?', to, from);
  history.run('UPDATE OR REPLACE incidents SET package = ? WHERE package = ?', to, from);
}

/** The sections of a package that have a run or a place. */
export function storedSections(history: History, pkg: string): string[] {
  const sql =
    'SELECT DISTINCT section FROM runs WHERE package = @pkg UNION SELECT section FROM jobs WHERE package = @pkg';
  return history.all<{ section: string }>(sql, { pkg }).map(({ section }) => section);
}
