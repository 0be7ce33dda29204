import { expect, test } from 'vitest';
import { parsePattern } from '../../src/schedule/pattern.ts';
import { at, makeInstance, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';
import { clockAt } from '../support/shifted-clock.js';

const EVERY = (period, body = note('$RC_SLOT'), options = '') => `%poll when="@every ${period}" ${options}\n${body}\n`;
const secondsOf = (t) => t.lines('ran').map((slot) => slot.slice(14, 19));

test('a period may be as short as 5 seconds', () => {
  expect(parsePattern('@every 5s').every.ms).toBe(5000);
  expect(() => parsePattern('@every 4s')).toThrow('from 5 seconds');
});

test('with --now, a tick runs the slot that is due and does not stay', async () => {
  const t = makeInstanceInProcess({ a: EVERY('10s') });
  for (const time of ['03:00:25', '03:00:29', '03:01:00']) await t.tick(at(time));
  expect(await t.runs('scheduledFor trigger missed')).toEqual([
    '2027-08-01T03:00:20.000Z schedule 0',
    '2027-08-01T03:01:00.000Z schedule 3',
  ]);
  expect((await t.rc('schedule', '--now', at('03:01:01'))).stdout).toContain('2027-08-01 03:01:10');
});

test('a tick stays for its minute, and the next takes over with no slot lost or doubled', async () => {
  const t = makeInstance({ a: EVERY('5s') });
  const clock = clockAt(at('03:00:50'));
  const first = t.start('tick', clock);

  await until(() => clock.now() >= Date.parse(at('03:01:00')));
  const second = t.start('tick', clock);
  expect(await first.done).toMatchObject({ status: 0, stdout: '', stderr: '' });
  await until(() => secondsOf(t).includes('01:05'));
  second.child.kill();
  await second.done;
  expect(secondsOf(t).slice(-3)).toEqual(['00:55', '01:00', '01:05']);
  expect(new Set(await t.runs('missed'))).toEqual(new Set(['0']));
  expect(t.read('var/rc/rc.log')).not.toContain('"finished"');
});

test('the daemon runs slots between minutes, and retries there', async () => {
  const t = makeInstance({
    a: EVERY('90s', `${note('$RC_ATTEMPT')}; [ $RC_ATTEMPT = 2 ]`, 'retries=1 retry-delay=1s'),
  });
  const daemon = t.start('daemon', '--now', at('03:01:28'));
  await until(() => t.lines('ran').length === 2);
  daemon.child.kill();
  await daemon.done;
  expect(await t.runs('scheduledFor status')).toEqual([
    '2027-08-01T03:01:30.000Z failed',
    '2027-08-01T03:01:30.000Z ok',
  ]);
});

/** An instance with three hours of runs of every 5 seconds, of which the one at 01:00:05 has failed. */
async function withLongHistory() {
  const t = makeInstanceInProcess({ a: EVERY('5s', 'true'), b: '%daily\ntrue\n' }, { conf: TO_FILE });
  await t.tick(at('00:00'));
  t.withDatabase((db) =>
    db.exec(`WITH RECURSIVE slots(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM slots WHERE i < 2159)
      INSERT INTO runs (package, section, trigger, status, exit_code, scheduled_for, started_at, duration_ms, missed, attempt, user, host)
      SELECT 'a', 'poll', 'schedule', iif(i = 721, 'failed', 'ok'), i = 721, time, time, 5, 0, 1, 'root', 'host'
      FROM (SELECT i, ${Date.parse(at('00:00'))} + i * 5000 AS time FROM slots)`),
  );
  return t;
}

test('old successes are thinned out to one an hour, and failures stay', async () => {
  const t = await withLongHistory();
  await t.tick(at('03:00'));
  const runs = await t.runs('scheduledFor status', 'a');
  expect(runs.slice(0, -1000)).toEqual([
    '2027-08-01T00:00:00.000Z ok',
    '2027-08-01T01:00:00.000Z ok',
    '2027-08-01T01:00:05.000Z failed',
  ]);
});

test('rc history folds the successes, so that a failure and the other jobs stay in sight', async () => {
  const t = await withLongHistory();
  const { stdout } = await t.rc('history');
  expect(stdout).toMatch(/02:59:55 +a:poll +ok.*\n +and 1437 more like it on record, back to 2027-08-01 01:00:10\n/);
  expect(stdout).toMatch(/01:00:05 +a:poll +failed/);
  expect(stdout).toContain('b:daily');
  expect(JSON.parse((await t.rc('history', '--json')).stdout)).toHaveLength(20);
});

test('jitter spreads the catch-ups after a boot, unless the wait would cost the run', async () => {
  const names = ['a', 'b', 'c', 'd', 'e', 'f'];
  const t = makeInstanceInProcess({
    ...Object.fromEntries(names.map((name) => [name, `%${name} when=@daily jitter=9m\ntrue\n`])),
    tight: '%tight when=@daily jitter=1d window=09:00-09:01\ntrue\n',
  });
  const delays = new Map(
    JSON.parse((await t.rc('schedule', '--json', '--now', at('23:59'))).stdout).map((job) => [
      job.package,
      job.next[0][15],
    ]),
  );
  await t.tick(at('23:59'));
  for (let minute = 0; minute < 10; minute++) await t.tick(at(`09:0${minute}`, 3));
  const starts = new Map(
    (await t.history()).map((run) => [run.package, `${run.trigger} ${run.startedAt.slice(11, 16)}`]),
  );
  for (const name of names) expect(starts.get(name)).toBe(`catchup 09:0${delays.get(name)}`);
  expect(starts.get('tight')).toMatch(/ 09:00$/);
  expect(await t.problems(at('09:10', 3))).toEqual([]);
});
