// The life of a run in the history: begun, running, ended.

import { hostname } from 'node:os';
import type { JobName } from '../../schedule/job-name.ts';
import type { Owner } from '../../system/owners.ts';
import type { ProcessToken } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { clearGivenUp } from '../given-up.ts';
import { updateHealth } from './health.ts';
import { appendNote } from './output.ts';
import { RUN_COLUMNS, type Run } from './run.ts';

export type NewRun = Pick<
  Run,
  'package' | 'section' | 'trigger' | 'scheduledFor' | 'startedAt' | 'missed' | 'attempt' | 'user'
>;
export type RunEnd = Pick<Run, 'status' | 'exitCode' | 'signal' | 'durationMs'> & { reason?: string | null };

export interface OpenRun extends Run {
  owner: Owner;
  shell: ProcessToken | null;
  deadline: number | null;
  locks: string[];
}

export function beginRun(
  history: History,
  start: NewRun,
  owner: Owner | null,
  timeoutMs: number | null,
  locks: string[] = [],
): Run {
  const run = {
    ...start,
    status: 'running',
    exitCode: null,
    signal: null,
    finishedAt: null,
    durationMs: null,
    reason: null,
  } as const;
  const host = hostname();
  const { lastInsertRowid } = history.run(
    `INSERT INTO runs (package, section, trigger, status, scheduled_for, started_at, missed, attempt, user, host, owner, deadline, locks)
     VALUES (@package, @section, @trigger, @status, @scheduledFor, @startedAt, @missed, @attempt, @user, @host, @owner, @deadline, @locks)`,
    { ...run, host, owner, locks: locks.join() || null, deadline: timeoutMs && start.startedAt + timeoutMs },
  );
  return { ...run, host, id: Number(lastInsertRowid) };
}

export function noteShell(history: History, run: Run, shell: ProcessToken): void {
  history.run('UPDATE runs SET shell = ? WHERE id = ?', shell, run.id);
}

/** Ends a run without a word to its job's health. */
export function closeRun(history: History, run: Run, end: RunEnd, now: number): Run {
  const ended = { ...run, ...end, finishedAt: now };
  history.run(
    `UPDATE runs SET status = ?, exit_code = ?, signal = ?, duration_ms = ?, finished_at = ?, reason = ?,
       owner = NULL, shell = NULL, deadline = NULL, locks = NULL WHERE id = ?`,
    ...[end.status, end.exitCode, end.signal, end.durationMs, now, ended.reason, run.id],
  );
  return ended;
}

/** Call inside a transaction, like the other functions here that write more than once. */
export function endRun(history: History, run: Run, end: RunEnd, now: number): Run {
  const ended = closeRun(history, run, end, now);
  updateHealth(history, ended);
  if (ended.status === 'ok' || ended.trigger !== 'manual') clearGivenUp(history, ended);
  return ended;
}

/** Records a slot that did not run. An excused one was given up on purpose, and leaves the job's health alone. */
export function skipRun(history: History, start: NewRun, reason: string, isExcused: boolean): Run {
  const run = beginRun(history, start, null, null);
  appendNote(history, run.id, `skipped: ${reason}`);
  const end = { status: 'skipped', exitCode: null, signal: null, durationMs: null, reason } as const;
  return (isExcused ? closeRun : endRun)(history, run, end, start.startedAt);
}

export function openRuns(history: History, job?: JobName): OpenRun[] {
  const select = `SELECT ${RUN_COLUMNS}, owner, shell, deadline, locks FROM runs INDEXED BY runs_running WHERE status = 'running'`;
  type Row = Omit<OpenRun, 'locks'> & { locks: string | null };
  const rows = job
    ? history.all<Row>(`${select} AND package = ? AND section = ?`, job.package, job.section)
    : history.all<Row>(select);
  return rows.map((row) => ({ ...row, locks: row.locks?.split(',') ?? [] }));
}

/** Takes charge of a run whose rc has died. */
export function adoptRun(history: History, run: Run, owner: Owner): void {
  history.run('UPDATE runs SET owner = ? WHERE id = ?', owner, run.id);
}

/** Leaves word, for whoever records the end of a run, that someone has ended it. */
export function noteKill(history: History, run: Run, reason: string): void {
  history.run(`UPDATE runs SET reason = ? WHERE id = ? AND status = 'running'`, reason, run.id);
}
