import { isUrl } from '../instance/configuration/channels.ts';
import { PACKAGE_NAME } from '../instance/discovery.ts';
import { SECTION_NAME } from '../instance/header.ts';
import { zoneOf } from '../system/zone.ts';
import { suggestOrList } from '../text/suggest.ts';
import { DAY, MINUTE, parseClockTime, parseDuration } from '../text/time.ts';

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
  locks: string[];
  /** As written: `PKG` or `PKG:SECTION`. */
  after: string[];
  okStatuses: number[];
  skipStatuses: number[];
  /** Times of day, in the job's zone. */
  window: [from: number, to: number] | null;
  atMs: number;
  /** `scope=fleet` */
  isFleetJob: boolean;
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
  locks: [],
  after: [],
  okStatuses: [],
  skipStatuses: [],
  window: null,
  atMs: 0,
  isFleetJob: false,
};

/** Node's timers reach no further. */
const MAX_TIMEOUT_MS = 24 * DAY;

function duration(name: string, value: string, otherwise = ''): number {
  const ms = parseDuration(value);
  if (ms === undefined)
    throw new Error(`${name}= takes ${otherwise}a duration such as 90s, 10m, 2h or 1d, not "${value}"`);
  return ms;
}

/** `none` is the empty list, which undoes what a row would inherit. */
function list(name: string, value: string, item: RegExp, example: string): string[] {
  const items = value === 'none' ? [] : value.split(',');
  if (!items.every((one) => item.test(one))) throw new Error(`${name}= takes ${example}, not "${value}"`);
  return [...new Set(items)];
}

function statuses(name: string, value: string): number[] {
  return list(name, value, /^(?:1?\d?\d|2[0-4]\d|25[0-5])$/, 'exit statuses up to 255, such as 1,24').map(Number);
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
  lock: (value) => ({ locks: list('lock', value, /^\w[\w./+-]*$/, 'names such as db or db,disk') }),
  after: (value) => ({
    after: list(
      'after',
      value,
      new RegExp(`^${PACKAGE_NAME}(?::%?${SECTION_NAME})?$`),
      'jobs such as db or db:daily,web',
    ),
  }),
  ok: (value) => ({ okStatuses: statuses('ok', value) }),
  skip(value) {
    const skipStatuses = statuses('skip', value);
    if (skipStatuses.includes(0)) throw new Error('skip= cannot hold 0, which is success');
    return { skipStatuses };
  },
  window(value) {
    if (value === 'none') return { window: null };
    const [from, to, ...rest] = value
      .split('-')
      .map((time, i) => (i === 1 && time === '24:00' ? DAY : parseClockTime(time)));
    if (from === undefined || to === undefined || from === to || rest.length > 0)
      throw new Error(`window= takes two different times such as 22:00-06:00, not "${value}"`);
    return { window: [from, to] };
  },
  at(value) {
    const atMs = parseClockTime(value);
    if (atMs === undefined) throw new Error(`at= takes a time of day such as 03:30, not "${value}"`);
    return { atMs };
  },
  scope(value) {
    if (value !== 'host' && value !== 'fleet') throw new Error(`scope= takes "host" or "fleet", not "${value}"`);
    return { isFleetJob: value === 'fleet' };
  },
  jitter: (value) => ({ jitterMs: duration('jitter', value) }),
};

const KEEP_CASE = ['tz', 'ping', 'lock', 'after'];

export function parseOption(word: string): Partial<JobOptions> {
  const [, written, value] = /^([^=]+)=(.*)$/.exec(word) ?? [];
  if (written === undefined || value === undefined)
    throw new Error(`"${word}" is not an option of the form name=value`);
  const name = written.toLowerCase();
  const parse = Object.hasOwn(PARSERS, name) ? PARSERS[name] : undefined;
  if (!parse) throw new Error(`unknown option "${written}"${suggestOrList(name, Object.keys(PARSERS))}`);
  return parse(KEEP_CASE.includes(name) ? value : value.toLowerCase());
}

export const fleetLocksOf = ({ locks }: Pick<JobOptions, 'locks'>): string[] =>
  locks.filter((lock) => lock.startsWith('fleet/'));

/** Whether a job may start only with the fleet's leave. */
export const needsFleet = (options: JobOptions): boolean => options.isFleetJob || fleetLocksOf(options).length > 0;
