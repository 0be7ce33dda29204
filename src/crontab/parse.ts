// Reads a crontab as Debian's cron does, with cronie's additions. A line keeps its meaning, or is refused.

import { hostname } from 'node:os';
import { causeOf } from '../errors.ts';
import { trimBlanks } from '../instance/shell/here-documents.ts';
import { parsePattern } from '../schedule/pattern.ts';
import { findAccount } from '../system/accounts.ts';
import { zoneOf } from '../system/zone.ts';
import { checksum } from '../text/checksum.ts';
import { isDispatcher } from './dispatchers.ts';
import { LINE_TAG } from './tick-tag.ts';

export interface CronEntry {
  line: number;
  /** Where a line is continued. */
  lastLine?: number;
  text: string;
  /** For its row in rc.schedule. */
  options: string[];
  /** What the source itself calls the job. */
  name?: string;
  /** Five fields or an `@` name, with single blanks. */
  when: string;
  /** From the user column of a system crontab. */
  user: string | undefined;
  command: string;
  /** What follows the first `%`. */
  input: string;
  /** The settings above the line. */
  variables: Map<string, string>;
}

export interface Refusal {
  line: number;
  reason: string;
}

export function parseSetting(line: string): [name: string, value: string] | undefined {
  const [, name, value] = /^[ \t]*("[^"=]+"|'[^'=]+'|[^ \t=]+)[ \t]*=[ \t]*(.*)$/s.exec(trimBlanks(line)) ?? [];
  const unquote = (text: string): string => /^(["'])(.*)\1$/s.exec(text)?.[2] ?? text;
  return name === undefined || value === undefined ? undefined : [unquote(name), unquote(value)];
}

/** An unescaped `%` ends the command. The rest is its input, with a newline for each further `%`. */
function splitInput(text: string): Pick<CronEntry, 'command' | 'input'> {
  const end = Array.from(text.matchAll(/\\.|%/gs)).find(([token]) => token === '%')?.index ?? text.length;
  const input = text
    .slice(end + 1)
    .replace(/\\.|%/gs, (token) => (token === '%' ? '\n' : token === '\\%' ? '%' : token));
  return {
    command: text.slice(0, end).replace(/\\([%\\])/g, '$1'),
    input: input === '' || input.endsWith('\n') ? input : `${input}\n`,
  };
}

const DAY_NAME = '(?:sun|mon|tue|wed|thu|fri|sat)';
/** A word that can only be one more time field. */
const TIME_FIELD = new RegExp(`^(?:[\\d*?][\\d*?,/#~L-]*|${DAY_NAME}(?:[,-]${DAY_NAME})*(?:#\\d|L)?)$`, 'i');
const RANGES = [
  [0, 59],
  [0, 23],
  [1, 28],
  [1, 12],
  [0, 6],
];

/** The blanks that a web page or a word processor leaves, which are none to cron or to a shell. */
export function strangeBlank(text: string): string | undefined {
  const [found] = /[\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]/.exec(text) ?? [];
  const code = found?.charCodeAt(0).toString(16).toUpperCase().padStart(4, '0');
  return (
    code &&
    `${/00A0|202F|2007/.test(code) ? 'a no-break space' : 'an unusual space'} (U+${code}), as pasted from a web page`
  );
}

/** cronie picks one number of `10~40` when it reads the line. Here it follows from the host and the line. */
function withoutRandom(field: string, index: number, text: string): string {
  const [least = 0, most = 0] = RANGES[index] ?? [];
  const random = checksum(Buffer.from(`${hostname()} ${index} ${text}`)) >>> 0;
  return field.replace(/(?<=^|,)(\d*)~(\d*)(?:\/(\d+))?(?=,|$)/g, (item, from: string, to: string, step?: string) => {
    const [low, high] = [from ? Number(from) : least, to ? Number(to) : most];
    if (high < low) throw new Error(`the range "${item}" runs backwards`);
    const first = low + (random % Math.min(high - low + 1, Number(step) || 60));
    return step ? `${first}-${high}/${step}` : String(first);
  });
}

export function jitterOf(variables: Map<string, string>): string[] {
  const minutes = variables.get('RANDOM_DELAY') || '0';
  if (!/^\d{1,4}$/.test(minutes)) throw new Error(`RANDOM_DELAY must be a number of minutes, not "${minutes}"`);
  return Number(minutes) > 0 ? [`jitter=${Number(minutes)}m`] : [];
}

function parseEntry(text: string, isSystem: boolean): Pick<CronEntry, 'when' | 'user' | 'command' | 'input'> {
  // A leading "-" only keeps cronie from logging.
  const line = text.replace(/^-[ \t]*/, '');
  const timeFields = line.startsWith('@') ? 1 : 5;
  const words = line.split(/[ \t]+/, timeFields + 2);
  const blank = strangeBlank(
    words.slice(0, timeFields + Number(isSystem)).join() + (words[timeFields + Number(isSystem)]?.[0] ?? ''),
  );
  if (blank) throw new Error(`it holds ${blank}; type a plain blank there`);
  if (
    timeFields === 5 &&
    words.length > 6 &&
    TIME_FIELD.test(words[5] ?? '') &&
    !(isSystem && findAccount(words[5] ?? '')?.name === words[5])
  ) {
    throw new Error('it has more than five time fields; cron and rc have no field for seconds or years');
  }
  const [, rest] =
    new RegExp(`^(?:[^ \\t]+[ \\t]+){${timeFields + Number(isSystem)}}([^ \\t].*)$`, 's').exec(line) ?? [];
  if (rest === undefined)
    throw new Error(`it is neither NAME=value nor a time${isSystem ? ', a user' : ''} and a command`);
  const when = words
    .slice(0, timeFields)
    .map((field, i) => withoutRandom(field, i, text))
    .join(' ');
  if (when === '@every') throw new Error('cron has no @every, though rc.schedule does');
  if (when !== '@reboot') parsePattern(when);
  if (/#|l(?:,|$)/i.test(`${words[2]},${words[4]}`) && timeFields === 5)
    throw new Error('cron has no L or #, though rc.schedule does');
  const user = isSystem ? words[timeFields] : undefined;
  if (user !== undefined && !/^\w[\w.@$-]*$/.test(user)) throw new Error(`"${user}" is not a user name`);
  // -n mails only on failure, as rc does anyway, and -q does not log. -s forbids an overlap.
  const command = rest.replace(/^(?:-[nqs]+[ \t]+)+/, '');
  if (command.startsWith('-'))
    throw new Error(`its command starts with the unknown option "${command.split(/[ \t]/, 1)[0]}"`);
  return { when, user, ...splitInput(command) };
}

export interface Parsed {
  entries: CronEntry[];
  refusals: Refusal[];
  /** The lines that run `rc tick`. Importing one would make ticks start ticks. */
  ticks?: CronEntry[];
}

export function parseCrontab(content: string, isSystem: boolean): Parsed {
  const entries: CronEntry[] = [];
  const refusals: Refusal[] = [];
  const ticks: CronEntry[] = [];
  // Lines share their settings until the next one.
  let variables = new Map<string, string>();
  content.split('\n').forEach((raw, i) => {
    const text = raw.replace(/^[ \t]+/, '');
    if (text === '' || text.startsWith('#')) return;
    const setting = parseSetting(text);
    const blank = setting && strangeBlank(text.slice(0, text.indexOf('=') + 2));
    if (blank) {
      refusals.push({ line: i + 1, reason: `it holds ${blank}; type a plain blank there: ${text}` });
      return;
    }
    if (setting) {
      variables = new Map(variables).set(...setting);
      return;
    }
    const isTick = LINE_TAG.test(text) || /(?:^|[\s/])rc(?:\.cjs)?'?\s(?:.{0,1000}\s)?tick(?:[\s;&|]|$)/.test(text);
    if (isTick && !LINE_TAG.test(text) && /;|&&|\|\|/.test(text)) {
      refusals.push({ line: i + 1, reason: `it runs "rc tick" and more: ${text}` });
      return;
    }
    try {
      const tz = variables.get('CRON_TZ') || null;
      zoneOf(tz);
      // Cron makes up for no missed run, and a command that was written for it may be unsafe at another time.
      const options = ['catchup=none', ...(tz ? [`tz=${tz}`] : []), ...jitterOf(variables)];
      const entry = parseEntry(text, isSystem);
      if (isTick || isDispatcher(entry.command)) options.push('overlap=allow');
      // A tick lasts as long as its slowest job, and tells of its failures by itself.
      if (isTick) options.push('stuck-after=never', 'ok=1');
      (isTick ? ticks : entries).push({ line: i + 1, text, options, variables, ...entry });
    } catch (error) {
      if (!isTick) refusals.push({ line: i + 1, reason: `${causeOf(error)}: ${text}` });
    }
  });
  return { entries, refusals, ticks };
}
