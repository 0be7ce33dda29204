// The runs of many jobs at once, for the pages. A job with no host has the runs of all hosts.

import { type Period, type RunGroup, reaches } from '../history/records/groups.ts';
import type { RecentResult } from '../history/records/queries.ts';
import type { ShownJob } from '../schedule/jobs.ts';
import type { Connection } from './connection.ts';

type PlacedJob = Pick<ShownJob, 'package' | 'section' | 'host'>;

/** A query has 10 seconds, and the HTML report asks for 30 days of every job. */
const JOBS_A_QUERY = 25;

const OF_JOB = `FROM rc_runs WHERE fleet = request ->> 'fleet' AND package = job ->> 'package' AND section = job ->> 'section'
  AND host = coalesce(job ->> 'host', host)`;
const COLUMNS = `id, status, started_at AS "startedAt", duration_ms AS "durationMs", scheduled_for AS "scheduledFor", missed, attempt`;
const FROM = `(request ->> 'from')::bigint`;
const GROUP = `(started_at - ${FROM}) / (request ->> 'stepMs')::bigint, status, missed > 0`;

/** The rows that `select` gives for each job, oldest first. */
async function forEachJob<Row>(
  connection: Connection,
  jobs: PlacedJob[],
  select: string,
  request: object,
): Promise<Row[][]> {
  const sql = `SELECT (SELECT coalesce(jsonb_agg(found ORDER BY "startedAt", id), '[]') FROM (${select}) AS found) AS runs
    FROM (SELECT $request AS request) AS given, jsonb_array_elements(request -> 'jobs') WITH ORDINALITY AS listed (job, place)
    ORDER BY place`;
  const names = jobs.map((job) => ({ package: job.package, section: job.section, host: job.host }));
  const found: Row[][] = [];
  for (let first = 0; first < names.length; first += JOBS_A_QUERY) {
    const rows = await connection.query<{ runs: Row[] }>(sql, {
      ...request,
      jobs: names.slice(first, first + JOBS_A_QUERY),
    });
    found.push(...rows.map(({ runs }) => runs));
  }
  return found;
}

/** As `runGroups` does for one host. */
export async function fleetRunGroups(connection: Connection, jobs: PlacedJob[], period: Period): Promise<RunGroup[][]> {
  const select = `(SELECT DISTINCT ON (${GROUP}) ${COLUMNS}, count(*) OVER (PARTITION BY ${GROUP}) AS count ${OF_JOB}
      AND started_at >= ${FROM} AND started_at < (request ->> 'to')::bigint ORDER BY ${GROUP}, duration_ms DESC NULLS LAST)
    UNION ALL
    (SELECT ${COLUMNS}, 1 ${OF_JOB} AND started_at < ${FROM} AND status <> 'skipped' ORDER BY started_at DESC LIMIT 1)`;
  const found = await forEachJob<RunGroup>(connection, jobs, select, period);
  return found.map((groups) => groups.filter((one) => one.startedAt >= period.from || reaches(one, period.from)));
}

/** As `recentResults` does for one host. */
export async function fleetResults(
  connection: Connection,
  jobs: PlacedJob[],
  count: number,
): Promise<RecentResult[][]> {
  const select = `SELECT ${COLUMNS} ${OF_JOB} ORDER BY started_at DESC LIMIT (request ->> 'count')::int`;
  return (await forEachJob<RecentResult>(connection, jobs, select, { count })).map((results) => results.reverse());
}
