// Copies what can still be read of a damaged database into a new one.

import type Database from 'better-sqlite3';
import { codeOf, quietly } from '../../errors.ts';
import { jobKey } from '../../schedule/job-name.ts';
import { STREAMS } from '../../system/capture.ts';
import { type History, isDamage } from '../database.ts';
import { noteGivenUp } from '../given-up.ts';
import { readHealth, updateHealth } from '../records/health.ts';
import { effectOfRun } from '../records/life-cycle.ts';
import { NOTES_STREAM } from '../records/output.ts';
import { findRuns, recordedJobs } from '../records/queries.ts';
import { RUN_STATUSES, type RunStatus } from '../records/run.ts';
import { loadSqlite } from '../sqlite.ts';
import { readLastTick } from './last-tick.ts';
import { scanRows } from './page-scan.ts';
import { restoreUnresolved } from './unresolved.ts';

const columnsOf = (history: History, table: string): string[] =>
  history.all<{ name: string }>('SELECT name FROM pragma_table_info(?)', table).map(({ name }) => name);

/** A row that does not fit the table is damage, and is passed over. */
function insert(into: History, table: string, columns: string[], values: unknown[]): void {
  const sql = `INSERT OR IGNORE INTO ${table} (${columns.join()}) VALUES (${columns.map(() => '?').join()})`;
  try {
    into.run(sql, ...values);
  } catch (error) {
    if (!/^SQLITE_(CONSTRAINT|MISMATCH)/.test(codeOf(error))) throw error;
  }
}

/** Copies a table up to the first row that cannot be read, and tells whether there was none. */
function copyTable(from: Database.Database | undefined, into: History, table: string): boolean {
  const select = quietly(() => from?.prepare(`SELECT * FROM ${table} NOT INDEXED`).raw());
  if (!select) return false;
  const columns = select.columns().map(({ name }) => name);
  if (!columns.every((column) => columnsOf(into, table).includes(column))) return false;
  try {
    for (const row of select.iterate()) insert(into, table, columns, row as unknown[]);
    return true;
  } catch (error) {
    if (isDamage(error) || codeOf(error).startsWith('SQLITE_IOERR_READ')) return false;
    throw error;
  }
}

function scanRuns(file: string, into: History): void {
  const columns = columnsOf(into, 'runs');
  for (const [id, [, ...values]] of scanRows(file)) {
    const isRun =
      values.length >= 17 && values.length < columns.length && RUN_STATUSES.includes(values[3] as RunStatus);
    if (!isRun) continue;
    // A freed page may hold the run as it was before it ended.
    if (values[3] !== 'running') into.run(`DELETE FROM runs WHERE id = ? AND status = 'running'`, id);
    insert(into, 'runs', columns.slice(0, values.length + 1), [id, ...values]);
  }
}

function scanOutput(file: string, into: History): void {
  for (const [, values] of scanRows(file)) {
    const isPiece = values.length === 4 && [...STREAMS, NOTES_STREAM].includes(values[1] as string);
    if (isPiece) insert(into, 'output', ['run', 'stream', 'position', 'data'], values);
  }
}

/** Works out anew, from the runs, each summary of a job that has been lost. */
function rebuildSummaries(history: History, hasLostGivenUp: boolean): void {
  const known = readHealth(history);
  for (const job of recordedJobs(history).filter((name) => hasLostGivenUp || !known.has(jobKey(name)))) {
    const conditions = (['package', 'section'] as const).map((field) => ({ field, value: job[field] }));
    const runs = findRuns(history, { conditions, limit: 0 }).filter((run) => run.status !== 'running');
    for (const run of known.has(jobKey(job)) ? [] : runs.toReversed())
      if (run.status !== 'skipped') updateHealth(history, run);
    const ran = runs.findIndex((run) => run.status === 'ok' || (run.status !== 'skipped' && run.trigger !== 'manual'));
    for (const run of hasLostGivenUp ? runs.slice(0, ran < 0 ? undefined : ran).reverse() : []) {
      if (run.status === 'skipped' && effectOfRun(run) !== 'excused')
        noteGivenUp(history, job, run.scheduledFor ?? run.startedAt, run.startedAt, run.reason ?? '');
    }
  }
}

/** Returns the number of runs that were saved. */
export function salvage(file: string, into: History): number {
  const from = quietly(() => new (loadSqlite())(file, { readonly: true }).unsafeMode());
  try {
    // This makes SQLite read a file that is shorter than its header says.
    quietly(() => from?.pragma('writable_schema = ON'));
    const tables = into.all<{ name: string }>(
      `SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT IN ('output', 'schema_version', 'sqlite_sequence')`,
    );
    into.write(() => {
      const torn = tables.map(({ name }) => name).filter((name) => !copyTable(from, into, name));
      if (torn.includes('runs')) scanRuns(file, into);
      // The next tick then takes the place of each job from the note of the last one.
      if (torn.includes('jobs')) into.run(`DELETE FROM marks WHERE name = 'serial'`);
      rebuildSummaries(into, torn.includes('given_up'));
      const noted = readLastTick(into.locations);
      if (noted && torn.some((name) => ['runs', 'health', 'given_up', 'pauses'].includes(name)))
        restoreUnresolved(into, noted.standing, noted.at);
    });
    // The runs matter most, so output for which there is no room is left behind.
    quietly(() => into.write(() => copyTable(from, into, 'output') || scanOutput(file, into)));
    return into.get<{ count: number }>('SELECT count(*) AS count FROM runs')?.count ?? 0;
  } finally {
    from?.close();
  }
}
