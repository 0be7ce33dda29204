import type { JobName } from '../../schedule/job-name.ts';
import type { History } from '../database.ts';
import { columnOf, type Run, type RunField, selectRuns } from './run.ts';

export interface Condition {
  field: RunField;
  value: string | number | null;
}

export interface RunQuery {
  conditions: Condition[];
  failed?: boolean | undefined;
  since?: number | undefined;
  /** Only the runs that started before this time. */
  until?: number | undefined;
  /** Only the runs that come before the one with this id. */
  before?: number | undefined;
  /** Only the runs that come after the one with this id, and then oldest first. */
  after?: number | undefined;
  sort?: { field: RunField; descending: boolean } | undefined;
  /** 0 is all. */
  limit: number;
}

/** Newest first, unless sorted otherwise. Column names come from a fixed list, and values are bound. */
export function findRuns(
  history: History,
  { conditions, failed, since, until, before, after, sort, limit }: RunQuery,
): Run[] {
  const tests = conditions.map(({ field, value }) => `${columnOf(field)} ${value === null ? 'IS' : '='} ?`);
  const values: unknown[] = conditions.map(({ value }) => value);
  if (failed) tests.push(`status IN ('failed', 'timeout', 'interrupted')`);
  if (since !== undefined) {
    tests.push('started_at >= ?');
    values.push(since);
  }
  if (until !== undefined) {
    tests.push('started_at < ?');
    values.push(until);
  }
  if (before !== undefined) {
    tests.push('id < ?');
    values.push(before);
  }
  if (after !== undefined) {
    tests.push('id > ?');
    values.push(after);
  }
  const where = tests.length > 0 ? `WHERE ${tests.join(' AND ')}` : '';
  const order = sort ? `${columnOf(sort.field)} ${sort.descending ? 'DESC' : 'ASC'} NULLS LAST, ` : '';
  return selectRuns(history, `${where} ORDER BY ${order}id ${after === undefined ? 'DESC' : 'ASC'} LIMIT ?`, [
    ...values,
    limit || -1,
  ]);
}

export function findRun(history: History, id: number): Run | undefined {
  return selectRuns(history, 'WHERE id = ?', [id])[0];
}

function newestWhere(history: History, test: string, pkg: string, section: string | undefined): Run | undefined {
  const where = `WHERE package = ? ${section === undefined ? '' : 'AND section = ?'} ${test}`;
  return selectRuns(history, `${where} ORDER BY id DESC LIMIT 1`, section === undefined ? [pkg] : [pkg, section])[0];
}

/** The latest run, though it be a skipped one. */
export function newestRun(history: History, pkg: string, section?: string, hasEnded = false): Run | undefined {
  return newestWhere(history, hasEnded ? `AND status != 'running'` : '', pkg, section);
}

/** The latest run that really started, or failing that the latest skipped one. */
export function latestRun(history: History, pkg: string, section?: string): Run | undefined {
  return (
    newestWhere(history, `AND (status != 'skipped' OR exit_code IS NOT NULL)`, pkg, section) ??
    newestRun(history, pkg, section)
  );
}

/** Every job that has a run. Each step of the query jumps to the next job in the index. */
export function recordedJobs(history: History): JobName[] {
  const jobs: JobName[] = [];
  const after = (job: JobName): JobName | undefined =>
    history.get(
      'SELECT package, section FROM runs WHERE package = ? AND section > ? ORDER BY section LIMIT 1',
      job.package,
      job.section,
    ) ??
    history.get('SELECT package, section FROM runs WHERE package > ? ORDER BY package, section LIMIT 1', job.package);
  for (let job = after({ package: '', section: '' }); job; job = after(job)) jobs.push(job);
  return jobs;
}

/** The job's latest slot up to `until` that has a run, be it a skipped one. */
export function recordedSlot(history: History, job: JobName, until: number): number | undefined {
  return history.get<{ slot: number }>(
    `SELECT scheduled_for AS slot FROM runs INDEXED BY runs_by_slot
     WHERE package = ? AND section = ? AND scheduled_for <= ? ORDER BY scheduled_for DESC LIMIT 1`,
    ...[job.package, job.section, until],
  )?.slot;
}

/** How long the longest of the job's last `count` good runs took. */
export function longestGoodRun(history: History, job: JobName, count: number): number | null {
  const sql = `SELECT max(duration_ms) AS ms FROM (SELECT duration_ms FROM runs INDEXED BY runs_by_job
    WHERE package = ? AND section = ? AND status = 'ok' ORDER BY id DESC LIMIT ?)`;
  return history.get<{ ms: number | null }>(sql, job.package, job.section, count)?.ms ?? null;
}

export function latestSuccess(history: History, job: JobName): Run | undefined {
  return newestWhere(history, `AND status = 'ok'`, job.package, job.section);
}

/** The last attempt at a job's first slot from `slot` on. */
export function lastAttempt(history: History, job: JobName, slot: number): Run | undefined {
  const sql = `INDEXED BY runs_by_slot WHERE package = ? AND section = ? AND scheduled_for >= ?
    AND cause ->> 'kind' IS NOT 'retimed'
    ORDER BY scheduled_for, id DESC LIMIT 1`;
  return selectRuns(history, sql, [job.package, job.section, slot])[0];
}

/** How many earlier attempts at a run's slot have said "later". */
export function countDeferrals(history: History, run: Run): number {
  const sql = `SELECT count(*) AS count FROM runs INDEXED BY runs_by_slot
    WHERE package = ? AND section = ? AND scheduled_for = ? AND cause ->> 'kind' = 'deferred'`;
  return history.get<{ count: number }>(sql, run.package, run.section, run.scheduledFor)?.count ?? 0;
}

/** How many of a job's slots in (from, to] have met a run of that job, and how many such runs there were. */
export function countOverlaps(
  history: History,
  job: JobName,
  from: number,
  to: number,
): { slots: number; runs: number } {
  const sql = `SELECT count(*) AS slots, count(DISTINCT cause ->> '$.blocker.id') AS runs FROM runs INDEXED BY runs_by_slot
    WHERE package = ? AND section = ? AND scheduled_for > ? AND scheduled_for <= ? AND cause ->> 'kind' = 'overlap'`;
  return history.get(sql, job.package, job.section, from, to) ?? { slots: 0, runs: 0 };
}

export type RecentResult = Pick<Run, 'status' | 'durationMs'>;

/** Newest first. */
export function recentResults(history: History, job: JobName, count: number): RecentResult[] {
  const sql = `SELECT status, duration_ms AS durationMs FROM runs INDEXED BY runs_by_job
    WHERE package = ? AND section = ? ORDER BY id DESC LIMIT ?`;
  return history.all(sql, job.package, job.section, count);
}
