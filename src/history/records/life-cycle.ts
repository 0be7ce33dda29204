// The life of a run in the history: begun, running, ended.

import { hostname } from 'node:os';
import type { Cause, KnownCause, Outcome } from '../../schedule/cause.ts';
import { causeAsJson, effectOfSkip, storedCause } from '../../schedule/cause.ts';
import { causeInWords } from '../../schedule/cause-words.ts';
import { type JobName, jobKey } from '../../schedule/job-name.ts';
import type { Owner } from '../../system/owners.ts';
import type { ProcessToken } from '../../system/processes.ts';
import { isAlive } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { clearGivenUp, noteGivenUp } from '../given-up.ts';
import { setMark } from '../marks.ts';
import { updateHealth } from './health.ts';
import { appendNote } from './output.ts';
import { type Run, type RunStatus, selectRuns } from './run.ts';

export type NewRun = Pick<
  Run,
  'package' | 'section' | 'trigger' | 'scheduledFor' | 'startedAt' | 'missed' | 'attempt' | 'user'
>;
/** A result that release 0.1.0 saved in a file has a `reason` in place of its cause. */
export type RunEnd = Outcome & { reason?: string | null; survivors?: ProcessToken[] };

/** What a run started in. It is kept for a failure and for a run by hand, so that the two can be compared. */
export interface RunContext {
  directory: string;
  path: string;
  killAfterMs: number;
  /** See `clockOffset`. */
  clockOffset: number;
}

export interface OpenRun extends Run {
  owner: Owner;
  shell: ProcessToken | null;
  /** When its timeout runs out. Once it has `remaining`, when those should have gone. */
  deadline: number | null;
  locks: string[];
  context: RunContext | null;
  /** Its processes, once rc has set out to end them. */
  remaining: ProcessToken[];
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
    cause: null,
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

export function noteShell(history: History, run: Run, shell: ProcessToken, context: RunContext | null): void {
  history.run('UPDATE runs SET shell = ?, context = ? WHERE id = ?', shell, context && JSON.stringify(context), run.id);
}

export function contextOf(history: History, run: Run): RunContext | null {
  return JSON.parse(
    history.get<{ context: string | null }>('SELECT context FROM runs WHERE id = ?', run.id)?.context ?? 'null',
  );
}

/**
 * The one way in which a run's row is closed, also that of a skipped slot. It keeps the job's health and its record of
 * given-up slots in step. Call it inside a transaction.
 */
export function endRun(history: History, run: Run, end: RunEnd, now: number): Run {
  const { status, exitCode, signal, durationMs } = end;
  const cause = end.cause ?? storedCause(null, end.reason);
  const reason = cause && causeInWords(cause);
  const ended = { ...run, status, exitCode, signal, durationMs, cause, reason, finishedAt: now };
  history.run(
    `UPDATE runs SET status = ?, exit_code = ?, signal = ?, duration_ms = ?, finished_at = ?, reason = ?, cause = ?,
       owner = NULL, shell = NULL, deadline = NULL, locks = NULL, remaining = NULL,
       context = iif(?, context, NULL) WHERE id = ?`,
    ...[
      status,
      exitCode,
      signal,
      durationMs,
      now,
      reason,
      causeAsJson(cause),
      Number(status !== 'ok' || run.trigger === 'manual'),
      run.id,
    ],
  );
  const effect = effectOfRun(ended);
  if (effect === 'given up' && run.scheduledFor !== null)
    noteGivenUp(history, run, run.scheduledFor, now, reason ?? '');
  if (cause?.kind === 'pause' && run.scheduledFor !== null)
    setMark(history, `paused-slot:${jobKey(run)}`, run.scheduledFor);
  if (cause?.kind === 'overlap' && run.scheduledFor !== null)
    setMark(history, `overlapped:${jobKey(run)}`, run.scheduledFor);
  if (effect === 'ok' || effect === 'failed') updateHealth(history, ended);
  if (effect === 'ok' || (effect === 'failed' && run.trigger !== 'manual')) clearGivenUp(history, ended);
  return ended;
}

/** What the end of a run means for its job. */
export function effectOfRun({ status, cause }: Outcome): 'ok' | 'failed' | 'given up' | 'excused' {
  if (status === 'skipped') return effectOfSkip(cause ?? { kind: 'other' });
  return status === 'ok' ? 'ok' : 'failed';
}

/** Records a slot that did not run. */
export function skipRun(history: History, start: NewRun, cause: KnownCause): Run {
  const run = beginRun(history, start, null, null);
  appendNote(history, run.id, `skipped: ${causeInWords(cause)}`);
  return endRun(history, run, endWithout('skipped', cause), start.startedAt);
}

/** The end of a run whose exit status nobody has seen. */
export function endWithout(status: RunStatus, cause: Cause, durationMs: number | null = null): RunEnd {
  return { status, exitCode: null, signal: null, durationMs, cause };
}

export function openRuns(history: History, job?: JobName): OpenRun[] {
  type Columns = Pick<OpenRun, 'owner' | 'shell' | 'deadline'> &
    Record<'locks' | 'context' | 'remaining', string | null>;
  const where = `INDEXED BY runs_running WHERE status = 'running' ${job ? 'AND package = ? AND section = ?' : ''}`;
  const rows = selectRuns<Columns>(
    history,
    where,
    job ? [job.package, job.section] : [],
    'owner, shell, deadline, locks, context, remaining',
  );
  return rows.map((row) => ({
    ...row,
    locks: row.locks?.split(',') ?? [],
    context: JSON.parse(row.context ?? 'null'),
    remaining: row.remaining?.split(' ') ?? [],
  }));
}

/** Takes charge of a run whose rc has died. */
export function adoptRun(history: History, run: Run, owner: Owner): void {
  history.run('UPDATE runs SET owner = ? WHERE id = ?', owner, run.id);
}

/** Leaves word, for whoever records the end of a run, of why it is being ended and which processes have yet to go. */
export function noteEnding(
  history: History,
  run: Run,
  cause: Cause,
  remaining: ProcessToken[],
  deadline: number,
): void {
  const sql = `UPDATE runs SET reason = ?, cause = ?, remaining = ?, deadline = ? WHERE id = ? AND status = 'running'`;
  history.run(sql, causeInWords(cause), causeAsJson(cause), remaining.join(' ') || null, deadline, run.id);
}

/** Keeps a run open, with no rc to answer for it, for as long as processes that could not be ended are alive. */
export function leaveToSurvivors(history: History, run: Run, { cause, survivors = [] }: RunEnd): Run {
  noteEnding(history, run, cause ?? { kind: 'stopped' }, survivors, 0);
  adoptRun(history, run, NO_OWNER);
  return run;
}

/** It names no process. */
const NO_OWNER = '0';

/** The processes of a run that should have gone by now, and have not. */
export function survivorsOf({ remaining, deadline }: OpenRun): ProcessToken[] {
  return (deadline ?? 0) <= Date.now() ? remaining.filter(isAlive) : [];
}
