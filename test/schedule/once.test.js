import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { withDateWorkedOut } from '../../src/editing/single-date.ts';
import { parsePattern } from '../../src/schedule/pattern.ts';
import { slotsAfter } from '../../src/schedule/slots.ts';
import { at, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';

test.each([
  ['2027-03-01T02:00', '2027-03-01T01:00'],
  ['2027-03-01 02:00', '2027-03-01T01:00'],
  ['2027-03-01', '2027-02-28T23:00'],
  ['2027-03-01t02:00z', '2027-03-01T02:00'],
  ['2027-03-01T02:00-05:00', '2027-03-01T07:00'],
  ['2027-03-28T02:30', '2027-03-28T01:00'],
  ['2027-10-31T02:30', '2027-10-31T00:30'],
  ['2027-10-31T02:30+01:00', '2027-10-31T01:30'],
])('@once %s in Berlin has the one slot %s UTC', (date, slot) => {
  const timing = { pattern: parsePattern(`@once ${date}`), tz: 'Europe/Berlin' };
  expect(slotsAfter(timing, 0, 3)).toEqual([Date.parse(`${slot}Z`)]);
});

test.each([
  ['', 'takes a date'],
  [' 2027-02-30T02:00', 'takes a date'],
  [' tomorrow', 'takes a date'],
  [' 2027-03-01T02:00:30', 'a whole minute'],
  [' +2h', 'would move with every tick'],
])('@once%s is refused', (date, cause) => expect(() => parsePattern(`@once${date}`)).toThrow(cause));

test.each([
  ['2027-08-01T10:00:01Z', '@once 2027-08-01T14:01'],
  ['2027-10-30T23:30Z', '@once 2027-10-31T02:30+01:00'],
])('two hours after %s is "%s" in Berlin', (now, time) => {
  expect(withDateWorkedOut('@once +2h', 'Europe/Berlin', Date.parse(now))).toBe(time);
});

const FILE = (options = '', body = note('ran')) => `%move when="@once 2027-08-02T02:00" ${options}\n${body}\n`;
const stateAt = async (t, now) => JSON.parse((await t.rc('schedule', '--json', '--now', now)).stdout)[0];

test('it runs once, and is then done, also when its file goes', async () => {
  const t = makeInstanceInProcess({ a: FILE() }, { conf: TO_FILE });
  await t.tick(at('01:59', 2));
  expect(await stateAt(t, at('01:59', 2))).toMatchObject({ state: 'idle', next: ['2027-08-02T02:00:00.000Z'] });
  for (const time of [at('02:00', 2), at('02:01', 2)]) await t.tick(time);
  await t.tick(at('06:00', 2), { env: { TZ: 'America/New_York' } });
  await t.tick(at('02:00', 20));
  expect(t.lines('ran')).toEqual(['ran']);
  expect(await stateAt(t, at('02:00', 20))).toMatchObject({ state: 'done', reason: null, next: [] });
  expect((await t.rc('show', 'a', '--now', at('02:00', 20))).stdout).toContain('never: it is done');
  rmSync(t.path('etc/rc.d/rc.a'));
  for (const time of ['03:00', '05:00']) await t.tick(at(time, 20));
  expect(await t.report(at('05:00', 20))).toEqual({ ok: true, problems: [] });
  expect(t.alerts()).toEqual([]);
});

test('it catches up, retries and alerts', async () => {
  const t = makeInstanceInProcess({ a: FILE('retries=1', 'false') }, { conf: TO_FILE });
  for (const time of [at('00:00'), at('09:00', 5)]) await t.tick(time);
  expect((await stateAt(t, at('09:00', 5))).state).toBe('waiting');
  for (const time of ['09:01', '09:10']) await t.tick(at(time, 5));
  expect(await t.runs('trigger status')).toEqual(['catchup failed', 'retry failed']);
  expect(t.alerts()).toEqual(['failed failing a']);
  expect(await t.problems(at('09:10', 5))).toEqual(['failing a']);
});

test.each([
  ['its file arrives after the date', async () => {}, 'had passed before it was scheduled'],
  [
    'a pause covers the date',
    async (t) => {
      await t.rc('pause', 'a', '--for', '2d', '--now', at('00:00'));
      await t.tick(at('00:01'));
    },
    'it has no other',
  ],
])('it does not run, and that is one notice, if %s', async (_, prepare, text) => {
  const t = makeInstanceInProcess({ a: FILE() }, { conf: TO_FILE });
  await prepare(t);
  for (const time of ['02:01', '02:02']) await t.tick(at(time, 2));
  expect(t.lines('ran')).toEqual([]);
  expect(t.alerts()).toEqual(['notice skipped a']);
  expect(await t.report(at('02:03', 2))).toMatchObject({
    ok: true,
    notices: [{ message: expect.stringContaining(text) }],
  });
});

test('if a wrong clock has made it run early, it does not run again, and that is a problem at its date', async () => {
  const t = makeInstanceInProcess({ a: FILE() });
  for (const time of [at('00:00'), '2035-01-01T00:00Z', at('00:02'), at('09:00', 2)]) await t.tick(time);
  expect(t.lines('ran')).toEqual(['ran']);
  expect(await t.problems(at('09:00', 2))).toEqual(['missed a']);
});

test('a date that is given up is a problem, also after a deploy has taken its file away for a moment', async () => {
  const t = makeInstanceInProcess({ a: FILE('catchup=none') }, { conf: TO_FILE });
  for (const time of [at('00:00'), at('09:00', 2)]) await t.tick(time);
  expect(await t.problems(at('09:00', 2))).toEqual(['missed a']);
  rmSync(t.path('etc/rc.d/rc.a'));
  await t.tick(at('09:01', 2));
  t.write('etc/rc.d/rc.a', FILE('catchup=none'));
  await t.tick(at('09:02', 2));
  expect(await t.problems(at('09:02', 2))).toEqual(['missed a']);
});

test('rc add and rc set write the date, refuse a past one, and need no tick before it', async () => {
  const t = makeInstanceInProcess();
  const add = (when) => t.rc('add', 'a', when, '--now', at('10:00'), '--', note('ran'));
  expect(await add('@once 2027-08-01T09:59')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('in the past'),
  });
  expect(t.read('etc/rc.d/rc.a')).toBe('');
  expect((await add('@once +2h')).stdout).toContain('Next: 2027-08-01 12:00');
  expect(t.read('etc/rc.d/rc.a')).toContain('when="@once 2027-08-01T12:00"');
  await t.tick(at('15:00'));
  const set = (when) => t.rc('set', 'a', `when=${when}`, '--now', at('15:01'));
  expect((await set('@once 2027-08-01T13:00')).status).toBe(2);
  expect((await set('@once +1d')).stdout).toContain('Next: 2027-08-02 15:01');
  await t.tick(at('18:00', 2));
  expect(await t.runs('trigger status')).toEqual(['catchup ok', 'catchup ok']);
  expect((await t.report(at('18:00', 2))).notices).toBeUndefined();
});
