// Jobs whose latest slot was given up.

import type { JobName } from '../schedule/job-name.ts';
import type { History } from './database.ts';

export interface GivenUp extends JobName {
  slot: number;
  at: number;
  reason: string;
  /** The slot was on record already, from a time when the clock was wrong. */
  isReplay: boolean;
  firstAt: number;
  /** How many were given up in a row. */
  times: number;
}

export function noteGivenUp(
  history: History,
  job: JobName,
  slot: number,
  at: number,
  reason: string,
  isReplay = false,
): void {
  history.run(
    `INSERT INTO given_up VALUES (@package, @section, @slot, @at, @reason, @isReplay, @at, 1) ON CONFLICT DO UPDATE
     SET slot = @slot, at = @at, reason = @reason, is_replay = @isReplay, first_at = min(first_at, @at), times = times + 1`,
    { package: job.package, section: job.section, slot, at, reason, isReplay: Number(isReplay) },
  );
}

export function restoreGivenUp(history: History, givenUp: GivenUp): void {
  history.run(
    'INSERT OR REPLACE INTO given_up VALUES (@package, @section, @slot, @at, @reason, @isReplay, @firstAt, @times)',
    { ...givenUp, isReplay: Number(givenUp.isReplay) },
  );
}

export function clearGivenUp(history: History, job: JobName): void {
  history.run('DELETE FROM given_up WHERE package = ? AND section = ?', job.package, job.section);
}

export function readGivenUp(history: History): GivenUp[] {
  const rows = history.all<GivenUp>(
    'SELECT package, section, slot, at, reason, is_replay AS isReplay, first_at AS firstAt, times FROM given_up',
  );
  return rows.map((row) => ({ ...row, isReplay: Boolean(row.isReplay) }));
}
