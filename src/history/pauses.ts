import { obsoletePauses, type Pause, type Scope } from '../schedule/pauses.ts';
import type { History } from './database.ts';
import { readFleetValue } from './fleet-cache.ts';

/** This host's, and the fleet's as last seen. */
export function readPauses(history: History): Pause[] {
  return [...ownPauses(history), ...(readFleetValue<Pause[]>(history, 'pauses') ?? [])];
}

export function ownPauses(history: History): Pause[] {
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

export function replacePauses(history: History, events: Pause[]): void {
  history.run('DELETE FROM pauses');
  for (const event of events) addPause(history, event);
}

export function forgetOldPauses(history: History, now: number): void {
  for (const { id } of obsoletePauses(ownPauses(history), now)) history.run('DELETE FROM pauses WHERE id = ?', id);
}

export function endPausesOf(history: History, scope: Scope, now: number): void {
  const sql =
    'UPDATE pauses SET until = min(coalesce(until, @now), @now) WHERE package IS @package AND section IS @section AND NOT is_resume';
  history.run(sql, { package: scope.package, section: scope.section, now });
}
