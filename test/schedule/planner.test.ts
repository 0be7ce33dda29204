import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { isTooLate } from '../../src/schedule/decide.ts';
import { jitterDelay } from '../../src/schedule/jobs.ts';
import { DEFAULT_OPTIONS } from '../../src/schedule/options.ts';
import { parsePattern } from '../../src/schedule/pattern.ts';
import type { JobState } from '../../src/schedule/place.ts';
import { nextStarts, plan, retryAfter, withRetry } from '../../src/schedule/planner.ts';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const scheduleOf = (text, tz = 'UTC', more = {}) => ({
  ...DEFAULT_OPTIONS,
  delayMs: 0,
  pattern: parsePattern(text),
  tz,
  ...more,
});
const short = (time) => new Date(time).toISOString().slice(0, 16);
const next = (text, tz, from, count) => nextStarts(scheduleOf(text, tz), undefined, Date.parse(from), count).map(short);

/** Ticks at the given times, with jobs that end at once. Returns the decisions other than idle. */
function simulate(schedule, times) {
  let state: JobState | undefined;
  return times.flatMap((now) => {
    const result = plan(schedule, state, { now, owner: 'tick', isClaimHeld: false });
    state = { ...result.state, claim: null };
    if (result.owed.kind !== 'claim') return [];
    const { claim } = result.owed;
    const kind = isTooLate(schedule, claim, now) ? 'skip' : 'run';
    return { now, kind, slot: claim.slot, trigger: claim.trigger, missed: claim.missed };
  });
}

const everyMinute = (from, minutes) => Array.from({ length: minutes }, (_, i) => Date.parse(from) + i * MINUTE);

describe('exact times', () => {
  test.each([
    ['30 2 * * *', 'Europe/Berlin', '2027-03-27T12:00Z', ['2027-03-28T01:00', '2027-03-29T00:30']],
    ['30 2 * * *', 'Europe/Berlin', '2027-10-30T12:00Z', ['2027-10-31T00:30', '2027-11-01T01:30']],
    [
      '0,30 2,3 * * *',
      'Europe/Berlin',
      '2027-03-28T00:00Z',
      ['2027-03-28T01:00', '2027-03-28T01:30', '2027-03-29T00:00'],
    ],
    ['0 0 * * *', 'America/Santiago', '2027-09-04T12:00Z', ['2027-09-05T04:00', '2027-09-06T03:00']],
    ['15 2 * * *', 'Australia/Lord_Howe', '2027-10-02T00:00Z', ['2027-10-02T15:30', '2027-10-03T15:15']],
    ['0 0 */2 * 5', 'UTC', '2027-08-01T00:01Z', ['2027-08-13T00:00', '2027-08-27T00:00', '2027-09-03T00:00']],
    ['0 0 1-31/2 * 5', 'UTC', '2027-08-04T00:01Z', ['2027-08-05T00:00', '2027-08-06T00:00', '2027-08-07T00:00']],
    ['0 0 13 * */5', 'UTC', '2027-08-14T00:00Z', ['2028-02-13T00:00', '2028-08-13T00:00']],
    ['0 0 30 2 mon', 'UTC', '2027-02-20T00:00Z', ['2027-02-22T00:00', '2028-02-07T00:00']],
    ['0 12 * JAN fri-7', 'UTC', '2027-08-01T00:00Z', ['2028-01-01T12:00', '2028-01-02T12:00', '2028-01-07T12:00']],
    ['0 0 29 2 *', 'Europe/Berlin', '2028-03-01T00:00Z', ['2032-02-28T23:00']],
    ['0 0 29 2 */7', 'UTC', '2027-03-01T00:00Z', ['2032-02-29T00:00', '2060-02-29T00:00']],
    ['*/90 5 * * *', 'UTC', '2027-08-01T00:00Z', ['2027-08-01T05:00', '2027-08-02T05:00']],
    ['0 0 L * *', 'UTC', '2028-01-31T12:00Z', ['2028-02-29T00:00', '2028-03-31T00:00', '2028-04-30T00:00']],
    ['0 0 15,L 2 *', 'UTC', '2027-01-01T00:00Z', ['2027-02-15T00:00', '2027-02-28T00:00']],
    ['0 0 * * 5L', 'UTC', '2027-08-01T00:01Z', ['2027-08-27T00:00', '2027-09-24T00:00', '2027-10-29T00:00']],
    ['0 0 * * 1#2,mon#4,7L', 'UTC', '2027-08-01T00:01Z', ['2027-08-09T00:00', '2027-08-23T00:00', '2027-08-29T00:00']],
    ['0 0 L * 1#1', 'UTC', '2027-08-01T00:01Z', ['2027-08-02T00:00', '2027-08-31T00:00', '2027-09-06T00:00']],
    ['0 0 * 2 1#5', 'UTC', '2027-08-01T00:01Z', ['2044-02-29T00:00']],
    ['@every 90m', 'Europe/Berlin', '2027-10-31T00:01Z', ['2027-10-31T01:30', '2027-10-31T03:00']],
    ['@every 10d', 'Europe/Berlin', '2027-10-20T00:00Z', ['2027-10-28T22:00', '2027-11-07T23:00']],
    ['@yearly', 'Asia/Kathmandu', '2027-08-01T00:00Z', ['2027-12-31T18:15']],
  ])('%s in %s after %s', (text, tz, from, expected) => {
    expect(next(text, tz, from, expected.length)).toEqual(expected);
  });

  test('an hourly job runs 23 times on the short day and 25 on the long one', () => {
    const hourly = scheduleOf('0 * * * *', 'Europe/Berlin');
    expect(simulate(hourly, everyMinute('2027-03-27T23:00Z', 23 * 60))).toHaveLength(23);
    expect(simulate(hourly, everyMinute('2027-10-30T22:00Z', 25 * 60))).toHaveLength(25);
  });

  test('five minutes late is a catch-up, and a long outage stops counting at 1,000', () => {
    const after = (text, time) => simulate(scheduleOf(text), ['2027-08-01T00:30:00Z', time].map(Date.parse)).at(-1);
    expect(after('0 * * * *', '2027-08-01T01:04:59Z').trigger).toBe('schedule');
    expect(after('0 * * * *', '2027-08-01T01:05:00Z').trigger).toBe('catchup');
    expect(after('* 0-5 * * *', '2037-08-01T12:00Z')).toMatchObject({
      slot: Date.parse('2037-08-01T05:59Z'),
      missed: 1000,
    });
  });

  test('a new slot replaces a pending retry, and a retry that would come after it is not planned', () => {
    const schedule = scheduleOf('0 * * * *', 'UTC', { retries: 5, retryDelayMs: 40 * MINUTE });
    const situation = { owner: 'tick', isClaimHeld: false };
    const start = Date.parse('2027-08-01T00:00Z');
    const first = plan(schedule, undefined, { ...situation, now: start });
    const settled = { ...first.state, claim: null };
    const waiting = withRetry(settled, retryAfter(schedule, first.owed.claim, start));
    expect(waiting.claim).toMatchObject({ attempt: 2, due: start + 40 * MINUTE });
    expect(plan(schedule, waiting, { ...situation, now: start + HOUR }).owed.claim).toMatchObject({
      attempt: 1,
      slot: start + HOUR,
      missed: 0,
    });
    expect(retryAfter(schedule, waiting.claim, start + 40 * MINUTE)).toBeNull();
  });

  test('jitter spreads hosts over every minute of its range, and no further', () => {
    const delays = Array.from(
      { length: 300 },
      (_, i) => jitterDelay(`host${i}`, { package: 'a', section: 'daily' }, 10 * MINUTE) / MINUTE,
    );
    expect([...new Set(delays)].sort((a, b) => a - b)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
  });
});

describe('against a model that looks at every minute', () => {
  /** A field as text, with a test of whether a number is in it. */
  const field = (min, max, favourites) => {
    const number = fc.oneof(fc.integer({ min, max }), fc.constantFrom(...favourites));
    return fc.oneof(
      fc.constant({ text: '*', has: () => true }),
      fc.integer({ min: 1, max: 7 }).map((step) => ({ text: `*/${step}`, has: (n) => (n - min) % step === 0 })),
      fc
        .array(number, { minLength: 1, maxLength: 3 })
        .map((list) => ({ text: list.join(), has: (n) => list.includes(n) })),
      fc.tuple(number, number, fc.integer({ min: 1, max: 3 })).map(([a, b, step]) => {
        const [low, high] = [Math.min(a, b), Math.max(a, b)];
        return { text: `${low}-${high}/${step}`, has: (n) => n >= low && n <= high && (n - low) % step === 0 };
      }),
    );
  };
  const mostlyStar = (other) =>
    fc.oneof({ weight: 3, arbitrary: fc.constant({ text: '*', has: () => true }) }, { weight: 1, arbitrary: other });
  const fields = fc.tuple(
    field(0, 59, [0, 30]),
    field(0, 23, [0, 1, 2, 3, 23]),
    mostlyStar(field(1, 28, [1, 28])),
    mostlyStar(field(1, 12, [3, 10])),
    mostlyStar(field(0, 7, [0, 7])),
  );

  /** Zones, each with an instant near a change of its clocks or the end of a month. */
  const SCENES = [
    ['UTC', '2028-02-29T00:00Z'],
    ['Asia/Kathmandu', '2027-12-31T18:00Z'],
    ['Europe/Berlin', '2027-03-28T01:00Z'],
    ['Europe/Berlin', '2027-10-31T01:00Z'],
    ['America/New_York', '2027-03-14T07:00Z'],
    ['America/New_York', '2027-11-07T06:00Z'],
    ['America/Santiago', '2027-09-05T04:00Z'],
    ['America/Santiago', '2027-04-04T03:00Z'],
    ['Australia/Lord_Howe', '2027-10-02T15:30Z'],
    ['Australia/Lord_Howe', '2027-04-03T15:00Z'],
    ['Antarctica/Troll', '2027-10-31T01:00Z'],
  ].map(([tz, time]) => {
    const first = Date.parse(time) - 3 * DAY;
    const format = new Intl.DateTimeFormat('sv-SE', { timeZone: tz, dateStyle: 'short', timeStyle: 'short' });
    const walls = Array.from({ length: 6 * 1440 }, (_, i) =>
      Date.parse(`${format.format(first + i * MINUTE).replace(' ', 'T')}Z`),
    );
    return { tz, first, walls, toString: () => `${tz} ${time}` };
  });

  function isDay(date, day, month, weekday) {
    const days = [
      day.has(date.getUTCDate()),
      weekday.has(date.getUTCDay()) || (date.getUTCDay() === 0 && weekday.has(7)),
    ];
    const needsBoth = day.text[0] === '*' || weekday.text[0] === '*';
    return month.has(date.getUTCMonth() + 1) && (needsBoth ? days.every(Boolean) : days.some(Boolean));
  }

  function slotsOf([minute, hour, day, month, weekday], { first, walls }) {
    const matches = (wall) => {
      const date = new Date(wall);
      return isDay(date, day, month, weekday) && minute.has(date.getUTCMinutes()) && hour.has(date.getUTCHours());
    };
    // A fixed-time job fires for each wall minute that the clock reaches or passes for the first time.
    let reached = walls[0] - MINUTE;
    return walls.flatMap((wall, i) => {
      let fires = hour.text.includes('*') && matches(wall);
      for (; !hour.text.includes('*') && reached < wall; reached += MINUTE) fires ||= matches(reached + MINUTE);
      return fires ? first + i * MINUTE : [];
    });
  }

  function model(slots, times, { delayMs, catchupMs }) {
    let settled: number | undefined;
    return times.flatMap((now) => {
      const minute = now - (now % MINUTE);
      if (settled === undefined || settled - minute > 3 * HOUR) settled = minute - 1;
      const owed = slots.filter((slot) => slot > settled && slot + delayMs <= now);
      if (owed.length === 0) return [];
      settled = owed.at(-1);
      const late = minute - settled - delayMs;
      return {
        now,
        kind: late > catchupMs ? 'skip' : 'run',
        slot: settled,
        trigger: late >= 5 * MINUTE ? 'catchup' : 'schedule',
        missed: Math.min(owed.length - 1, 1000),
      };
    });
  }

  test('the planner agrees, over patterns, zones, outages and clock jumps', () => {
    const seconds = (min, max) => fc.integer({ min: min * 60, max: max * 60 });
    const step = fc.oneof(
      { weight: 12, arbitrary: seconds(0, 2) },
      { weight: 8, arbitrary: seconds(2, 90) },
      { weight: 1, arbitrary: seconds(90, 1500) },
      { weight: 2, arbitrary: seconds(-400, 0) },
    );
    const options = fc.record({
      delayMs: fc.constantFrom(0, 0, 7 * MINUTE, 4 * HOUR),
      catchupMs: fc.constantFrom(Infinity, Infinity, 5 * MINUTE - 1, HOUR),
    });
    let decisions = 0;
    const property = fc.property(
      fields,
      fc.constantFrom(...SCENES),
      options,
      fc.nat(600),
      fc.array(step, { minLength: 30, maxLength: 80 }),
      (parts, scene, more, lead, steps) => {
        let now = scene.first + 3 * DAY - lead * MINUTE;
        const times = steps.map((size) => {
          now = Math.max(scene.first + DAY, Math.min(now + size * 1000, scene.first + 6 * DAY - MINUTE));
          return now;
        });
        const schedule = scheduleOf(parts.map((part) => part.text).join(' '), scene.tz, more);
        const slots = slotsOf(parts, scene);
        const expected = model(slots, times, more);
        decisions += expected.length;
        expect(simulate(schedule, times)).toEqual(expected);
        const coming = slots.filter((slot) => slot > times[0]).slice(0, 30);
        expect(
          nextStarts(schedule, undefined, times[0], coming.length + 1)
            .filter((time) => time > times[0] + more.delayMs)
            .slice(0, coming.length),
        ).toEqual(coming.map((slot) => slot + more.delayMs));
      },
    );
    fc.assert(property, { seed: 20270328, numRuns: 500 });
    expect(decisions).toBeGreaterThan(2000);
  });

  test('sparse patterns find the same days as a walk through the calendar', () => {
    const property = fc.property(
      field(1, 31, [28, 29, 30, 31, 1]),
      field(1, 12, [2, 3]),
      field(0, 7, [0, 7]),
      (day, month, weekday) => {
        const calendar = Array.from({ length: 3 * 365 }, (_, i) => new Date(Date.UTC(2027, 0, 1 + i)));
        const days = calendar.filter((date) => isDay(date, day, month, weekday));
        fc.pre(days.length > 0);
        const expected = days.slice(0, 120).map(short);
        expect(
          next(`0 0 ${day.text} ${month.text} ${weekday.text}`, 'UTC', '2026-12-31T12:00Z', expected.length),
        ).toEqual(expected);
      },
    );
    fc.assert(property, { seed: 20280229, numRuns: 300 });
  });
});
