// Keeps the history within its age and size. Each step needs only a little room, since the disk may be all but full.

import type { Settings } from '../instance/configuration/settings.ts';
import { monotonic, sleep } from '../system/clock.ts';
import { freeBytes } from '../system/file-state.ts';
import { DAY } from '../text/time.ts';
import type { History } from './database.ts';
import { readMark, setMark } from './marks.ts';
import { trustClock, trustedTime } from './trusted-time.ts';

export interface Pruned {
  runs: number;
  outputs: number;
  /** Otherwise the next tick goes on. */
  isDone: boolean;
}

const PAGE = 4096;
const TIME_LIMIT_MS = 40_000;

/** Neither a job's latest run nor its latest failure. */
export const MAY_GO = `status != 'running'
  AND NOT EXISTS (SELECT 1 FROM health WHERE package = old.package AND section = old.section
                  AND old.id IN (last_run, last_failure))
  AND EXISTS (SELECT 1 FROM runs WHERE package = old.package AND section = old.section AND id > old.id)`;

const count = (history: History, pragma: string): number =>
  history.get<Record<string, number>>(`PRAGMA ${pragma}`)?.[pragma] ?? 0;
const usedBytes = (history: History): number =>
  (count(history, 'page_count') - count(history, 'freelist_count')) * PAGE;

/** How many pages one step may touch. They pass through the write-ahead log, with their indexes and maps. */
const stepPages = (history: History): number =>
  Math.max(1, Math.min(4096, Math.floor(freeBytes(history.locations.state) / PAGE / 16)));

function deleteExpired(history: History, cutoff: number): number {
  // A run that came after a younger one was made under a clock that was behind, and goes when that one does.
  const firstKept = history.get<{ id: number }>(
    'SELECT id FROM runs WHERE started_at >= ? ORDER BY started_at LIMIT 1',
    cutoff,
  );
  const expired = history.all<{ id: number; bytes: number }>(
    `SELECT id, (SELECT total(length(data)) FROM output WHERE run = old.id) AS bytes
     FROM runs AS old INDEXED BY runs_by_age WHERE started_at < ? AND id < ? AND ${MAY_GO} LIMIT 1000`,
    ...[cutoff, firstKept?.id ?? Number.MAX_SAFE_INTEGER],
  );
  if (expired.length === 0) return 0;
  let room = stepPages(history) * PAGE;
  const batch = expired.filter(({ bytes }, i) => {
    room -= bytes + PAGE;
    return i === 0 || room >= 0;
  });
  history.write(() => {
    for (const { id } of batch) history.run('DELETE FROM runs WHERE id = ?', id);
  });
  return batch.length;
}

function dropOldestOutput(history: History, maxBytes: number): number {
  const used = usedBytes(history);
  if (used <= maxBytes) return 0;
  const goal = Math.max(maxBytes, used - stepPages(history) * PAGE);
  const oldest = `SELECT id FROM output CROSS JOIN runs AS old ON id = run WHERE run > ? AND ${MAY_GO} ORDER BY run LIMIT 1`;
  return history.write(() => {
    let dropped = 0;
    for (let run = history.get<{ id: number }>(oldest, 0); run && dropped < 1000; run = history.get(oldest, run.id)) {
      history.run('DELETE FROM output WHERE run = ?', run.id);
      history.run('UPDATE runs SET is_output_dropped = 1 WHERE id = ?', run.id);
      dropped++;
      if (usedBytes(history) <= goal) break;
    }
    return dropped;
  });
}

/** Hands free pages back to the file system, and tells whether any went. */
function shrink(history: History): boolean {
  const before = count(history, 'freelist_count');
  history.exec(
    `PRAGMA wal_checkpoint(PASSIVE); PRAGMA incremental_vacuum(${stepPages(history)}); PRAGMA wal_checkpoint(PASSIVE)`,
  );
  return count(history, 'freelist_count') < before;
}

function cutoffOf(history: History, days: number, now: number): number {
  const before = readMark(history, 'history-days');
  if (before !== days) setMark(history, 'history-days', days);
  // Whoever has just shortened the retention wants the space now, and vouches for the clock.
  if (before !== null && days < before) trustClock(history);
  return trustedTime(history, now) - days * DAY;
}

/** When the next run will have grown too old. */
export function nextExpiry(history: History, { historyDays }: Settings, now: number): number {
  const cutoff = trustedTime(history, now) - (historyDays ?? Number.POSITIVE_INFINITY) * DAY;
  const oldest = history.get<{ at: number | null }>(
    'SELECT min(started_at) AS at FROM runs WHERE started_at >= ?',
    cutoff,
  );
  return now + (oldest?.at ?? Number.POSITIVE_INFINITY) - cutoff;
}

export async function prune(
  history: History,
  { historyDays, historyBytes }: Settings,
  now: number,
  stop: AbortSignal,
): Promise<Pruned> {
  const cutoff = historyDays ? cutoffOf(history, historyDays, now) : 0;
  const maxBytes = historyBytes ?? Number.POSITIVE_INFINITY;
  const pruned = { runs: 0, outputs: 0, isDone: false };
  const deadline = monotonic() + TIME_LIMIT_MS;
  // A few free pages are left by every long output, and are used again.
  let isShrinking = count(history, 'freelist_count') > (count(history, 'page_count') * PAGE > maxBytes ? 0 : 1024);
  while (!stop.aborted && monotonic() < deadline) {
    isShrinking &&= shrink(history);
    if (!isShrinking) {
      const runs = deleteExpired(history, cutoff);
      const outputs = runs > 0 ? 0 : dropOldestOutput(history, maxBytes);
      if (runs + outputs === 0) return { ...pruned, isDone: true };
      pruned.runs += runs;
      pruned.outputs += outputs;
      isShrinking = true;
    }
    // The pause lets other writers have the lock.
    await sleep(5);
  }
  return pruned;
}
