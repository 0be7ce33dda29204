// Times as the host's clocks show them.
import { usageError } from '../errors.ts';
import { DAY, iso, parseDuration } from '../text/time.ts';
import type { Zone } from './posix-zone.ts';
import { zoneOf } from './zone.ts';

const ISO_TIME =
  /^(\d{4})(-?)(\d\d)\2(\d\d)(?:[T ](\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d+))?)?(Z|[+-]\d\d(?::?\d\d)?)?)?$/i;

/** The instant at which a zone's clocks show `wall`, which is written as if it were UTC: the first, if they do twice. */
export function instantOf(wall: number, zone: Zone = zoneOf(null)): number {
  const [early, late] = [wall - zone(wall - DAY), wall - zone(wall + DAY)];
  return [early, late].find((time) => time + zone(time) === wall) ?? early;
}

/** An ISO 8601 date or time. Without a zone it is local. */
export function parseTime(text: string): number | undefined {
  const match = ISO_TIME.exec(text);
  if (!match) return undefined;
  const [, year, , month, day, hour = '00', minute = '00', second = '00', fraction = '0', zone = ''] = match;
  const [date, clock] = [`${year}-${month}-${day}`, `${hour}:${minute}:${second}.${fraction}`];
  // Date.parse turns 30 February into a day in March.
  if (!new Date(`${date}T00:00Z`).toJSON()?.startsWith(date)) return undefined;
  const time = Date.parse(`${date}T${clock}${zone.length === 3 ? `${zone}:00` : zone || 'Z'}`);
  return Number.isNaN(time) ? undefined : zone ? time : instantOf(time);
}

/** A date, or a duration that counts back from `now`. `name` is the flag or the field that has it. */
export function parsePastTime(name: string, text: string, now: number): number {
  const ago = parseDuration(text);
  const time = ago === undefined ? parseTime(text) : Math.max(0, now - ago);
  if (time === undefined)
    throw usageError(`${name} takes a duration such as 2d or a date such as 2027-08-01, not "${text}"`);
  return time;
}

/** `2027-08-01 00:00` in the host's zone, with seconds on request. */
export function localTime(time: number, precision: 'minute' | 'second' = 'minute'): string {
  const wall = iso(time + zoneOf(null)(time));
  return wall.slice(0, precision === 'minute' ? 16 : 19).replace('T', ' ');
}
