import type { JobName } from '../../schedule/job-name.ts';
import { nameOf } from '../../schedule/job-name.ts';
import { localTime } from '../../system/local-time.ts';
import { DAY } from '../../text/time.ts';
import type { History } from '../database.ts';

// What people should know of, though nothing is left to mend.

export interface Notice extends JobName {
  kind: 'gone' | 'skipped' | 'restored';
  /** When the job left, or the slot that did not run. It tells one notice from another. */
  about: number;
  at: number;
  message: string;
  /** Every host of the fleet may have it. */
  isShared: boolean;
}

/** In a notice about the scheduler as a whole. */
export const NO_JOB: JobName = { package: '', section: '', title: 'the scheduler' };

export const NOTICE_KEPT_MS = 7 * DAY;

export function addNotice(history: History, notice: Notice): void {
  history.run(
    `INSERT OR IGNORE INTO notices (package, section, kind, about, at, message, is_shared)
     VALUES (@package, @section, @kind, @about, @at, @message, @isShared)`,
    { ...notice, isShared: Number(notice.isShared) },
  );
}

function select(history: History, where: string, ...values: unknown[]): Notice[] {
  const sql = `SELECT package, section, kind, about, at, message, is_shared AS isShared FROM notices
    WHERE ${where} ORDER BY at DESC, package, section`;
  return history.all<Notice>(sql, ...values).map((row) => ({ ...row, isShared: Boolean(row.isShared) }));
}

/** Newest first. */
export const recentNotices = (history: History, now: number): Notice[] =>
  select(history, 'at > ?', now - NOTICE_KEPT_MS);

/** Returns the notices that nobody has been told of, and counts them as told. Call inside a transaction. */
export function takeUntoldNotices(history: History): Notice[] {
  const untold = select(history, 'NOT is_told');
  if (untold.length > 0) history.run('UPDATE notices SET is_told = 1 WHERE NOT is_told');
  return untold;
}

export const hasUntoldNotices = (history: History): boolean =>
  history.get('SELECT 1 FROM notices WHERE NOT is_told') !== undefined;

export function withdrawNotices(history: History, job: JobName, kind: Notice['kind']): void {
  history.run('DELETE FROM notices WHERE package = ? AND section = ? AND kind = ?', job.package, job.section, kind);
}

export function forgetOldNotices(history: History, trustedNow: number): void {
  history.run('DELETE FROM notices WHERE is_told AND at <= ?', trustedNow - NOTICE_KEPT_MS);
}

/** A job of `@once` that rc first sees after its date does not run. */
export function notePassedDate(
  history: History,
  job: JobName & { isFleetJob: boolean },
  date: number,
  now: number,
): void {
  const message = `its date, ${localTime(date)}, had passed before it was scheduled, so it does not run`;
  addNotice(history, { ...nameOf(job), kind: 'skipped', about: date, at: now, message, isShared: job.isFleetJob });
}
