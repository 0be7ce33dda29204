import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseCalendar } from '../../src/load/calendar.ts';
import { parsePattern } from '../../src/schedule/pattern.ts';
import { countSlots, slotsAfter } from '../../src/schedule/slots.ts';
import { zoneOf } from '../../src/system/zone.ts';
import { dayOf, daysOfNumbers, parseDayLines, parseDays } from '../../src/text/days.ts';
import { at, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';

const DAY = 86_400_000;
const day = (date) => dayOf(Date.parse(date));
const datesIn = (days, from = '2027-12-20', count = 20) =>
  Array.from({ length: count }, (_, i) => day(from) + i)
    .filter(days.has)
    .map((one) => new Date(one * DAY).toISOString().slice(5, 10))
    .join(' ');

test.each([
  ['2027-12-24,2027-12-31', '12-24 12-31'],
  ['2027-12-30..2028-01-02', '12-30 12-31 01-01 01-02'],
  ['12-25,1-1', '12-25 01-01'],
  ['12-31..01-01', '12-31 01-01'],
  ['2026-12-24,02-29', ''],
])('%s is the days "%s"', (list, dates) => expect(datesIn(parseDays(list.split(',')))).toBe(dates));

test.each([
  ['2027-02-30', 'there is no date'],
  ['25-12', 'the month comes before the day'],
  ['24.12.2027', 'is not a date such as'],
  ['2027-12-24..', 'is not a date such as'],
  ['2028-01-02..2027-12-24', 'runs backwards'],
  ['2027-12-24..01-02', 'a year at both ends'],
])('%s is refused', (item, cause) => expect(() => parseDays([item])).toThrow(cause));

test('a file may name its dates, and loses none that shares a line', () => {
  const text = '# closed\n2027-12-24 Christmas Eve\n\n"12-26","Boxing Day"\n12-28, 12-29\n12-31 .. 01-01 # new year\n';
  expect(datesIn(parseDayLines(text))).toBe('12-24 12-26 12-28 12-29 12-31 01-01');
  expect(() => parseDayLines('12-24 - 12-26\n')).toThrow('is not a date');
});

const calendar = (...events) =>
  `BEGIN:VCALENDAR\nVERSION:2.0\n${events.map((event) => `BEGIN:VEVENT\n${event.replaceAll(' ', '\n')}\nEND:VEVENT\n`).join('')}END:VCALENDAR\n`;
const DATE = 'DTSTART;VALUE=DATE:';

test.each([
  ['one day', [`${DATE}20271224`], '12-24'],
  ['an end that is not part of it', [`${DATE}20271224 DTEND;VALUE=DATE:20271226`], '12-24 12-25'],
  ['a duration', [`${DATE}20271224 DURATION:P2D`], '12-24 12-25'],
  ['no VALUE=DATE', ['DTSTART:20271224 DTEND:20271224'], '12-24'],
  ['midnight to midnight', ['DTSTART;TZID=Berlin:20271224T000000 DTEND;TZID=Berlin:20271225T000000'], '12-24'],
  ['a yearly rule', [`${DATE}19901225 RRULE:FREQ=YEARLY`], '12-25'],
  ['a rule by weekday', [`${DATE}20201228 RRULE:FREQ=YEARLY;BYMONTH=12;BYDAY=-1MO`], '12-27'],
  ['a rule that has ended', [`${DATE}20201225 RRULE:FREQ=YEARLY;COUNT=3`], ''],
  ['an exception', [`${DATE}20271225 RRULE:FREQ=WEEKLY EXDATE;VALUE=DATE:20280101`], '12-25 01-08'],
  ['listed dates', [`${DATE}20271224 RDATE;VALUE=DATE:20271231`], '12-24 12-31'],
  [
    'a moved day',
    [`UID:a ${DATE}20201225 RRULE:FREQ=YEARLY`, `UID:a RECURRENCE-ID;VALUE=DATE:20271225 ${DATE}20271227`],
    '12-27',
  ],
  [
    'a meeting and a cancelled day',
    [`${DATE}20271224`, 'DTSTART:20271222T100000Z DTEND:20271222T110000Z', `${DATE}20271223 STATUS:CANCELLED`],
    '12-24',
  ],
])('a calendar with %s', async (_, events, dates) => {
  expect(datesIn(await parseCalendar(calendar(...events), day('2027-01-01')))).toBe(dates);
});

test.each([
  [calendar(`${DATE}20271224`).slice(0, -20), 'cut short'],
  [calendar('DTSTART:20271222T100000Z'), 'lasts all day'],
  [calendar('SUMMARY:x'), 'has no DTSTART'],
  [calendar(`${DATE}20271224 RRULE:FREQ=DAILY;BYMONTH=2;BYMONTHDAY=30`), 'does not support'],
])('a calendar that cannot be trusted is refused (%#)', (text, cause) =>
  expect(parseCalendar(text, 0)).rejects.toThrow(cause),
);

test("the slots are those of the pattern, less those on an excepted day of the job's zone", () => {
  const start = Date.parse('2027-03-20T00:00Z');
  const patterns = fc.constantFrom('0 0 * * *', '30 2 * * *', '59 23 * * *', '0 */6 * * *', '@every 7h', '@every 2d');
  const zones = fc.constantFrom('UTC', 'Europe/Berlin', 'Pacific/Kiritimati', 'America/Santiago', 'Asia/Beirut');
  const property = fc.property(patterns, zones, fc.array(fc.nat(20)), (text, tz, offsets) => {
    const plain = { pattern: parsePattern(text), tz };
    const excepted = daysOfNumbers(offsets.map((offset) => dayOf(start) + offset));
    const expected = slotsAfter(plain, start, 120).filter((slot) => !excepted.has(dayOf(slot + zoneOf(tz)(slot))));
    expect(slotsAfter({ ...plain, excepted }, start, expected.length)).toEqual(expected);
    expect(countSlots({ ...plain, excepted }, start, expected.at(-1))).toBe(expected.length);
  });
  fc.assert(property, { seed: 1, numRuns: 40 });
});

const office = (except, files) =>
  makeInstanceInProcess({ a: `%daily except=${except}\n${note('$RC_SLOT')}\n` }, { conf: TO_FILE, files });

test('an excepted slot is not run, recorded, caught up, alerted or listed', async () => {
  const t = office('2027-08-02..2027-08-04,08-06');
  await t.tick(at('00:00'));
  const [{ next }] = JSON.parse((await t.rc('schedule', '--json', '--now', at('00:01'))).stdout);
  expect(next.map((time) => time.slice(8, 10))).toEqual(['05', '07', '08']);
  for (const day of [2, 4]) await t.tick(at('09:00', day));
  expect(await t.problems(at('09:01', 4))).toEqual([]);
  await t.tick(at('09:00', 6));
  expect(await t.runs('scheduledFor missed')).toEqual(['2027-08-01T00:00:00.000Z 0', '2027-08-05T00:00:00.000Z 0']);
  expect(t.alerts()).toEqual([]);
});

test("last year's holiday is not caught up when the file is replaced", async () => {
  const t = office('closed', { 'etc/closed': '2027-08-02\r\n' });
  for (const time of [at('23:58'), at('23:59'), at('00:00', 2), at('00:01', 2)]) await t.tick(time);
  t.write('etc/closed', calendar(`${DATE}20270803`));
  for (const time of [at('00:02', 2), at('00:00', 3), at('00:00', 4)]) await t.tick(time);
  expect(t.lines('ran')).toEqual(['2027-08-04T00:00:00.000Z']);
});

test('a file that cannot be used holds the job, which catches up once it is mended', async () => {
  const t = office('closed', { 'etc/closed': '12-25\n' });
  await t.tick(at('23:59'));
  t.write('etc/closed', '12-25\nXmas\n');
  expect((await t.tick(at('00:00', 2))).status).toBe(1);
  expect((await t.report(at('00:01', 2))).problems[0].message).toMatch(/closed:2: "Xmas" is not a date/);
  expect(t.lines('ran')).toEqual([]);
  t.write('etc/closed', '12-25\n');
  await t.tick(at('00:02', 2));
  expect(t.lines('ran')).toHaveLength(1);
  expect(t.alerts()).toEqual(['failed broken a', 'recovered broken a']);
});

test.each([
  ['2020-12-24', 0, 'the list of except= has no date left in the future'],
  ['"12-25, old"', 0, 'etc/old has no date left in the future'],
  ['missing', 1, 'etc/missing: no such file'],
  ['01-01..12-31', 1, 'leaves no day'],
])('rc check tells of except=%s', async (except, status, text) => {
  const result = await office(except, { 'etc/old': '2020-01-01\n' }).rc('check');
  expect(result).toMatchObject({ status, stdout: expect.stringContaining(text) });
});
