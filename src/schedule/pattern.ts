// Cron patterns, as Debian's cron reads them. Croner accepts more (L, W, #, ?) and reads some things
// otherwise, so it is handed plain lists of numbers, and wall-clock time only: slots.ts adds the zone.
import { Cron } from 'croner';
import { suggestOrList } from '../text/suggest.ts';

export interface Pattern {
  /** Five fields, as written or as an `@` name stands for them. */
  text: string;
  /** No `*` in the hour: the job keeps its time of day when the clocks change. */
  isFixedTime: boolean;
  /** A day must match both day fields, not just either. */
  needsBothDays: boolean;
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

export function parsePattern(written: string): Pattern {
  const text = written.startsWith('@') ? NICKNAMES[written.toLowerCase()] : written;
  if (text === undefined) {
    const advice = written === '@reboot' ? '; put it in %start' : suggestOrList(written, Object.keys(NICKNAMES));
    throw new Error(`"${written}" is not a period${advice}`);
  }
  const words = text.toLowerCase().split(' ');
  if (words.length !== FIELDS.length) {
    throw new Error(
      `"${text}" is not five fields (minute, hour, day of month, month, day of week) or a name like @daily`,
    );
  }
  const lists = FIELDS.map((field, i) => [...new Set(expand(words[i] ?? '', field))]);
  const [, , days = [], months = []] = lists;
  const needsBothDays = [words[2], words[4]].some((word) => word?.startsWith('*'));
  // Every date that exists falls on every weekday in some year.
  if (needsBothDays && !months.some((month) => Math.min(...days) <= (DAYS_IN_MONTH[month - 1] ?? 0))) {
    throw new Error(`"${text}" never fires: no such date exists`);
  }
  let cron: Cron | undefined;
  return {
    text,
    isFixedTime: !words[1]?.includes('*'),
    needsBothDays,
    next(wall) {
      cron ??= new Cron(lists.map((list, i) => (words[i] === '*' ? '*' : list.join())).join(' '), {
        utcOffset: 0,
        domAndDow: needsBothDays,
      });
      return cron.nextRun(new Date(wall))?.getTime();
    },
  };
}
