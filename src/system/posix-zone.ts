// Zones written as POSIX rules, such as CET-1CEST,M3.5.0,M10.5.0/3. They stand in TZ, and at the end of zone files.
import { DAY, HOUR, MINUTE, SECOND } from '../text/time.ts';

/** How far a zone's clocks are ahead of UTC at an instant, in milliseconds. */
export type Zone = (time: number) => number;

const NAME = '(?:[A-Za-z]{3,}|<[A-Za-z0-9+-]{3,}>)';
const TIME = '[+-]?\\d{1,3}(?::\\d{1,2}){0,2}';
const CHANGE = `,(J?\\d{1,3}|M\\d{1,2}\\.[1-5]\\.[0-6])(?:/(${TIME}))?`;
const RULE = new RegExp(`^${NAME}(${TIME})(?:(${NAME})(${TIME})?(?:${CHANGE}${CHANGE})?)?$`);

function parseClock(text: string): number {
  const [hours = 0, minutes = 0, seconds = 0] = text.replace(/^[+-]/, '').split(':').map(Number);
  return (text.startsWith('-') ? -1 : 1) * (hours * HOUR + minutes * MINUTE + seconds * SECOND);
}

/** The midnight that starts a rule's day in a year, written as if it were UTC. */
function dayIn(year: number, rule: string): number {
  const [first = 0, week = 1, weekday = 0] = rule.replace(/^[JM]/, '').split('.').map(Number);
  // Jn counts from 1 and never counts 29 February.
  if (rule.startsWith('J')) return first < 60 ? Date.UTC(year, 0, first) : Date.UTC(year, 2, first - 59);
  if (!rule.startsWith('M')) return Date.UTC(year, 0, first + 1);
  const start = new Date(Date.UTC(year, first - 1, 1));
  const day = start.getTime() + (((weekday - start.getUTCDay() + 7) % 7) + 7 * (week - 1)) * DAY;
  return day < Date.UTC(year, first, 1) ? day : day - 7 * DAY;
}

export function parsePosixZone(text: string): Zone | undefined {
  const match = RULE.exec(text);
  if (!match) return undefined;
  // Summer time with no dates follows the United States, as in the C library.
  const [, west = '', summerName, summerWest, from = 'M3.2.0', fromTime = '2', to = 'M11.1.0', toTime = '2'] = match;
  const standard = 0 - parseClock(west);
  if (!summerName) return () => standard;
  const summer = summerWest === undefined ? standard + HOUR : 0 - parseClock(summerWest);
  const changes = new Map<number, [begin: number, end: number]>();
  return (time) => {
    const year = new Date(time + standard).getUTCFullYear();
    const [begin, end] = changes.get(year) ?? [
      dayIn(year, from) + parseClock(fromTime) - standard,
      dayIn(year, to) + parseClock(toTime) - summer,
    ];
    changes.set(year, [begin, end]);
    const isSummer = begin <= end ? time >= begin && time < end : time >= begin || time < end;
    return isSummer ? summer : standard;
  };
}
