import { type JobName, jobKey } from '../../schedule/job-name.ts';
import type { History } from '../database.ts';
import type { Run } from './run.ts';

/** A summary of a job's results. "Last" goes by the order in which runs ended. */
export interface Health extends JobName {
  lastRun: number;
  lastFailure: number | null;
  lastSuccessAt: number | null;
  failingSince: number | null;
  /** Since the last success. */
  failedRuns: number;
  /** The same, not counting retries. */
  failedSlots: number;
  failuresTotal: number;
}

export function updateHealth(history: History, run: Run): void {
  const isOk = run.status === 'ok';
  history.run(
    `INSERT INTO health VALUES (@package, @section, @id, @failure, @successAt, @since, @bad, @bad, @bad)
     ON CONFLICT DO UPDATE SET
       last_run = @id,
       last_failure = coalesce(@failure, last_failure),
       last_success_at = coalesce(@successAt, last_success_at),
       failing_since = iif(@bad, coalesce(failing_since, @since), NULL),
       failed_runs = iif(@bad, failed_runs + 1, 0),
       failed_slots = iif(@bad, max(1, failed_slots + @first), 0),
       failures_total = failures_total + @bad`,
    {
      package: run.package,
      section: run.section,
      id: run.id,
      failure: isOk || run.status === 'skipped' ? null : run.id,
      successAt: isOk ? run.finishedAt : null,
      since: isOk ? null : run.startedAt,
      bad: Number(!isOk),
      first: Number(run.attempt === 1),
    },
  );
}

const SELECT = `SELECT package, section, last_run AS lastRun, last_failure AS lastFailure,
  last_success_at AS lastSuccessAt, failing_since AS failingSince, failed_runs AS failedRuns,
  failed_slots AS failedSlots, failures_total AS failuresTotal FROM health`;

export function readHealth(history: History): Map<string, Health> {
  return new Map(history.all<Health>(SELECT).map((row) => [jobKey(row), row]));
}

export function healthOf(history: History, job: JobName): Health | undefined {
  return history.get(`${SELECT} WHERE package = ? AND section = ?`, job.package, job.section);
}

export function failingJobs(history: History): Health[] {
  return history.all(`${SELECT} WHERE failed_runs > 0`);
}

export function forgetFailures(history: History, job: JobName): void {
  const sql =
    'UPDATE health SET failed_runs = 0, failed_slots = 0, failing_since = NULL WHERE package = ? AND section = ?';
  history.run(sql, job.package, job.section);
}
