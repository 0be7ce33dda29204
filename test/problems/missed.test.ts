import { expect, test } from 'vitest';
import { missedTimes } from '../../src/problems/of-jobs.ts';
import { parsePattern } from '../../src/schedule/pattern.ts';

const HOUR = 3_600_000;
const hour = (count) => Date.parse('2027-08-02T00:00Z') + count * HOUR;

// All times are hours from the midnight of the slot that was given up.
test.each([
  ['a daily job that has never succeeded', '@daily', { at: 9 }, null, 'at once'],
  ['a daily job that succeeded by hand the evening before', '@daily', { at: 9 }, -4, 20],
  ['a daily job whose next slot is near', '@daily', { at: 23.5 }, -24, 'never'],
  ['the same for the second time', '@daily', { at: 23.5, times: 2, firstAt: -0.5 }, -48, -24],
  ['an hourly job', '@hourly', { at: 0.5 }, -1, 'never'],
  ['an hourly job that has given up its slots for a day', '@hourly', { at: 0.5, times: 25, firstAt: -23.5 }, -25, -1],
  ['a slot that the clock has shown before', '@hourly', { at: 0, isReplay: true }, -1, 'at once'],
])('%s', (_, when, { at, firstAt = at, ...rest }, lastSuccess, expected) => {
  const givenUp = { slot: hour(0), at: hour(at), firstAt: hour(firstAt), times: 1, ...rest };
  const job = { pattern: parsePattern(when), tz: 'UTC', delayMs: 0 };
  const times = missedTimes(job, givenUp, lastSuccess === null ? null : hour(lastSuccess), hour(at));
  expect(times ? (times.from === 0 ? 'at once' : (times.from - hour(0)) / HOUR) : 'never').toBe(expected);
});
