import type { Pause, Scope } from '../schedule/pauses.ts';
import { pausesOf } from '../schedule/pauses.ts';
import { DAY } from '../text/time.ts';
import type { History } from './database.ts';

/** A job that is held for longer than this may make up for a slot of an old pause. */
const KEPT_MS = 7 * DAY;

export function readPauses(history: History): Pause[] {
  const rows = history.all<Pause>(
    'SELECT id, is_resume AS isResume, package, section, at, until, user, reason FROM pauses ORDER BY id',
  );
  return rows.map((row) => ({ ...row, isResume: Boolean(row.isResume) }));
}

export function addPause(history: History, event: Omit<Pause, 'id'>): void {
  history.run(
    'INSERT INTO pauses (is_resume, package, section, at, until, user, reason) VALUES (@isResume, @package, @section, @at, @until, @user, @reason)',
    { ...event, isResume: Number(event.isResume) },
  );
}

/** Call once the slots up to now have been settled. */
export function forgetOldPauses(history: History, now: number): void {
  const events = readPauses(history);
  const old = events.filter(({ at }) => at < now - KEPT_MS);
  const pauses = events.filter(
    (event) => !event.isResume && (!old.includes(event) || pausesOf(old, event, now - KEPT_MS).includes(event)),
  );
  const isNeeded = (event: Pause): boolean =>
    event.isResume ? pauses.some(({ id }) => id < event.id) : pauses.includes(event);
  for (const { id } of events.filter((event) => !isNeeded(event))) history.run('DELETE FROM pauses WHERE id = ?', id);
}

export function endPausesOf(history: History, scope: Scope, now: number): void {
  const sql =
    'UPDATE pauses SET until = min(coalesce(until, @now), @now) WHERE package IS @package AND section IS @section AND NOT is_resume';
  history.run(sql, { package: scope.package, section: scope.section, now });
}
