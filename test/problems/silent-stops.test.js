import { expect, test } from 'vitest';
import { at, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';

test('a frequent job whose every slot is given up is missed after a day', async () => {
  const rc = makeInstanceInProcess({ a: '%hourly\nexit 75\n' }, { conf: TO_FILE, schedule: 'a:hourly - skip=75' });
  for (const now of [at('00:00'), at('12:00')]) await rc.tick(now);
  expect(await rc.problems(at('12:00'))).toEqual([]);
  await rc.tick(at('01:00', 2));
  expect(rc.alerts()).toEqual(['failed missed a']);
});

test.each([
  ['etc/rc.schedule', ''],
  ['etc/rc.schedule', 'bakup:nightly 0 2 * * *'],
  ['etc/rc.conf', ''],
])('a job that is stranded by %s becoming "%s" is broken after an hour, until its row is off', async (file, text) => {
  const rc = makeInstanceInProcess(
    { backup: '%config\nbackup_enable=no\n%nightly\ntrue\n' },
    { conf: 'backup_enable=yes\n', schedule: 'backup:nightly 0 2 * * *' },
  );
  await rc.tick(at('00:00'));
  rc.write(file, text);
  await rc.tick(at('00:01'));
  expect(await rc.problems(at('00:01'))).toEqual([]);
  await rc.tick(at('00:01', 4));
  expect(await rc.problems(at('00:01', 4))).toEqual(['broken backup']);
  rc.write('etc/rc.schedule', 'backup:nightly off');
  expect(await rc.problems(at('00:01', 4))).toEqual([]);
});

test('a slot that was waiting before a pause began is missed once the pause is over', async () => {
  const rc = makeInstanceInProcess({ a: '%daily\ntrue\n' }, { schedule: 'a:daily 0 0 2 * * window=22:00-06:00' });
  for (const now of [at('12:00'), at('09:00', 2)]) await rc.tick(now);
  await rc.rc('pause', 'all', '--for', '10m', '--now', at('12:00', 2));
  await rc.tick(at('12:01', 2));
  expect(await rc.problems(at('12:01', 2))).toEqual([]);
  await rc.tick(at('12:11', 2));
  expect(await rc.problems(at('12:11', 2))).toEqual(['missed a']);
});

test('a pause outlives a clock that was a year ahead', async () => {
  const rc = makeInstanceInProcess({ a: `%daily\n${note('a')}\n` });
  await rc.tick(at('01:00'));
  await rc.rc('pause', 'a', '--for', '10d', '--now', at('01:00'));
  for (const now of ['2028-08-01T05:00Z', '2028-08-01T05:01Z', at('01:03')]) await rc.tick(now);
  const before = rc.lines('ran');
  await rc.tick(at('00:00', 2));
  expect(rc.lines('ran')).toEqual(before);
});

test.each([
  ['come back', ['a']],
  ['stay away', ['a', 'b', 'c']],
])('without rc.conf and rc.schedule, the built-in times wait to see that the files %s', async (way, expected) => {
  const files = { 'etc/rc.conf': 'c_enable=no', 'etc/rc.schedule': 'a:daily 30 2 * * *\nb:daily off' };
  const rc = makeInstanceInProcess(
    Object.fromEntries(['a', 'b', 'c'].map((name) => [name, `%daily\n${note(name)}\n`])),
    {
      files,
    },
  );
  await rc.tick(at('23:59'));
  for (const file in files) rc.write(file, '');
  await rc.tick(at('00:00', 2));
  expect(rc.lines('ran')).toEqual([]);
  if (way === 'come back') for (const file in files) rc.write(file, files[file]);
  for (const time of ['00:03', '02:30']) await rc.tick(at(time, 2));
  expect(rc.lines('ran')).toEqual(expected);
});

test.each([
  ['stays away', '', ['failed broken null']],
  ['comes back', TO_FILE, []],
  ['comes back without them', '# no alerts\n', []],
])('an rc.conf that takes the channels with it and %s', async (_, later, alerts) => {
  const rc = makeInstanceInProcess({ a: '%daily\n' }, { conf: TO_FILE });
  await rc.tick(at('01:00'));
  rc.write('etc/rc.conf', '');
  for (const time of ['01:01', '02:00']) await rc.tick(at(time));
  rc.write('etc/rc.conf', later);
  for (const now of [at('02:01'), at('02:02'), at('03:00', 2)]) await rc.tick(now);
  expect([rc.alerts(), rc.read('alerts').includes('is empty or gone')]).toEqual([alerts, alerts.length > 0]);
});

test.each([
  ['%dialy', '', ['broken a']],
  ['%dialy', 'a:dialy off', []],
  ['%dialy', 'dialy @daily', []],
  ['%start', '', []],
])('a %%daily that has become %s, with the rows "%s", gives the problems %j', async (header, rows, problems) => {
  const rc = makeInstanceInProcess({ a: '%daily\ntrue\n' });
  await rc.tick(at('00:00'));
  rc.write('etc/rc.d/rc.a', `${header}\ntrue\n`);
  rc.write('etc/rc.schedule', rows);
  for (const time of ['00:01', '01:01']) await rc.tick(at(time));
  expect(await rc.problems(at('01:01'))).toEqual(problems);
});

test('a job that is removed with its row is not taken for a misspelt one', async () => {
  const rc = makeInstanceInProcess({ a: '%start\n%stats\n' }, { schedule: 'a:stats @daily' });
  await rc.tick(at('00:00'));
  rc.write('etc/rc.d/rc.a', '%start\n');
  rc.write('etc/rc.schedule', '');
  for (const time of ['00:01', '01:01']) await rc.tick(at(time));
  expect(await rc.problems(at('01:01'))).toEqual([]);
});
