import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseTime } from '../../src/system/local-time.ts';
import { decode, encode } from '../../src/text/bytes.ts';
import { printable } from '../../src/text/printable.ts';
import { formatDuration, parseDuration } from '../../src/text/time.ts';

test('any bytes survive decoding and encoding', () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 4 }),
    fc.string({ unit: 'binary', maxLength: 3 }).map((text) => Buffer.from(text)),
  );
  const property = fc.property(fc.array(piece), (pieces) =>
    encode(decode(Buffer.concat(pieces))).equals(Buffer.concat(pieces)),
  );
  fc.assert(property, { seed: 5, numRuns: 1000 });
});

test('control characters and stray bytes are spelled out', () => {
  expect(printable(decode(Buffer.from([0x1b, 0x0a, 0xe9])))).toBe('\\x1b\\x0a\\xe9');
  expect(printable('é\u{1F480}\u202e\x9b')).toBe('é\u{1F480}\\u202e\\x9b');
});

test('durations', () => {
  expect(['0', '90s', '1h30m', '2w', '5', '1.5h', 'h', ''].map(parseDuration)).toEqual([
    0,
    90_000,
    5_400_000,
    1_209_600_000,
    undefined,
    undefined,
    undefined,
    undefined,
  ]);
  expect([12, 3456, 59_999, 306_000, 3_600_000, 183_600_000].map(formatDuration)).toEqual([
    '12ms',
    '3.4s',
    '59.9s',
    '5m 6s',
    '1h',
    '2d 3h',
  ]);
});

test('times', () => {
  const same = [
    '2027-08-01',
    '2027-08-01T00:00Z',
    '2027-08-01 02:00:00+02:00',
    '2027-08-01T02:00+02',
    '20270801T000000Z',
    '2027-08-01T00:00:00,000123456+00:00',
    '2027-07-31T18:30:00.000-0530',
  ];
  expect(same.map(parseTime)).toEqual(same.map(() => Date.UTC(2027, 7, 1)));
  expect(['2027-02-30', '2027-13-01', '2027-08-01T25:00Z', '08/01/2027', 'now', '1'].map(parseTime)).toEqual(
    Array(6).fill(undefined),
  );
});
