// What the commands ask of the fleet under --fleet. The SQL is fixed but for column names, which come from a list.

import type { RunQuery } from '../history/records/queries.ts';
import { columnOf, type Run } from '../history/records/run.ts';
import type { Pause } from '../schedule/pauses.ts';
import type { Piece, StreamName } from '../system/capture.ts';
import type { Checkpoint, KeptOutput } from '../system/output.ts';
import type { Connection } from './connection.ts';
import { failureFromRow, runFromRow } from './runs.ts';
import type { SharedJob } from './view.ts';

export interface FleetHost {
  host: string;
  lastTick: number;
  version: string;
  waiting: Record<string, string>;
  pauses: Pause[];
  isEphemeral: boolean;
}

/** A host's job, as other hosts need it to show its next times. */
export interface JobDescription {
  job: string;
  /** Null unless it is an enabled job with scope=fleet. */
  row: string | null;
  isFleetJob: boolean;
  timing: string | null;
  /** These two are set until the fleet has taken the job up. */
  settledUntil: number | null;
  owedAfter: number | null;
  cron: string | null;
  atMs: number;
  timezone: string;
  delayMs: number;
  /** The days of `except=` in this year and the next, by which other hosts show its next times. */
  exceptedDays?: number[] | undefined;
  enabled: boolean;
}

export interface FleetState<Problem> {
  now: number;
  hosts: (FleetHost & { problems: Problem[] })[];
  deserted: { job: string; since: number }[];
  /** A job with scope=fleet is there once, with no host. */
  jobs: (JobDescription & {
    host: string | null;
    /** The hosts that have it, and have it enabled. */
    holders: string[];
    last: Run | null;
    running: Run | null;
    shared: Pick<SharedJob, 'failedRuns' | 'failingSince' | 'successAt'> & { failure: SharedJob['failure'] | null };
  })[];
  pauses: Pause[];
}

const REQUEST = `(SELECT $request AS request) AS given`;
const RUN = `to_jsonb(run) - '{stdout,stderr,output_order}'::text[]`;
const IN_FLEET = `fleet = request ->> 'fleet'`;

export async function findFleetRuns(
  connection: Connection,
  { conditions, failed, since, until, before, after, sort, limit }: RunQuery,
): Promise<Run[]> {
  const tests = conditions.map(({ field, value }, i) => {
    const given = `(request -> 'values' ->> ${i})${typeof value === 'number' ? '::bigint' : ''}`;
    return `AND run."${columnOf(field)}" ${value === null ? 'IS NULL' : `= ${given}`}`;
  });
  if (failed) tests.push(`AND status IN ('failed', 'timeout', 'interrupted')`);
  if (since !== undefined) tests.push(`AND started_at >= (request ->> 'since')::bigint`);
  if (until !== undefined) tests.push(`AND started_at < (request ->> 'until')::bigint`);
  if (before !== undefined)
    tests.push(`AND (started_at, id) < (SELECT started_at, id FROM rc_runs WHERE id = (request ->> 'before')::bigint)`);
  if (after !== undefined)
    tests.push(`AND (started_at, id) > (SELECT started_at, id FROM rc_runs WHERE id = (request ->> 'after')::bigint)`);
  const direction = after === undefined ? 'DESC' : 'ASC';
  const order = sort ? `run."${columnOf(sort.field)}" ${sort.descending ? 'DESC' : 'ASC'} NULLS LAST, ` : '';
  const rows = await connection.query<{ run: Record<string, unknown> }>(
    `SELECT ${RUN} AS run FROM ${REQUEST}, rc_runs AS run WHERE ${IN_FLEET} ${tests.join(' ')}
     ORDER BY ${order}started_at ${direction}, id ${direction} LIMIT ${limit > 0 ? Math.floor(limit) : 'ALL'}`,
    { values: conditions.map(({ value }) => value), since, until, before, after },
  );
  return rows.map(({ run }) => runFromRow(run));
}

/** Nothing until its host has sent any, or once it has been dropped. To read a run that is under way asks its host for more. */
export async function readFleetOutput(connection: Connection, { id, status }: Run): Promise<KeptOutput | undefined> {
  const own = `${IN_FLEET} AND id = (request ->> 'id')::bigint`;
  const watch = `UPDATE rc_runs SET watched_until = rc_now_1(request) + 60000 FROM ${REQUEST}
    WHERE ${own} AND coalesce(watched_until, 0) < rc_now_1(request) + 45000;`;
  const [row] = await connection.query<Record<StreamName, Buffer> & { order: Checkpoint[] | null }>(
    `${status === 'running' ? watch : ''} SELECT stdout, stderr, output_order AS "order" FROM ${REQUEST}, rc_runs WHERE ${own} AND stdout IS NOT NULL`,
    { id },
  );
  const piecesOf = (data: Buffer): Piece[] => [{ position: 0, data }];
  return row && { stdout: piecesOf(row.stdout), stderr: piecesOf(row.stderr), order: row.order ?? [], secrets: [] };
}

export async function readFleetState<Problem>(connection: Connection): Promise<FleetState<Problem>> {
  const latest = (test: string): string => `(SELECT ${RUN} FROM rc_runs AS run WHERE run.fleet = own.fleet
    AND package = split_part(own.job, ':', 1) AND section = split_part(own.job, ':', 2)
    AND (own.place IS NULL OR run.host = own.place) AND ${test} ORDER BY started_at DESC, id DESC LIMIT 1)`;
  type Raw = Omit<FleetState<Problem>, 'jobs'> & {
    jobs: (FleetState<Problem>['jobs'][number] &
      Record<'lastRow' | 'runningRow' | 'failureRow', Record<string, unknown> | null>)[];
  };
  const [row] = await connection.query<{ state: Raw }>(`SELECT jsonb_build_object(
    'now', rc_now_1(request),
    'deserted', (SELECT coalesce(jsonb_agg(jsonb_build_object('job', job, 'since', deserted_at)), '[]') FROM rc_jobs AS known
      WHERE ${IN_FLEET} AND deserted_at IS NOT NULL AND NOT EXISTS (
        SELECT FROM rc_host_jobs AS held WHERE held.fleet = known.fleet AND held.job = known.job AND held.fleet_row IS NOT NULL)),
    'hosts', (SELECT coalesce(jsonb_agg(jsonb_build_object(
        'host', host, 'lastTick', last_tick, 'version', version, 'problems', problems, 'waiting', waiting, 'pauses', pauses,
      'isEphemeral', is_ephemeral) ORDER BY host), '[]')
      FROM rc_hosts WHERE ${IN_FLEET}),
    'pauses', (SELECT coalesce(jsonb_agg(event || jsonb_build_object('id', id, 'isShared', true) ORDER BY id), '[]') FROM rc_pauses WHERE ${IN_FLEET}),
    'jobs', (SELECT coalesce(jsonb_agg(description || jsonb_build_object(
        'host', place, 'holders', coalesce(holders, '{}'), 'lastRow', ${latest(`status <> 'running'`)}, 'runningRow', ${latest(`status = 'running'`)},
        'failureRow', (SELECT ${RUN} FROM rc_runs AS run WHERE id = last_run AND failed_runs > 0 AND place IS NULL),
        'shared', jsonb_build_object('failedRuns', coalesce(failed_runs, 0), 'failingSince', failing_since, 'successAt', success_at))), '[]')
      FROM (
        SELECT DISTINCT ON (job, place) *,
          array_agg(host) FILTER (WHERE (description ->> 'enabled')::boolean) OVER (PARTITION BY job, place) AS holders
        FROM (
          SELECT held.*, last_run, failed_runs, failing_since, success_at, held.fleet_row = shared.fleet_row AS is_in_force,
            CASE WHEN NOT (description ->> 'isFleetJob')::boolean THEN host END AS place
          FROM rc_host_jobs AS held LEFT JOIN rc_jobs AS shared USING (fleet, job) WHERE ${IN_FLEET}
        ) AS all_rows ORDER BY job, place, is_in_force DESC NULLS LAST
      ) AS own)
    ) AS state FROM ${REQUEST}`);
  const { jobs, ...state } = (row as { state: Raw }).state;
  return {
    ...state,
    jobs: jobs.map(({ lastRow, runningRow, failureRow, ...job }) => ({
      ...job,
      last: lastRow && runFromRow(lastRow),
      running: runningRow && runFromRow(runningRow),
      shared: {
        ...job.shared,
        failure: failureRow && failureFromRow(failureRow),
      },
    })),
  };
}

/** Throws unless this host may write there. */
export async function tryWriting(connection: Connection): Promise<void> {
  await connection.query('UPDATE rc_fleets SET fleet = fleet WHERE false');
}

/** What the other hosts have for the jobs that are the fleet's on any host. */
export function otherRows(connection: Connection): Promise<{ host: string; job: string; row: string | null }[]> {
  return connection.query(`SELECT host, job, fleet_row AS row FROM ${REQUEST}, rc_host_jobs
    WHERE ${IN_FLEET} AND host <> request ->> 'host' AND (description ->> 'enabled')::boolean ORDER BY host`);
}

/** Retires hosts, and jobs that have no host. Nobody is told of the jobs that lose their last host this way. */
export async function forget(connection: Connection, hosts: string[], jobs: string[]): Promise<void> {
  await connection.query(
    `SELECT rc_leave_2(request ->> 'fleet', ARRAY(SELECT jsonb_array_elements_text(request -> 'hosts')), 0) FROM ${REQUEST};
     UPDATE rc_jobs SET deserted_at = NULL, orphaned_at = coalesce(orphaned_at, rc_now_1(request)) FROM ${REQUEST}
     WHERE ${IN_FLEET} AND (deserted_at = 0 OR request -> 'jobs' ? job)`,
    { hosts, jobs },
  );
}

/** As on one host, a pause replaces an earlier one of its scope. `obsolete` events go. */
export async function addFleetPause(
  connection: Connection,
  event: Omit<Pause, 'id'>,
  obsolete: Pause[],
): Promise<void> {
  await connection.query(
    `WITH removed AS (DELETE FROM rc_pauses USING ${REQUEST} WHERE ${IN_FLEET} AND request -> 'obsolete' @> to_jsonb(id)),
       ended AS (UPDATE rc_pauses SET event = event || jsonb_build_object('until', least((event ->> 'until')::bigint, (request -> 'event' ->> 'at')::bigint))
         FROM ${REQUEST} WHERE ${IN_FLEET} AND NOT request -> 'obsolete' @> to_jsonb(id) AND request -> 'event' -> 'isResume' = 'false'
           AND event -> 'package' = request -> 'event' -> 'package' AND event -> 'section' = request -> 'event' -> 'section')
     INSERT INTO rc_pauses (fleet, event) SELECT request ->> 'fleet', request -> 'event' FROM ${REQUEST}`,
    { event, obsolete: obsolete.map(({ id }) => id) },
  );
}

export async function requestKill(connection: Connection, run: Run, user: string): Promise<void> {
  await connection.query(
    `UPDATE rc_runs SET killed_by = request ->> 'user' FROM ${REQUEST} WHERE ${IN_FLEET} AND id = (request ->> 'id')::bigint`,
    { id: run.id, user },
  );
}
