export const SECOND = 1000;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;

/** Ticks further apart than this have a leap of the clock between them, or downtime. */
export const MAX_TICK_STEP_MS = 10 * MINUTE;

const UNITS: Record<string, number> = { w: 7 * DAY, d: DAY, h: HOUR, m: MINUTE, s: SECOND };

export function floorMinute(time: number): number {
  return Math.floor(time / MINUTE) * MINUTE;
}

/** `90s`, `10m`, `1h30m`, `2d`, `1w` or `0`, in milliseconds. */
export function parseDuration(text: string): number | undefined {
  if (text === '0') return 0;
  if (!/^(\d{1,6}[wdhms])+$/.test(text)) return undefined;
  return [...text.matchAll(/(\d+)(\w)/g)].reduce((sum, [, n, unit = '']) => sum + Number(n) * (UNITS[unit] ?? 0), 0);
}

export function iso(time: number): string;
export function iso(time: number | null): string | null;
export function iso(time: number | null): string | null {
  return time === null ? null : new Date(time).toISOString();
}

/** The two largest units of a duration: `12ms`, `3.4s`, `5m 6s`, `2d 3h`. */
export function formatDuration(ms: number): string {
  if (ms < SECOND) return `${Math.round(ms)}ms`;
  if (ms < MINUTE) return `${Math.floor(ms / 100) / 10}s`;
  const [large, small] = ms < HOUR ? (['m', 's'] as const) : ms < DAY ? (['h', 'm'] as const) : (['d', 'h'] as const);
  const [largeMs = 1, smallMs = 1] = [UNITS[large], UNITS[small]];
  const rest = Math.floor((ms % largeMs) / smallMs);
  return `${Math.floor(ms / largeMs)}${large}${rest ? ` ${rest}${small}` : ''}`;
}

/** A time of day such as `22:30`, in milliseconds since midnight. */
export function parseClockTime(text: string): number | undefined {
  const [, hours, minutes] = /^([01]?\d|2[0-3]):([0-5]\d)$/.exec(text) ?? [];
  return hours === undefined ? undefined : Number(hours) * HOUR + Number(minutes) * MINUTE;
}

export const clockTime = (ms: number): string => iso(ms).slice(11, 16);
