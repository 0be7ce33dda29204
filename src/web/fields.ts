// Reads the fields of a query string or a form. An empty field is one that was not given.

import { usageError } from '../errors.ts';
import { parsePastTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { suggestOrList } from '../text/suggest.ts';
import type { Fields } from './site.ts';

export function numberIn(fields: Fields, name: string, most = Number.MAX_SAFE_INTEGER): number | undefined {
  const text = fields[name];
  if (!text) return undefined;
  if (/^[1-9]\d{0,14}$/.test(text) && Number(text) <= most) return Number(text);
  const range = most === Number.MAX_SAFE_INTEGER ? 'from 1 up' : `from 1 to ${most}`;
  throw usageError(`${name} must be a whole number ${range}, not "${printable(text)}"`);
}

export function choiceIn<Choice extends string>(
  fields: Fields,
  name: string,
  choices: readonly Choice[],
): Choice | undefined {
  const text = fields[name];
  const choice = choices.find((one) => one === text);
  if (text && !choice) throw usageError(`unknown ${name} "${printable(text)}"${suggestOrList(text, choices)}`);
  return choice;
}

export function timeIn(fields: Fields, name: string, now: number): number | undefined {
  const text = fields[name]?.trim();
  return text ? parsePastTime(name, text, now) : undefined;
}
