// A time that is safe to delete by. A leap forward may be downtime or a wrong clock, so it counts only once the
// clock has gone on from there for a day.

import { DAY, MAX_TICK_STEP_MS } from '../text/time.ts';
import type { History } from './database.ts';
import { forgetLastTimes, lastTime, setLastTime } from './marks.ts';

/** Call in each tick's transaction, with the time of the tick before. */
export function followClock(history: History, previous: number | null, now: number): void {
  const step = now - (previous ?? now);
  const before = lastTime(history, 'clock:lag') ?? 0;
  if (before === 0 && step <= MAX_TICK_STEP_MS) return;
  const isLeap = step > MAX_TICK_STEP_MS;
  let lag = isLeap || step < 0 ? before + step : before;
  let doubted = Math.min(lastTime(history, 'clock:doubted') ?? now, now);
  const lastLeap = isLeap ? now : Math.min(lastTime(history, 'clock:leap') ?? now, now);
  if (lag <= 0 || now - lastLeap >= DAY) {
    forgetLastTimes(history, 'clock:', []);
    return;
  }
  if (now - doubted >= DAY) [lag, doubted] = [Math.min(lag, now - doubted), now];
  for (const [name, value] of Object.entries({ lag, doubted, leap: lastLeap }))
    if (lastTime(history, `clock:${name}`) !== value) setLastTime(history, `clock:${name}`, value);
}

export function trustedTime(history: History, now: number): number {
  // Another tick, under another clock, may have moved the lag since this one began.
  return Math.min(now, lastTime(history, 'tick') ?? now) - (lastTime(history, 'clock:lag') ?? 0);
}
