// The days of the all-day events in an iCalendar file, as calendars export holidays.

import type ICAL from 'ical.js';
import type { Days } from '../text/days.ts';
import { dayOf } from '../text/days.ts';

interface Series {
  meaning: string;
  /** How many days each occurrence lasts. */
  length: number;
  /** The first days of the occurrences, as far as they have been worked out. */
  starts: number[];
  /** Works out occurrences until one starts after this day, or there are no more. */
  extendPast(day: number): void;
}

const dayOfTime = ({ year, month, day }: ICAL.Time): number => dayOf(Date.UTC(year, month - 1, day));
const isMidnight = ({ hour, minute, second }: ICAL.Time): boolean => hour + minute + second === 0;

/** Outlook writes an all-day event as one from midnight to midnight. */
function isAllDay({ startDate, endDate }: ICAL.Event): boolean {
  return (
    startDate.isDate || (isMidnight(startDate) && isMidnight(endDate) && dayOfTime(endDate) > dayOfTime(startDate))
  );
}

/** The library would search for ever for the next day of some such rules. No holiday needs one. */
function refuseOddRules(event: ICAL.Event): void {
  for (const property of event.component.getAllProperties('rrule')) {
    const { freq, parts } = property.getFirstValue() as ICAL.Recur;
    const isByWeekday =
      ['DAILY', 'WEEKLY'].includes(freq) && Object.keys(parts).every((part) => part === 'BYDAY' || part === 'BYMONTH');
    if (!isByWeekday && !['MONTHLY', 'YEARLY'].includes(freq))
      throw new Error(`the event "${event.summary}" repeats by a rule that rc does not support`);
  }
}

/** `moved` are the days of the occurrences that other events stand in for. */
function seriesOf(event: ICAL.Event, moved: number[]): Series {
  refuseOddRules(event);
  const first = dayOfTime(event.startDate);
  const length = Math.max(1, dayOfTime(event.endDate) - first);
  const rules = ['rrule', 'rdate', 'exdate'].flatMap((name) => event.component.getAllProperties(name));
  const meaning = [first, length, ...rules.map((rule) => rule.toICALString()), ...moved].join(' ');
  // Beside RDATE alone, the library leaves out the event's own start.
  const starts = event.component.hasProperty('rrule') ? [] : [first];
  let occurrences = event.isRecurring() ? event.iterator() : undefined;
  let reached = Number.NEGATIVE_INFINITY;
  const extendPast = (day: number): void => {
    while (occurrences && reached <= day) {
      const next = occurrences.next();
      if (!next) occurrences = undefined;
      else if (!moved.includes(dayOfTime(next))) {
        reached = dayOfTime(next);
        starts.push(reached);
      }
    }
  };
  return { meaning, length, starts, extendPast };
}

/** `today` is how far repeating events are worked out at once, so that a bad rule shows now. */
export async function parseCalendar(text: string, today: number): Promise<Days> {
  const { default: ical } = await import('ical.js');
  if (!/^END:VCALENDAR\s*$/i.test(text.trimEnd().split('\n').at(-1) ?? ''))
    throw new Error('the calendar is cut short: it does not end in END:VCALENDAR');
  // Many exports leave out the VALUE=DATE that the standard asks for.
  const parsed = ical.parse(
    text.trim().replace(/^(DTSTART|DTEND|EXDATE|RDATE|RECURRENCE-ID):(?=\d{8}(?:,|$))/gm, '$1;VALUE=DATE:'),
  );
  const calendars: unknown[][] = typeof parsed[0] === 'string' ? [parsed] : parsed;
  const events = calendars
    .flatMap((calendar) => new ical.Component(calendar).getAllSubcomponents('vevent'))
    .map((component) => new ical.Event(component, { exceptions: [] }));
  const undated = events.find((event) => !event.startDate);
  if (undated) throw new Error(`the event "${undated.summary}" has no DTSTART`);
  const allDay = events.filter(isAllDay);
  if (allDay.length === 0 && events.length > 0) throw new Error('none of the events of the calendar lasts all day');

  const standIns = events.filter((event) => event.isRecurrenceException());
  const movedFrom = (event: ICAL.Event): number[] =>
    standIns.flatMap(({ uid, recurrenceId }) =>
      uid === event.uid && event.isRecurring() ? dayOfTime(recurrenceId) : [],
    );
  const series = allDay
    .filter(({ component }) => String(component.getFirstPropertyValue('status')).toUpperCase() !== 'CANCELLED')
    .map((event) => seriesOf(event, movedFrom(event)));
  const someOccurrence = (day: number, test: (start: number, end: number) => boolean): boolean =>
    series.some(({ starts, length, extendPast }) => {
      extendPast(day);
      return starts.some((start) => test(start, start + length));
    });
  for (const one of series) one.extendPast(today);
  return {
    meaning: series
      .map(({ meaning }) => meaning)
      .sort()
      .join(),
    has: (day) => someOccurrence(day, (start, end) => start <= day && day < end),
    reaches: (day) => someOccurrence(day, (_, end) => day < end),
  };
}
