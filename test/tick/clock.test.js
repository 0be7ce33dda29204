import { readdirSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, makeInstanceInProcess, TO_FILE } from '../support/instance.ts';

test('under a clock that is not set, a tick runs nothing, changes nothing and says so', async () => {
  const t = makeInstanceInProcess({ a: '%monthly\n%quarterly\n' });
  await t.tick(at('00:00'));
  const files = () => readdirSync(t.path('var/rc')).map((name) => [name, statSync(t.path('var/rc', name)).mtimeMs]);
  const before = files();
  expect(await t.tick('1970-01-01T00:00Z')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('has not been set'),
  });
  expect([files(), await t.problems('1970-01-01T00:01Z')]).toEqual([before, ['stopped null']]);
  await t.tick(at('00:20'));
  expect(await t.runs('section')).toEqual(['quarterly', 'monthly', 'quarterly']);
});

test('a clock that comes back stale repeats no slot, and counts none twice', async () => {
  const t = makeInstanceInProcess({ a: '%monthly\n%daily\n' });
  for (const time of [at('00:00'), '2027-07-28T09:00Z', at('00:02'), at('00:00', 2)]) await t.tick(time);
  expect(await t.runs('section missed')).toEqual(['daily 0', 'monthly 0', 'daily 0']);
  expect(await t.problems(at('00:01', 2))).toEqual([]);
});

test('a slot that ran early under a wrong clock is not repeated, and its day is told as missed', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n' }, { conf: TO_FILE });
  for (const time of [at('12:00'), at('12:00', 2), at('12:01'), at('23:59'), at('00:00', 2)]) await t.tick(time);
  expect([await t.runs('id'), t.alerts()]).toEqual([['1'], ['failed missed a']]);
});

test('jobs that wait for the clock are a problem, as is a last tick in the future', async () => {
  const t = makeInstanceInProcess({ a: '%quarterly\n' }, { conf: TO_FILE });
  for (const time of ['10:00', '12:00', '10:01']) await t.tick(at(time));
  expect((await t.report(at('10:01'))).problems).toMatchObject([
    { kind: 'stopped', message: expect.stringContaining('in the future') },
  ]);
  await t.tick(at('12:15'));
  expect([await t.problems(at('12:15')), t.alerts()]).toEqual([[], ['failed stopped null', 'recovered stopped null']]);
  await t.tick('2028-08-01T00:00Z');
  expect(await t.problems(at('13:00'))).toEqual(['stopped null']);
});

test('hours under a clock that is a year ahead prune nothing, and a day under it does', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n' });
  for (const day of [1, 2, 3]) await t.tick(at('00:00', day));
  for (const time of ['00:00', '00:01', '00:09', '01:00', '05:00']) await t.tick(`2028-08-03T${time}Z`);
  await t.tick(at('05:01', 3));
  expect(await t.runs('id')).toEqual(['1', '2', '3', '4']);
  for (const day of ['04', '05']) await t.tick(`2028-08-${day}T00:00Z`);
  expect(await t.runs('id')).toEqual(['4', '5', '6']);
});

test('a success under a clock that was far ahead does not count as a failure for the job that comes after', async () => {
  const t = makeInstanceInProcess({ dump: '%daily\ntrue\n', ship: '%copy when="0 3 * * *" after=dump\ntrue\n' });
  for (const now of ['2027-08-01T12:00Z', '2036-01-01T12:00Z', '2027-08-02T03:00Z']) await t.tick(now);
  expect(await t.runs('status', 'ship')).toEqual(['ok', 'ok']);
});
