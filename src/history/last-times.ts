// When something last happened: a tick, a heartbeat, the printing of a lasting fault. The table is `marks`.
import type { History } from './database.ts';

export function lastTime(history: History, name: string): number | null {
  return history.get<{ at: number }>('SELECT at FROM marks WHERE name = ?', name)?.at ?? null;
}

export function setLastTime(history: History, name: string, at: number): void {
  history.run('INSERT OR REPLACE INTO marks VALUES (?, ?)', name, at);
}

/**
 * Stores `now` unless the stored time is less than `interval` away, and tells whether it did. Of racing
 * ticks, one wins. A time far in the future is a relic of a wrong clock, and does not hold.
 */
export function claimLastTime(history: History, name: string, now: number, interval: number): boolean {
  const sql =
    'INSERT INTO marks VALUES (@name, @now) ON CONFLICT DO UPDATE SET at = @now WHERE abs(at - @now) >= @interval';
  return history.run(sql, { name, now, interval }).changes > 0;
}

/** Removes the times whose names start with `group`, but for those in `kept`. */
export function forgetLastTimes(history: History, group: string, kept: string[]): void {
  const names = history.all<{ name: string }>('SELECT name FROM marks WHERE instr(name, ?) = 1', group);
  for (const { name } of names) if (!kept.includes(name)) history.run('DELETE FROM marks WHERE name = ?', name);
}
