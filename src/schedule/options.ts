import { isUrl } from '../instance/channels.ts';
import { zoneOf } from '../system/zone.ts';
import { suggestOrList } from '../text/suggest.ts';
import { DAY, MINUTE, parseDuration } from '../text/time.ts';

export interface JobOptions {
  /** Null is the host's zone. */
  tz: string | null;
  timeoutMs: number | null;
  retries: number;
  retryDelayMs: number;
  /** A slot that is later than this is given up. */
  catchupMs: number;
  jitterMs: number;
  /** Null goes by the job's last good runs. */
  stuckAfterMs: number | null;
  /** Null goes by rc_notify_after. */
  notifyAfter: number | null;
  isSilent: boolean;
  pingUrl: string | null;
}

/** A slot that starts this late is a catch-up. */
export const LATE_MS = 5 * MINUTE;

/** `catchup=none`. No written duration has this value. */
export const NO_CATCHUP = LATE_MS - 1;

export const DEFAULT_OPTIONS: JobOptions = {
  tz: null,
  timeoutMs: null,
  retries: 0,
  retryDelayMs: MINUTE,
  catchupMs: Number.POSITIVE_INFINITY,
  jitterMs: 0,
  stuckAfterMs: null,
  notifyAfter: null,
  isSilent: false,
  pingUrl: null,
};

/** Node's timers reach no further. */
const MAX_TIMEOUT_MS = 24 * DAY;

function duration(name: string, value: string, otherwise = ''): number {
  const ms = parseDuration(value);
  if (ms === undefined)
    throw new Error(`${name}= takes ${otherwise}a duration such as 90s, 10m, 2h or 1d, not "${value}"`);
  return ms;
}

const PARSERS: Record<string, (value: string) => Partial<JobOptions>> = {
  tz(value) {
    zoneOf(value);
    return { tz: value };
  },
  timeout(value) {
    const ms = value === 'none' ? 0 : duration('timeout', value, '"none" or ');
    if (ms > MAX_TIMEOUT_MS) throw new Error(`timeout= may be at most 24d, not "${value}"`);
    return { timeoutMs: ms || null };
  },
  retries(value) {
    if (!/^\d{1,4}$/.test(value)) throw new Error(`retries= takes a whole number, not "${value}"`);
    return { retries: Number(value) };
  },
  'retry-delay': (value) => ({ retryDelayMs: duration('retry-delay', value) }),
  catchup(value) {
    if (value === 'once') return { catchupMs: DEFAULT_OPTIONS.catchupMs };
    return { catchupMs: value === 'none' ? NO_CATCHUP : duration('catchup', value, '"once", "none" or ') };
  },
  'stuck-after'(value) {
    const ms = value === 'never' ? Number.POSITIVE_INFINITY : duration('stuck-after', value, '"never" or ');
    if (ms === 0) throw new Error('stuck-after= must be more than 0; "never" turns it off');
    return { stuckAfterMs: ms };
  },
  'notify-after'(value) {
    if (!/^[1-9]\d{0,5}$/.test(value)) throw new Error(`notify-after= takes a whole number from 1 up, not "${value}"`);
    return { notifyAfter: Number(value) };
  },
  notify(value) {
    if (value !== 'on' && value !== 'off') throw new Error(`notify= takes "on" or "off", not "${value}"`);
    return { isSilent: value === 'off' };
  },
  ping(value) {
    // The value is left out, since such a URL is its own password.
    if (value !== 'none' && !isUrl(value, 'http')) throw new Error('ping= takes "none" or an http:// or https:// URL');
    return { pingUrl: value === 'none' ? null : value };
  },
  jitter: (value) => ({ jitterMs: duration('jitter', value) }),
};

const KEEP_CASE = ['tz', 'ping'];

export function parseOption(word: string): Partial<JobOptions> {
  const [, written, value] = /^([^=]+)=(.*)$/.exec(word) ?? [];
  if (written === undefined || value === undefined)
    throw new Error(`"${word}" is not an option of the form name=value`);
  const name = written.toLowerCase();
  const parse = Object.hasOwn(PARSERS, name) ? PARSERS[name] : undefined;
  if (!parse) throw new Error(`unknown option "${written}"${suggestOrList(name, Object.keys(PARSERS))}`);
  return parse(KEEP_CASE.includes(name) ? value : value.toLowerCase());
}
