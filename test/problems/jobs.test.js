import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { at, hold, isRunning, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';

describe('stuck', () => {
  const packages = { a: `%monthly\ntest -e "$T/quick" || { ${hold('a')}; }\n`, b: `%monthly\n${note('b')}\n` };

  test('after 6 hours a first run is told of and left alive, and the job behind it starts', async () => {
    const t = makeInstanceInProcess(packages, { conf: TO_FILE, schedule: 'monthly - catchup=none' });
    const first = t.start('tick', '--now', at('00:00'));
    const pid = await t.held('a');
    await t.tick(at('05:59'));
    expect([t.lines('ran'), await t.problems(at('05:59'))]).toEqual([[], []]);
    await t.tick(at('06:01'));
    expect([t.lines('ran'), isRunning(pid), t.alerts()]).toEqual([['b'], true, ['failed stuck a']]);
    expect((await t.report(at('06:01'))).problems).toMatchObject([
      { kind: 'stuck', message: expect.stringContaining('kill') },
    ]);
    t.release('a');
    await first.done;
    expect([t.lines('ran'), t.alerts()]).toEqual([['b'], ['failed stuck a', 'recovered stuck a']]);
  });

  test.each([
    ['an hour after quick runs', '', 0, '00:59', '01:01'],
    ['twice the longest good run', '', 5, '09:59', '10:01'],
    ['stuck-after=', 'stuck-after=10m', 5, '00:09', '00:11'],
  ])('the limit is %s', async (_, option, hours, before, after) => {
    const t = makeInstanceInProcess(packages, { schedule: `monthly - ${option}`, files: { quick: '' } });
    await t.rc('a', 'monthly');
    t.withDatabase((db) => db.exec(`UPDATE runs SET duration_ms = ${hours * 3_600_000}`));
    rmSync(t.path('quick'));
    t.start('tick', '--now', at('00:00'));
    await t.held('a');
    expect((await t.tick(at(before))).stderr).toBe('');
    expect((await t.tick(at(after))).stderr).toContain('stuck: a:monthly');
  });

  test('with stuck-after=never, the job behind it is overdue after a day', async () => {
    const t = makeInstanceInProcess(packages, { conf: TO_FILE, schedule: 'monthly - stuck-after=never' });
    t.start('tick', '--now', at('00:00'));
    await t.held('a');
    await t.tick(at('00:01', 2));
    expect([t.lines('ran'), await t.problems(at('00:01', 2)), t.alerts()]).toEqual([
      [],
      ['overdue b'],
      ['failed overdue b'],
    ]);
  });

  test('catchup=TIME runs out for a job that waits behind another', async () => {
    const t = makeInstanceInProcess(packages, { schedule: 'b:monthly - catchup=1h' });
    const first = t.start('tick', '--now', at('00:00'));
    await t.held('a');
    await t.tick(at('02:00'));
    t.release('a');
    await first.done;
    expect([await t.runs('package status'), await t.problems(at('02:01'))]).toEqual([
      ['a ok', 'b skipped'],
      ['missed b'],
    ]);
  });

  test('and also when its turn comes with no other tick in between', async () => {
    const t = makeInstanceInProcess({ ...packages, a: '%monthly\nsleep 3\n' }, { schedule: 'b:monthly - catchup=30s' });
    await t.tick(at('00:00:57'));
    expect(await t.runs('package status')).toEqual(['a ok', 'b skipped']);
  });

  test("another job's box is printed at once when its alert fails, and again by a tick that can end", async () => {
    const t = makeInstanceInProcess(
      { a: packages.a, c: '%daily\necho why; exit 3\n' },
      { conf: 'rc_notify_command=false' },
    );
    const first = t.start('tick', '--now', at('00:00'));
    await until(() => first.output().stderr.includes('| why'));
    await until(() => t.withDatabase((db) => db.prepare("SELECT 1 FROM marks WHERE name LIKE 'box:%'").get()));
    expect((await t.tick(at('00:11'))).stderr).toContain('| why');
    expect((await t.tick(at('00:12'))).stderr).toBe('');
  });
});

describe('missed', () => {
  test('a given-up slot is a problem once a day has passed without success, until any run succeeds', async () => {
    const t = makeInstanceInProcess({ a: '%daily\n' }, { conf: TO_FILE, schedule: 'daily 30 2,14 * * * catchup=none' });
    for (const time of [at('02:30'), at('20:00')]) await t.tick(time);
    expect(await t.problems(at('20:01'))).toEqual([]);
    for (const time of [at('08:00', 2), at('14:00', 2)]) await t.tick(time);
    expect([await t.problems(at('14:01', 2)), t.alerts()]).toEqual([['missed a'], ['failed missed a']]);
    await t.rc('a', 'daily');
    expect([await t.problems(at('14:02', 2)), t.alerts().at(-1)]).toEqual([[], 'recovered missed a']);
  });

  test('not while the next slot is within the hour, unless that happens every day', async () => {
    const t = makeInstanceInProcess(
      { a: '%daily\n%hourly\n' },
      { schedule: 'daily - catchup=none\nhourly - catchup=none' },
    );
    for (const time of [at('23:30'), at('23:30', 2)]) await t.tick(time);
    expect(await t.problems(at('23:31', 2))).toEqual([]);
    await t.tick(at('23:30', 3));
    expect((await t.report(at('23:31', 3))).problems).toMatchObject([
      { kind: 'missed', section: 'daily' },
      { kind: 'missed', section: 'hourly' },
    ]);
  });
});

describe('a deploy', () => {
  const files = {
    'etc/rc.d/rc.a': `%config\na_enable=no\n%daily\n${note('a')}\n`,
    'etc/rc.schedule': 'daily 30 2 * * *',
    'etc/rc.conf': 'a_enable=yes',
  };
  const ways = Object.keys(files).flatMap((file) => [
    [file, 'empty'],
    [file, 'absent'],
  ]);

  test.each(ways)('during which %s is %s costs no slot', async (file, way) => {
    const t = makeInstanceInProcess({}, { files });
    await t.tick(at('02:29'));
    if (way === 'empty') t.write(file, '');
    else rmSync(t.path(file));
    for (const time of ['02:30', '02:31']) await t.tick(at(time));
    t.write(file, files[file]);
    for (const time of ['02:40', '02:41']) await t.tick(at(time));
    expect(await t.runs('trigger scheduledFor')).toEqual(['catchup 2027-08-01T02:30:00.000Z']);
  });

  test('a file that stays empty is a problem, and a job that is back after days is new', async () => {
    const t = makeInstanceInProcess({}, { files });
    await t.tick(at('02:29'));
    t.write('etc/rc.d/rc.a', '');
    for (const time of [at('02:30'), at('12:00', 3)]) await t.tick(time);
    expect(await t.problems(at('12:00', 3))).toEqual(['broken a']);
    t.write('etc/rc.d/rc.a', files['etc/rc.d/rc.a']);
    await t.tick(at('12:01', 3));
    expect([await t.history(), await t.problems(at('12:01', 3))]).toEqual([[], []]);
  });
});

test.each([
  ['etc/rc.conf', 'a_enable=\u201cyes\u201d', 'broken a', 'rc.conf:2: a_enable is'],
  ['etc/rc.conf', 'a_enable=ys', 'broken a', 'rc.conf:2: a_enable is "ys"'],
  ['etc/rc.schedule', 'a:daily 61 2 * * *', 'broken null', 'rc.schedule:1: the minute must be'],
])('%s with %s holds that job alone, which then catches up', async (file, line, problem, message) => {
  const files = { 'etc/rc.conf': TO_FILE, 'etc/rc.schedule': 'a:daily 30 2 * * *' };
  const t = makeInstanceInProcess({ a: `%daily\n${note('a')}\n%stop\n`, b: `%daily\n${note('b')}\n` }, { files });
  await t.tick(at('23:00'));
  t.write(file, file.endsWith('conf') ? TO_FILE + line : line);
  for (const time of [at('00:00', 2), at('02:30', 2)]) expect((await t.tick(time)).status).toBe(1);
  expect([t.lines('ran'), await t.problems(at('02:30', 2))]).toEqual([['b'], [problem]]);
  expect(await t.rc('check')).toMatchObject({ status: 1, stdout: expect.stringContaining(message) });
  expect((await t.rc('schedule', 'a')).stdout).toContain('held: ');
  expect((await t.rc('a', 'stop')).status).toBe(0);
  t.write(file, files[file]);
  expect((await t.tick(at('09:00', 2))).status).toBe(0);
  expect([t.lines('ran'), t.alerts()]).toEqual([
    ['b', 'a'],
    [`failed ${problem}`, `recovered ${problem}`],
  ]);
});

test('an rc.schedule that cannot be read holds every job, and no run on demand', async () => {
  const t = makeInstanceInProcess({ a: `%daily\n${note('a')}\n` }, { schedule: 'daily\0' });
  expect([(await t.tick(at('00:00'))).status, t.lines('ran')]).toEqual([1, []]);
  expect([(await t.rc('a', 'daily')).status, t.lines('ran')]).toEqual([0, ['a']]);
});

test('a job that has waited for a day is not called overdue by the tick that starts it', async () => {
  const t = makeInstanceInProcess(
    { dump: '%daily\ntrue\n', ship: '%copy when=@daily after=dump\ntrue\n' },
    { conf: TO_FILE },
  );
  await t.tick(at('23:59'));
  t.write('etc/rc.schedule', 'dump:daily 61 * * * *\n');
  for (const time of [at('00:00', 2), at('23:59', 2)]) await t.tick(time);
  t.write('etc/rc.schedule', '');
  await t.tick(at('00:01', 3));
  expect(await t.runs('status', 'ship')).toEqual(['ok']);
  expect(t.alerts()).toEqual(['failed broken null', 'recovered broken null']);
});
