// Sets of calendar days, as `except=` takes them. A day is counted from 1 January 1970, and belongs to no zone.

import { causeOf, LineError } from '../errors.ts';
import { DAY, iso } from './time.ts';

export interface Days {
  /** The same for all ways of writing one list. */
  meaning: string;
  has(day: number): boolean;
  /** Whether it has this day or any later one. */
  reaches(day: number): boolean;
}

/** A first and a last day, as `2027-12-24`, or as `12-24` for each year. */
type Span = [first: string, last: string];

const EXAMPLES = '2027-12-24, 12-25 or 2027-12-24..2028-01-02';
const LEAP_YEAR = 2000;

export const dayOf = (wall: number): number => Math.floor(wall / DAY);
const isYearly = (date: string): boolean => date.length === 'MM-DD'.length;

function checkedDate(written: string): string {
  const [, year, month = '', day = ''] = /^(?:(\d{4})-)?(\d\d?)-(\d\d?)$/.exec(written) ?? [];
  if (!month) throw new Error(`"${written}" is not a date such as ${EXAMPLES}`);
  const inYear = `${month.padStart(2, '0')}-${day.padStart(2, '0')}`;
  const whole = `${year ?? LEAP_YEAR}-${inYear}`;
  if (!new Date(`${whole}T00:00Z`).toJSON()?.startsWith(whole))
    throw new Error(`there is no date "${written}"; the month comes before the day`);
  return year ? whole : inYear;
}

function parseSpan(written: string): Span {
  const ends = written.split('..');
  if (ends.length > 2 || ends.includes('')) throw new Error(`"${written}" is not a date such as ${EXAMPLES}`);
  const [first = '', last = first] = ends.map(checkedDate);
  if (isYearly(first) !== isYearly(last)) throw new Error(`"${written}" must have a year at both ends, or at neither`);
  if (!isYearly(first) && last < first) throw new Error(`the range "${written}" runs backwards`);
  return [first, last];
}

function isInSpan([first, last]: Span, date: string): boolean {
  const own = isYearly(first) ? date.slice('YYYY-'.length) : date;
  // A yearly range such as 12-24..01-02 goes over the turn of the year.
  return first <= last ? own >= first && own <= last : own >= first || own <= last;
}

const dateOf = (day: number): string => iso(day * DAY).slice(0, 10);

function daysOfSpans(spans: Span[]): Days {
  return {
    meaning: [...new Set(spans.map((span) => span.join('..')))].sort().join(),
    has(day) {
      const date = dateOf(day);
      return spans.some((span) => isInSpan(span, date));
    },
    reaches: (day) => spans.some(([, last]) => isYearly(last) || last >= dateOf(day)),
  };
}

export const parseDays = (items: string[]): Days => daysOfSpans(items.map(parseSpan));

export const daysOfNumbers = (days: number[]): Days => parseDays(days.map(dateOf));

/** Reads a file with a date or a range on each line. A name may follow the date, as may a comment. */
export function parseDayLines(text: string): Days {
  const spans = text.split('\n').flatMap((line, i) => {
    const content = line
      .replace(/#.*/, '')
      .replace(/\s*\.\.\s*/g, '..')
      .replace(/["']/g, '');
    const words = content.split(/[\s,;]+/).filter(Boolean);
    // A second date on the line must not be taken for a name, and lost.
    const isDate = (word = ''): boolean => /^\d+-\d/.test(word);
    // In "12-24 - 12-26" the dash is kept too, and is refused, since the days between would be lost.
    const dates = words.filter(
      (word, place) => place === 0 || isDate(word) || (/^(?:[-\u2013]|to)$/.test(word) && isDate(words[place + 1])),
    );
    try {
      return dates.map(parseSpan);
    } catch (error) {
      throw new LineError(i + 1, causeOf(error));
    }
  });
  return daysOfSpans(spans);
}

export function unionOf(parts: Days[]): Days {
  const meanings = parts.map(({ meaning }) => meaning).filter(Boolean);
  return {
    meaning: meanings.sort().join(),
    has: (day) => parts.some((part) => part.has(day)),
    reaches: (day) => parts.some((part) => part.reaches(day)),
  };
}
