// A job's runs as charts need them. A job may run every few seconds, so runs that start close together come as one.

import type { JobName } from '../../schedule/job-name.ts';
import type { History } from '../database.ts';
import type { Run } from './run.ts';

/** The runs of one status that started in one step of time, as the longest of them and their number. */
export interface RunGroup
  extends Pick<Run, 'id' | 'status' | 'startedAt' | 'durationMs' | 'scheduledFor' | 'missed' | 'attempt'> {
  count: number;
}

/** From `from` up to, but without, `to`. Steps are counted from `from`. */
export interface Period {
  from: number;
  to: number;
  stepMs: number;
}

const COLUMNS = `id, status, started_at AS startedAt, duration_ms AS durationMs, scheduled_for AS scheduledFor, missed, attempt`;
const OF_JOB = 'FROM runs INDEXED BY runs_by_job WHERE package = @package AND section = @section';

// SQLite takes the other columns from the row that has the maximum. A run that ends a gap keeps a group of its own.
const GROUPS = `SELECT ${COLUMNS}, count(*) AS count, max(coalesce(duration_ms, 0)) AS longest ${OF_JOB}
  AND id BETWEEN @first AND @last AND started_at >= @from AND started_at < @to
  GROUP BY CAST((started_at - @from) / @stepMs AS INTEGER), status, missed > 0 ORDER BY startedAt`;

const EARLIER = `SELECT ${COLUMNS}, 1 AS count ${OF_JOB}
  AND id < @first AND started_at < @from AND status != 'skipped' ORDER BY id DESC LIMIT 1`;

/** Whether a run that started before a time was still under way then. */
export const reaches = ({ status, startedAt, durationMs }: RunGroup, time: number): boolean =>
  status === 'running' || startedAt + (durationMs ?? 0) > time;

/** Each job's groups, oldest first. The first may be a run that lasted into the period. */
export function runGroups(history: History, jobs: JobName[], period: Period): RunGroup[][] {
  // The index of a job's runs is in the order of their ids.
  const ids = history.get<{ first: number | null; last: number | null }>(
    'SELECT min(id) AS first, max(id) AS last FROM runs INDEXED BY runs_by_age WHERE started_at >= ? AND started_at < ?',
    period.from,
    period.to,
  );
  const bounds = { ...period, first: ids?.first ?? Number.MAX_SAFE_INTEGER, last: ids?.last ?? 0 };
  return jobs.map((job) => {
    const values = { ...bounds, package: job.package, section: job.section };
    const earlier = history.all<RunGroup>(EARLIER, values).filter((run) => reaches(run, period.from));
    return [...earlier, ...history.all<RunGroup>(GROUPS, values)];
  });
}
