// A time that is safe to delete by. A leap forward may be downtime or a wrong clock, so it counts only once the
// clock has gone on from there for a day.

import { DAY, MAX_TICK_STEP_MS } from '../text/time.ts';
import type { History } from './database.ts';
import { readMark, removeMark, setMark } from './marks.ts';

/** Call in each tick's transaction, with the time of the tick before. */
export function followClock(history: History, previous: number | null, now: number): void {
  const step = now - (previous ?? now);
  const before = readMark(history, 'clock:lag') ?? 0;
  if (before === 0 && step <= MAX_TICK_STEP_MS) return;
  const isLeap = step > MAX_TICK_STEP_MS;
  let lag = isLeap || step < 0 ? before + step : before;
  let doubted = Math.min(readMark(history, 'clock:doubted') ?? now, now);
  const lastLeap = isLeap ? now : Math.min(readMark(history, 'clock:leap') ?? now, now);
  if (lag <= 0 || now - lastLeap >= DAY) {
    trustClock(history);
    return;
  }
  if (now - doubted >= DAY) [lag, doubted] = [Math.min(lag, now - doubted), now];
  const marks = [
    ['clock:lag', lag],
    ['clock:doubted', doubted],
    ['clock:leap', lastLeap],
  ] as const;
  for (const [name, value] of marks) if (readMark(history, name) !== value) setMark(history, name, value);
}

export function trustClock(history: History): void {
  for (const name of ['clock:lag', 'clock:doubted', 'clock:leap'] as const) removeMark(history, name);
}

/** When a leap that is in doubt will next count for more. */
export function nextChangeOfTrust(history: History): number[] {
  return [readMark(history, 'clock:doubted'), readMark(history, 'clock:leap')].flatMap((at) => (at ? at + DAY : []));
}

export function trustedTime(history: History, now: number): number {
  // Another tick, under another clock, may have moved the lag since this one began.
  return Math.min(now, readMark(history, 'tick') ?? now) - (readMark(history, 'clock:lag') ?? 0);
}
