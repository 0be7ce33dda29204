// When something last happened: a tick, a heartbeat, the printing of a lasting fault. A few counters live here too.
// The table is `marks`.

import type { History } from './database.ts';
import { lastIdleTick } from './idle/idle-ticks.ts';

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
  // A mere look spares the write lock, which a lasting fault would otherwise take at every tick.
  if (Math.abs((lastTime(history, name) ?? Number.NEGATIVE_INFINITY) - now) < interval) return false;
  const sql =
    'INSERT INTO marks VALUES (@name, @now) ON CONFLICT DO UPDATE SET at = @now WHERE abs(at - @now) >= @interval';
  return history.run(sql, { name, now, interval }).changes > 0;
}

/** Removes the times whose names start with `group`, but for those whose rest is in `kept`. */
export function forgetLastTimes(history: History, group: string, kept: string[]): void {
  const keep = new Set(kept);
  for (const name of lastTimes(history, group).keys()) if (!keep.has(name)) forgetLastTime(history, group + name);
}

/** The times whose names start with `group`, by the rest of the name. */
export function lastTimes(history: History, group: string): Map<string, number> {
  const rows = history.all<{ name: string; at: number }>('SELECT name, at FROM marks WHERE instr(name, ?) = 1', group);
  return new Map(rows.map(({ name, at }) => [name.slice(group.length), at]));
}

export function forgetLastTime(history: History, name: string): void {
  history.run('DELETE FROM marks WHERE name = ?', name);
}

/** The time of the latest tick, which may be an idle one that the database does not know of. */
export function lastTickTime(history: History): number | null {
  const stored = lastTime(history, 'tick');
  return stored && Math.max(stored, lastIdleTick(history.locations, lastTime(history, 'serial')) ?? 0);
}
