// The options of a job. To add one, add its entry to OPTIONS, and read its field of the job where it should act.

import { isUrl } from '../instance/configuration/channels.ts';
import { PACKAGE_NAME } from '../instance/discovery.ts';
import { SECTION_NAME } from '../instance/header.ts';
import { KILL_AFTER_MS } from '../system/process-tree.ts';
import { zoneOf } from '../system/zone.ts';
import { stableHash } from '../text/checksum.ts';
import type { Days } from '../text/days.ts';
import { plural } from '../text/printable.ts';
import { suggestOrList } from '../text/suggest.ts';
import { DAY, formatDuration, MINUTE, parseClockTime } from '../text/time.ts';
import type { Window } from './option-values.ts';
import {
  BadValue,
  choiceValue,
  durationValue,
  exactDuration,
  exceptValue,
  failureStatusesValue,
  listValue,
  MAIL_ADDRESS,
  refuseValue,
  statusesValue,
  windowInWords,
  windowValue,
} from './option-values.ts';

interface OptionEntry<Value> {
  /** As it is written before the "=". */
  name: string;
  /** The form of its value and what it does, for `rc add --help`. */
  help: [value: string, text: string];
  initial: Value;
  /** Gets the value in lower case, unless `keepsCase` is set. It throws a `BadValue` to refuse it. */
  parse(value: string): Value;
  keepsCase?: true;
  /** For `rc schedule` and the page. It is asked only about values other than the initial one. */
  inWords(value: NonNullable<Value>, job: Related): string;
  /**
   * Set for an option that decides whether a run starts or what its result is, since the hosts of a fleet must agree on
   * that. It gives one spelling for each value but the initial one, with nothing rounded.
   */
  fleetForm?(value: NonNullable<Value>, job: Related): string;
}

/** The other fields of a job that the wording of an option refers to. */
interface Related {
  retryDelayMs: number;
  isFleetJob: boolean;
  isSilent: boolean;
  delayMs: number;
  excepted?: Days | undefined;
}

const option = <Value>(entry: OptionEntry<Value>): OptionEntry<Value> => entry;
/** For an option that is shown as a part of another, or of the job's time. */
const shownElsewhere = (): string => '';
const sorted = (items: (string | number)[]): string => items.toSorted().join();

/** A slot that starts this late is a catch-up. */
export const LATE_MS = 5 * MINUTE;
/** `catchup=none`. No written duration has this value. */
export const NO_CATCHUP = LATE_MS - 1;
/** Node's timers reach no further. */
const MAX_TIMEOUT_MS = 24 * DAY;

/** Under `overlap=allow`. */
export const MAX_SIDE_BY_SIDE = 10;

export const isFleetLock = (lock: string): boolean => lock.startsWith('fleet/');

/** By the field of a job that holds the value. */
const OPTIONS = {
  tz: option<string | null>({
    name: 'tz',
    help: ['ZONE', "a zone such as Europe/Berlin, in place of the host's"],
    initial: null,
    keepsCase: true,
    parse(value) {
      zoneOf(value);
      return value;
    },
    inWords: shownElsewhere,
  }),
  atMs: option({
    name: 'at',
    help: ['HH:MM', 'the time of day for "@every" with whole days'],
    initial: 0,
    parse: (value) => parseClockTime(value) ?? refuseValue('a time of day such as 03:30', value),
    inWords: shownElsewhere,
  }),
  except: option<string[]>({
    name: 'except',
    help: ['DATES|FILE', 'days on which it does not run, such as 12-25,2027-04-01'],
    initial: [],
    keepsCase: true,
    parse: exceptValue,
    inWords: (items) => `except ${items.join(', ')}`,
    // Hosts must agree on the days, wherever each keeps its file.
    fleetForm: (_, { excepted }) => stableHash(excepted?.meaning ?? '').toString(16),
  }),
  isFleetJob: option({
    name: 'scope',
    help: ['host|fleet', 'run on each host, or once in the fleet'],
    initial: false,
    parse: (value) => choiceValue(value, 'host', 'fleet') === 'fleet',
    inWords: () => 'once in the fleet',
  }),
  timeoutMs: option<number | null>({
    name: 'timeout',
    help: ['TIME', 'end a run that lasts longer'],
    initial: null,
    parse(value) {
      const ms = durationValue(value, { none: 0 });
      if (ms > MAX_TIMEOUT_MS) throw new BadValue(`may be at most 24d, not "${value}"`);
      return ms || null;
    },
    inWords: (ms) => `timeout ${formatDuration(ms)}`,
    fleetForm: exactDuration,
  }),
  killAfterMs: option({
    name: 'kill-after',
    help: ['TIME', 'the wait between TERM and KILL when a run is ended (5s)'],
    initial: KILL_AFTER_MS,
    parse: durationValue,
    inWords: (ms) => `KILL ${formatDuration(ms)} after TERM`,
  }),
  envFile: option<string | null>({
    name: 'env-file',
    help: ['PATH', 'give the job the variables of this .env file'],
    initial: null,
    keepsCase: true,
    parse: (value) => (value === 'none' ? null : value || refuseValue('the path of a file', value)),
    inWords: (path) => `variables from ${path}`,
  }),
  retries: option({
    name: 'retries',
    help: ['N', 'further attempts after a failure or a timeout'],
    initial: 0,
    parse: (value) => (/^\d{1,4}$/.test(value) ? Number(value) : refuseValue('a whole number', value)),
    inWords: (count, job) => `retries ${count}, the first after ${formatDuration(job.retryDelayMs)}`,
    fleetForm: (count, job) => `${count}/${exactDuration(job.retryDelayMs)}`,
  }),
  retryDelayMs: option({
    name: 'retry-delay',
    help: ['TIME', 'the wait before the first retry (1m); it doubles each time'],
    initial: MINUTE,
    parse: durationValue,
    inWords: shownElsewhere,
  }),
  catchupMs: option({
    name: 'catchup',
    help: ['once|none|TIME', 'how late a run may still start (once: however late)'],
    initial: Number.POSITIVE_INFINITY,
    parse: (value) => durationValue(value, { once: Number.POSITIVE_INFINITY, none: NO_CATCHUP }),
    inWords: (ms) => (ms === NO_CATCHUP ? 'no catch-up' : `catch-up within ${formatDuration(ms)}`),
    fleetForm: (ms) => (ms === NO_CATCHUP ? 'none' : exactDuration(ms)),
  }),
  stuckAfterMs: option<number | null>({
    name: 'stuck-after',
    help: ['TIME|never', 'report a run that lasts longer (default: by its past runs)'],
    initial: null,
    parse(value) {
      const ms = durationValue(value, { never: Number.POSITIVE_INFINITY });
      if (ms === 0) throw new BadValue('must be more than 0; "never" turns it off');
      return ms;
    },
    inWords: (ms) => (Number.isFinite(ms) ? `stuck after ${formatDuration(ms)}` : 'never stuck'),
  }),
  locks: option<string[]>({
    name: 'lock',
    help: ['NAME,...', 'never run beside another job with this lock'],
    initial: [],
    keepsCase: true,
    parse: (value) => listValue(value, /^\w[\w./+-]*$/, 'names such as db or db,disk'),
    inWords: (locks) => `lock ${locks.join(', ')}`,
    fleetForm: (locks) => sorted(locks.filter(isFleetLock)),
  }),
  after: option<string[]>({
    name: 'after',
    help: ['JOB,...', 'start only once these jobs have succeeded'],
    initial: [],
    keepsCase: true,
    parse: (value) =>
      listValue(value, new RegExp(`^${PACKAGE_NAME}(?::%?${SECTION_NAME})?$`), 'jobs such as db or db:daily,web'),
    inWords: (jobs) => `after ${jobs.join(', ')}`,
    fleetForm: sorted,
  }),
  okStatuses: option<number[]>({
    name: 'ok',
    help: ['STATUS,...', 'exit statuses that count as success too'],
    initial: [],
    parse: statusesValue,
    inWords: (statuses) => `ok with status ${statuses.join(', ')}`,
    fleetForm: sorted,
  }),
  skipStatuses: option<number[]>({
    name: 'skip',
    help: ['STATUS,...', 'exit statuses with which the job says "not now"'],
    initial: [],
    parse: failureStatusesValue,
    inWords: (statuses) => `skipped with status ${statuses.join(', ')}`,
    fleetForm: sorted,
  }),
  deferStatuses: option<number[]>({
    name: 'defer',
    help: ['STATUS,...', 'exit statuses with which the job says "later", and is tried again'],
    initial: [],
    parse: failureStatusesValue,
    inWords: (statuses) => `tried later with status ${statuses.join(', ')}`,
    fleetForm: sorted,
  }),
  overlap: option<'skip' | 'queue' | 'allow'>({
    name: 'overlap',
    help: ['skip|queue|allow', 'what a slot does while the job is still running'],
    initial: 'skip',
    parse: (value) => choiceValue(value, 'skip', 'queue', 'allow'),
    inWords: (choice) =>
      choice === 'queue' ? 'a slot waits for the run before it' : `up to ${MAX_SIDE_BY_SIDE} runs side by side`,
    fleetForm: String,
  }),
  window: option<Window | null>({
    name: 'window',
    help: ['HH:MM-HH:MM', 'the hours in which a run may start late'],
    initial: null,
    parse: windowValue,
    inWords: (window) => `late starts ${windowInWords(window)}`,
    fleetForm: windowInWords,
  }),
  isSilent: option({
    name: 'notify',
    help: ['on|off', 'whether its problems raise alerts'],
    initial: false,
    parse: (value) => choiceValue(value, 'on', 'off') === 'off',
    inWords: () => 'no alerts',
  }),
  notifyAfter: option<number | null>({
    name: 'notify-after',
    help: ['N', 'alert only after this many failures in a row'],
    initial: null,
    parse: (value) => (/^[1-9]\d{0,5}$/.test(value) ? Number(value) : refuseValue('a whole number from 1 up', value)),
    inWords: (count, job) => (job.isSilent ? '' : `alert after ${plural(count, 'failure')}`),
  }),
  notifyOn: option<'failure' | 'output' | 'always'>({
    name: 'notify-on',
    help: ['failure|output|always', 'also send a run that printed something, or every run'],
    initial: 'failure',
    parse: (value) => choiceValue(value, 'failure', 'output', 'always'),
    inWords: (choice) => (choice === 'output' ? 'its output is sent' : 'every run is sent'),
  }),
  mailTo: option<string[]>({
    name: 'mail',
    help: ['ADDRESS,...', 'who gets its mail, in place of rc_notify_mail'],
    initial: [],
    keepsCase: true,
    parse: (value) => listValue(value, MAIL_ADDRESS, 'addresses such as root or ops@example.org'),
    inWords: (addresses) => `mail to ${addresses.join(', ')}`,
  }),
  mailOutputTo: option<string[]>({
    name: 'mail-output',
    help: ['ADDRESS,...', 'mail them whatever a run prints, as cron does'],
    initial: [],
    keepsCase: true,
    parse: (value) => listValue(value, MAIL_ADDRESS, 'addresses such as root or ops@example.org'),
    inWords: (addresses) => `output mailed to ${addresses.join(', ')}`,
  }),
  pingUrl: option<string | null>({
    name: 'ping',
    help: ['URL', 'tell a monitor such as Healthchecks of each run'],
    initial: null,
    keepsCase: true,
    parse(value) {
      if (value === 'none') return null;
      // The error leaves the value out, since such a URL is its own password.
      if (!isUrl(value, 'http')) throw new BadValue('takes "none" or an http:// or https:// URL');
      return value;
    },
    inWords: (url) => `pings ${new URL(url).host}`,
  }),
  jitterMs: option({
    name: 'jitter',
    help: ['TIME', 'start up to this much later, by the same delay each time'],
    initial: 0,
    parse: durationValue,
    inWords: (_, { delayMs, isFleetJob }) =>
      `jitter adds ${delayMs ? formatDuration(delayMs) : 'nothing'}${isFleetJob ? '' : ' on this host'}`,
    fleetForm: exactDuration,
  }),
};

export type OptionField = keyof typeof OPTIONS;
export type JobOptions = { [Field in OptionField]: (typeof OPTIONS)[Field]['initial'] };

export const OPTION_ENTRIES = Object.entries(OPTIONS) as [OptionField, OptionEntry<unknown>][];
export const OPTION_NAMES = OPTION_ENTRIES.map(([, { name }]) => name);
export const DEFAULT_OPTIONS = Object.fromEntries(
  OPTION_ENTRIES.map(([field, { initial }]) => [field, initial]),
) as JobOptions;

/** Reads one word of the form `name=value`. */
export function parseOption(word: string): Partial<JobOptions> {
  const [, written, value] = /^([^=]+)=(.*)$/.exec(word) ?? [];
  if (written === undefined || value === undefined)
    throw new Error(`"${word}" is not an option of the form name=value`);
  const name = written.toLowerCase();
  const [field, entry] = OPTION_ENTRIES[OPTION_NAMES.indexOf(name)] ?? [];
  if (!field || !entry) throw new Error(`unknown option "${written}"${suggestOrList(name, OPTION_NAMES)}`);
  try {
    return { [field]: entry.parse(entry.keepsCase ? value : value.toLowerCase()) };
  } catch (error) {
    throw error instanceof BadValue ? new Error(`${name}= ${error.message}`) : error;
  }
}

/** The wording or the fleet form of each option that is not at its initial value, by the option's name. */
export function spellOptions(job: JobOptions & Related, form: 'inWords' | 'fleetForm'): Map<string, string> {
  const spelled = new Map<string, string>();
  for (const [field, entry] of OPTION_ENTRIES) {
    const value = job[field];
    const isInitial = value === null || value === entry.initial || (Array.isArray(value) && value.length === 0);
    const text = isInitial ? undefined : entry[form]?.(value, job);
    if (text) spelled.set(entry.name, text);
  }
  return spelled;
}

/** Whether a job may start only with a grant from the fleet. */
export const needsFleet = (options: JobOptions): boolean => options.isFleetJob || options.locks.some(isFleetLock);
