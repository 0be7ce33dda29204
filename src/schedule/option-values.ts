// Parsers for the kinds of value that options take.
import { causeOf } from '../errors.ts';
import { zoneOf } from '../system/zone.ts';
import { parseDays } from '../text/days.ts';
import { clockTime, DAY, MINUTE, parseClockTime, parseDuration, SECOND } from '../text/time.ts';

/** Two times of day, in milliseconds since midnight. The second may lie on the next day. */
export type Window = [from: number, to: number];

/** Its message is the rest of a sentence that starts with "NAME=". */
export class BadValue extends Error {}

export function refuseValue(expected: string, value: string): never {
  throw new BadValue(`takes ${expected}, not "${value}"`);
}

/** `words` are the values that may stand in place of a duration. */
export function durationValue(value: string, words: Record<string, number> = {}): number {
  const ms = Object.hasOwn(words, value) ? words[value] : parseDuration(value);
  const choices = Object.keys(words).map((word) => `"${word}"`);
  const otherwise = choices.length > 0 ? `${choices.join(', ')} or ` : '';
  return ms ?? refuseValue(`${otherwise}a duration such as 90s, 10m, 2h or 1d`, value);
}

export function choiceValue<Choice extends string>(value: string, ...choices: Choice[]): Choice {
  const expected = choices.map((choice) => `"${choice}"`).join(' or ');
  return choices.find((choice) => choice === value) ?? refuseValue(expected, value);
}

/** `none` is the empty list, which undoes what a job would inherit. */
export function listValue(value: string, item: RegExp, example: string): string[] {
  const items = value === 'none' ? [] : value.split(',');
  return items.every((one) => item.test(one)) ? [...new Set(items)] : refuseValue(example, value);
}

export function statusesValue(value: string): number[] {
  return listValue(value, /^(?:1?\d?\d|2[0-4]\d|25[0-5])$/, 'exit statuses up to 255, such as 1,24').map(Number);
}

export function failureStatusesValue(value: string): number[] {
  if (statusesValue(value).includes(0)) throw new BadValue('cannot hold 0, which is success');
  return statusesValue(value);
}

export const MAIL_ADDRESS = /^\w[\w.+=%'-]*(?:@\w[\w.-]*)?$/;

/** Whether a time lies in a window of the zone `tz`. Without a window, every time does. */
export function isInWindow({ window, tz }: { window: Window | null; tz: string | null }, time: number): boolean {
  if (!window) return true;
  const [from, to] = window;
  const clock = (time + zoneOf(tz)(time)) % DAY;
  return from < to ? clock >= from && clock < to : clock >= from || clock < to;
}

export function windowValue(value: string): Window | null {
  if (value === 'none') return null;
  const [from, to, ...rest] = value
    .split('-')
    .map((time, i) => (i === 1 && time === '24:00' ? DAY : parseClockTime(time)));
  const isWindow = from !== undefined && to !== undefined && from !== to && rest.length === 0;
  return isWindow ? [from, to] : refuseValue('two different times such as 22:00-06:00', value);
}

export const windowInWords = ([from, to]: Window): string => `${clockTime(from)}-${clockTime(to)}`;

/** One spelling for each duration, with nothing rounded. */
export const exactDuration = (ms: number): string => (ms % MINUTE === 0 ? `${ms / MINUTE}m` : `${ms / SECOND}s`);

/** Whether an item of `except=` is meant as a date or a range. Any other is the path of a file. */
export const isDateItem = (item: string): boolean => /^\d[\d./-]*$/.test(item);

export function exceptValue(value: string): string[] {
  const items = listValue(
    value.replace(/\s*(,|\.\.(?!\/))\s*/g, '$1'),
    /./,
    'dates such as 2027-12-24,12-25, or the path of a file',
  );
  try {
    parseDays(items.filter(isDateItem));
  } catch (error) {
    throw new BadValue(`has a bad date: ${causeOf(error)}`);
  }
  return items;
}
