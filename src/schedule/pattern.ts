// Cron patterns, as Debian's cron reads them, and with L and #. Croner accepts more (W, ?) and reads some things
// otherwise, so it is handed plain lists, and wall-clock time only: slots.ts adds the zone.

import { Cron } from 'croner';
import { parseTime } from '../system/local-time.ts';
import { suggestOrList } from '../text/suggest.ts';
import { DAY, MINUTE, parseDuration, SECOND } from '../text/time.ts';

export interface Pattern {
  /** Five fields, as written or as an `@` name stands for them. */
  text: string;
  /** The same for all ways of writing one pattern. */
  meaning: string;
  /** No `*` in the hour: the job keeps its time of day when the clocks change. */
  isFixedTime: boolean;
  /** A day must match both day fields, not just either. */
  needsBothDays: boolean;
  /** For `@every`: the time between slots, and for whole days the time of day. */
  every?: { ms: number; atMs: number };
  /** For `@once`: its date. Unless `isFixedTime` is set, that has a zone of its own and is an instant. */
  once?: number;
  /** The first match after a wall-clock time. Both are written as if they were UTC. */
  next(wall: number): number | undefined;
}

interface Field {
  name: string;
  min: number;
  max: number;
  names?: string[];
}

const MONTHS = 'january february march april may june july august september october november december';
const WEEKDAYS = 'sunday monday tuesday wednesday thursday friday saturday';

const FIELDS: Field[] = [
  { name: 'minute', min: 0, max: 59 },
  { name: 'hour', min: 0, max: 23 },
  { name: 'day of month', min: 1, max: 31 },
  { name: 'month', min: 1, max: 12, names: MONTHS.split(' ') },
  { name: 'day of week', min: 0, max: 7, names: WEEKDAYS.split(' ') },
];

const NICKNAMES: Record<string, string> = {
  '@hourly': '0 * * * *',
  '@daily': '0 0 * * *',
  '@midnight': '0 0 * * *',
  '@weekly': '0 0 * * 0',
  '@monthly': '0 0 1 * *',
  '@yearly': '0 0 1 1 *',
  '@annually': '0 0 1 1 *',
};

const DAYS_IN_MONTH = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

function numberOf(word: string, { name, min, max, names = [] }: Field): number {
  const index = names.findIndex((full) => word === full || word === full.slice(0, 3));
  const value = index >= 0 ? min + index : /^\d+$/.test(word) ? Number(word) : Number.NaN;
  if (value >= min && value <= max) return value;
  throw new Error(`the ${name} must be ${min}-${max}${names.length > 0 ? ' or a name' : ''}, not "${word}"`);
}

function expand(text: string, field: Field): number[] {
  return text.split(',').flatMap((item) => {
    const [, star, from = '', to, step] = /^(?:(\*)|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(item) ?? [];
    if (!star && !from) throw new Error(`"${item}" is not a ${field.name}; write *, 5, 1-5, */2 or a list of those`);
    if (step && !star && !to)
      throw new Error(`the step in "${item}" needs a range, as in ${from}-${field.max}/${step}`);
    if (Number(step) === 0) throw new Error(`the step in "${item}" must be at least 1`);
    const first = star ? field.min : numberOf(from, field);
    let last = star ? field.max : numberOf(to ?? from, field);
    // In "fri-sun", Sunday is the seventh day.
    if (last === 0 && first > 0 && field.max === 7) last = 7;
    if (last < first) throw new Error(`the range "${item}" runs backwards; write it as two ranges`);
    const stride = Number(step ?? 1);
    return Array.from({ length: Math.floor((last - first) / stride) + 1 }, (_, i) => first + i * stride);
  });
}

/** `L` among the days of the month, and `5L` or `1#2` among those of the week, as croner spells them. */
function specialDay(item: string, field: Field): string | undefined {
  if (field.max === 31) return item === 'l' ? 'L' : undefined;
  const [, day, nth] = (field.max === 7 && /^(\d|[a-z]{3,9}?)(?:l|#(\w*))$/.exec(item)) || [];
  if (day === undefined) return undefined;
  if (nth !== undefined && !/^[1-5]$/.test(nth)) throw new Error(`the number after # in "${item}" must be 1-5`);
  return `${numberOf(day, field) % 7}#${nth ?? 'L'}`;
}

function itemsOf(text: string, field: Field): (number | string)[] {
  return [
    ...new Set(
      text.split(',').flatMap((item): (number | string)[] | string => specialDay(item, field) ?? expand(item, field)),
    ),
  ];
}

/** Which of the five fields have a step that starts again, out of turn, with each hour, day, month, year or week. */
export function unevenSteps({ text }: Pattern): { field: number; step: number; values: number[] }[] {
  return (text.startsWith('@') ? [] : text.toLowerCase().split(' ')).flatMap((word, i) => {
    const [field, step] = [FIELDS[i], Number(/^(?:\*|0-59|0-23)\/(\d+)$/.exec(word)?.[1] ?? 1)];
    const cycle = [60, 24, 1, 12, 7][i] ?? 1;
    return field && cycle % step !== 0 ? { field: i, step, values: expand(word, field) } : [];
  });
}

/** Slots at the multiples of `ms` since 1970. Whole days are counted on the zone's calendar, and fall at `atMs`. */
export function everyPattern(text: string, ms: number, atMs = 0): Pattern {
  const next = (time: number): number => (Math.floor((time - atMs) / ms) + 1) * ms + atMs;
  return {
    text,
    meaning: `@every ${ms}`,
    isFixedTime: ms % DAY === 0,
    needsBothDays: false,
    every: { ms, atMs },
    next,
  };
}

const SHORTEST_PERIOD_MS = 5 * SECOND;

function parseEvery(written: string): Pattern {
  const time = written.toLowerCase().slice('@every'.length).trim();
  const ms = parseDuration(time);
  if (!ms || ms < SHORTEST_PERIOD_MS || ms > 3660 * DAY)
    throw new Error(`@every takes a period from 5 seconds to ten years, such as 10s, 90m or 10d, not "${time}"`);
  return everyPattern(`@every ${time}`, ms);
}

/** Whether some of its slots lie between whole minutes, so that a tick has to stay for them. */
export const hasSeconds = (pattern: Pattern | null): boolean => (pattern?.every?.ms ?? 0) % MINUTE !== 0;

/** Whether it has more than one slot a minute. The records of such a job are kept short. */
export const isFrequent = (pattern: Pattern | null): boolean => (pattern?.every?.ms ?? MINUTE) < MINUTE;

function parseOnce(written: string): Pattern {
  const given = written.slice('@once'.length).trim();
  if (given.startsWith('+')) {
    throw new Error(
      `"@once ${given}" would move with every tick; write a date, or let "rc add" or "rc set" work it out`,
    );
  }
  const date = given.toUpperCase().replace(' ', 'T');
  const hasZone = /T.*[Z+-]/.test(date);
  const time = parseTime(hasZone ? date : `${date}${date.includes('T') ? '' : 'T00:00'}Z`);
  if (time === undefined || time < 0)
    throw new Error(`@once takes a date such as 2027-03-01T02:00 or 2027-03-01T02:00+01:00, not "${given}"`);
  if (time % MINUTE !== 0) throw new Error(`@once takes a whole minute, not "${given}"`);
  return {
    text: `@once ${date}`,
    meaning: `@once ${time} ${hasZone}`,
    isFixedTime: !hasZone,
    needsBothDays: false,
    once: time,
    next: (after) => (after < time ? time : undefined),
  };
}

function parseAnyForm(written: string): Pattern {
  if (/^@every(?: |$)/i.test(written)) return parseEvery(written);
  return /^@once(?: |$)/i.test(written) ? parseOnce(written) : parseFields(written);
}

/** A crontab's `@reboot`. It has no slots in the calendar: a tick gives it one at each boot. */
export const AT_BOOT: Pattern = {
  text: '@reboot',
  meaning: '@reboot',
  isFixedTime: false,
  needsBothDays: false,
  next: () => undefined,
};

const parsed = new Map<string, Pattern>();

/** Jobs with the same time share one pattern, and with it the search for their next slot. */
export function parsePattern(written: string): Pattern {
  const pattern = parsed.get(written) ?? parseAnyForm(written);
  if (parsed.size >= 10_000) parsed.clear();
  parsed.set(written, pattern);
  return pattern;
}

function parseFields(written: string): Pattern {
  const text = written.startsWith('@') ? NICKNAMES[written.toLowerCase()] : written;
  if (text === undefined) {
    const advice =
      written === '@reboot'
        ? '; put it in %start'
        : suggestOrList(written, [...Object.keys(NICKNAMES), '@every', '@once']);
    throw new Error(`"${written}" is not a period${advice}`);
  }
  const words = text.toLowerCase().split(' ');
  if (words.length !== FIELDS.length) {
    throw new Error(
      `"${text}" is not five fields (minute, hour, day of month, month, day of week) or a name like @daily, "@every 2h" or "@once +2h"`,
    );
  }
  const lists = FIELDS.map((field, i) => itemsOf(words[i] ?? '', field));
  const [, , days = [], months = [], weekdays = []] = lists;
  const needsBothDays = [words[2], words[4]].some((word) => word?.startsWith('*'));
  // Every date that exists falls on every weekday in some year, but only some are the second or the last such day.
  const fits = (day: number, length: number, weekday: number | string): boolean =>
    typeof weekday === 'number' ||
    (weekday.endsWith('L') ? day > length - 7 : Math.ceil(day / 7) === Number(weekday.at(-1)));
  const exists = (length: number): boolean =>
    days
      .map((day) => (day === 'L' ? length : Number(day)))
      .some((day) => day <= length && weekdays.some((weekday) => fits(day, length, weekday)));
  if (
    needsBothDays &&
    !months.some((month) => exists(DAYS_IN_MONTH[Number(month) - 1] ?? 0) || (month === 2 && exists(28)))
  ) {
    throw new Error(`"${text}" never fires: no such date exists`);
  }
  // Croner keeps one rule for each weekday, so each special day gets a search of its own.
  const groups = [
    weekdays.filter((day) => typeof day === 'number'),
    ...weekdays.filter((day) => typeof day === 'string').map((day) => [day]),
  ];
  let crons: Cron[] | undefined;
  return {
    text,
    meaning: [
      ...lists.map((list, i) => [...new Set(list.map((item) => (i === 4 && item === 7 ? 0 : item)))].sort().join()),
      needsBothDays,
      words[1]?.includes('*'),
    ].join(' '),
    isFixedTime: !words[1]?.includes('*'),
    needsBothDays,
    next(wall) {
      crons ??= groups
        .filter((group) => group.length > 0)
        .map((group) => {
          const fields = lists.with(4, group).map((list, i) => (words[i] === '*' ? '*' : list.join()));
          return new Cron(fields.join(' '), { utcOffset: 0, domAndDow: needsBothDays });
        });
      const found = crons.flatMap((cron) => cron.nextRun(new Date(wall))?.getTime() ?? []);
      return found.length > 0 ? Math.min(...found) : undefined;
    },
  };
}
