// Single numbers that ticks remember, in the table `marks`. The names are part of the database's format.
import type { History } from './database.ts';
import { lastIdleTick } from './idle/idle-ticks.ts';

type Time = number;
type Duration = number;
type Count = number;
type Flag = 0 | 1;

interface Marks {
  /** The latest tick that opened the database. */
  tick: Time;
  /** Counts those ticks. `last-tick.json` holds the same number, which shows whether the database has lost any. */
  serial: Count;
  /** Counts the updates of `last-tick.json` between ticks, for the same purpose. */
  revision: Count;
  /** When `rc install` last changed the crontab. */
  installed: Time;
  heartbeat: Time;
  /** The value of rc_history_days that pruning last used. */
  'history-days': Count;
  /** Whether the last tick found rc.conf, and rc.schedule. */
  'has-conf': Flag;
  'has-schedule': Flag;
  /** When one of the two went missing. It is removed after the few minutes that a deploy gets. */
  'files-lost': Time;
  /** When an alert channel went missing with a part of the configuration. */
  'channels-lost': Time;
  /** When a command such as `rc rename` last changed the files and the history together, by the real clock. */
  edited: Time;
  /** A checksum of the files by which the jobs' times of rest were worked out, or 0 if ticks are to read all files. */
  indexed: Count;
  /** A job that left at or before this time gets no notice. */
  'notices-from': Time;

  /** How far the clock has leapt forward, since when pruning has not trusted that, and when it last leapt. */
  'clock:lag': Duration;
  'clock:doubted': Time;
  'clock:leap': Time;
  /** The id of the latest run that the fleet has been sent. */
  forwarded: Count;
  /** When the fleet last answered. */
  'fleet-seen': Time;
  /** How far the clock of the fleet's database is ahead of this host's. */
  'fleet-skew': Duration;
  'fleet-pruned': Time;
}

/** The kinds of message that a tick prints once a day. Each message has a mark with the time of its last printing. */
export const PRINTED_GROUPS = [
  'instance',
  'fault',
  'configuration',
  'problem',

  'delivery',
  'heartbeat',
  'ping',
  'fleet',
] as const;
export type PrintedGroup = (typeof PRINTED_GROUPS)[number];

/** A group holds any number of times, each under the name `GROUP:KEY`. */
export type MarkGroup =
  | PrintedGroup
  /** When a tick printed the failure box of a run. The key is the run's id and that tick. */
  | 'box'
  /** When a run ended that `notify-on=` wants sent, until its alert is stored. The key is the run's id. */
  | 'unsent'
  /** The latest slot that met a run of its own job, for as long as that can make the job missed. The key is the job. */
  | 'overlapped'
  /** When a tick first found that cron has jobs of rc's. The key is the problem's name. */
  | 'ceded'
  /** Not a time, but a hash of the boot for which an `@reboot` job has been seen to. The key is the job, or empty for all. */
  | 'booted'
  /** Not a time, but the id of the run up to which a frequent job's history has been thinned out. The key is the job. */
  | 'thinned'
  /** When a tick first saw a hole in the configuration. */
  | 'hole'
  /** When a tick first saw a `%cron-` section with no time. The key is the job. */
  | 'timeless'
  /** The latest slot that a pause has skipped, until that pause is over. The key is the job. */
  | 'paused-slot'
  /** When this host asked the fleet for a grant that no run has yet, or 0 once none will. The key is the grant's. */
  | 'asked'
  /** When a tick first found that the fleet has another row for a job. The key is the job. */
  | 'differing'
  /** When a tick last came with these --dirs, to within a day. */
  | 'view'
  /** The time after which a job that is new to the fleet owes its slots. The key is the job. */
  | 'fleet-owed';

type AllMarks = Marks & Record<`${MarkGroup}:${string}`, Time>;
type MarkName = keyof AllMarks;

export function readMark(history: History, name: MarkName): number | null {
  return history.get<{ at: number }>('SELECT at FROM marks WHERE name = ?', name)?.at ?? null;
}

export function setMark<Name extends MarkName>(history: History, name: Name, value: AllMarks[Name]): void {
  history.run('INSERT OR REPLACE INTO marks VALUES (?, ?)', name, value);
}

export function removeMark(history: History, name: MarkName): void {
  history.run('DELETE FROM marks WHERE name = ?', name);
}

/**
 * Stores `now` unless the stored time is less than `interval` away, and tells whether it did. Of racing
 * ticks, one wins. A time far in the future was set by a wrong clock, and does not count.
 */
export function claimMark(history: History, name: MarkName, now: number, interval: number): boolean {
  // Reading first spares the write lock, which a lasting fault would otherwise take at every tick.
  if (Math.abs((readMark(history, name) ?? Number.NEGATIVE_INFINITY) - now) < interval) return false;
  const sql =
    'INSERT INTO marks VALUES (@name, @now) ON CONFLICT DO UPDATE SET at = @now WHERE abs(at - @now) >= @interval';
  return history.run(sql, { name, now, interval }).changes > 0;
}

/** The times of a group, by their keys. */
export function readMarkGroup(history: History, group: MarkGroup): Map<string, number> {
  const sql = 'SELECT name, at FROM marks WHERE instr(name, ?) = 1';
  const rows = history.all<{ name: string; at: number }>(sql, `${group}:`);
  return new Map(rows.map(({ name, at }) => [name.slice(group.length + 1), at]));
}

/** Removes the marks of a group, except those with the `kept` keys. */
export function trimMarkGroup(history: History, group: MarkGroup, kept: string[]): void {
  const keep = new Set(kept);
  for (const key of readMarkGroup(history, group).keys()) if (!keep.has(key)) removeMark(history, `${group}:${key}`);
}

/** Makes a group hold exactly these keys. A new one gets the time `now`. */
export function noteFirstSeen(history: History, group: MarkGroup, keys: string[], now: number): void {
  const known = readMarkGroup(history, group);
  for (const key of keys)
    if ((known.get(key) ?? Number.POSITIVE_INFINITY) > now) setMark(history, `${group}:${key}`, now);
  if (known.size > 0) trimMarkGroup(history, group, keys);
}

/** The time of the latest tick, which may be an idle one that the database does not know of. */
export function lastTickTime(history: History): number | null {
  const stored = readMark(history, 'tick');
  return stored && Math.max(stored, lastIdleTick(history.locations, readMark(history, 'serial')) ?? 0);
}
