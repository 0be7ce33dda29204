import { describe, expect, test } from 'vitest';
import { at, hold, isRunning, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';

const held = (section, name) => `%${section}\n${note(name)}; ${hold(name)}\n`;
const quick = (section, name) => `%${section}\n${note(name)}\n`;
const states = async (t, now) =>
  JSON.parse((await t.rc('schedule', '--json', '--now', now)).stdout).map(
    (job) => `${job.package} ${job.state}${job.reason ? `: ${job.reason}` : ''}`,
  );

describe('lock=', () => {
  test('the later jobs wait in the order in which they came, and start as soon as the lock is free', async () => {
    const schedule =
      'z:one 0 0 * * * lock=db\ny:two 1 0 * * * lock=db,disk\na:three 2 0 * * * lock=disk catchup=none\nlate:four 2 0 * * * lock=db catchup=10m';
    const t = makeInstanceInProcess(
      { z: held('one', 'z'), y: quick('two', 'y'), a: quick('three', 'a'), late: quick('four', 'late') },
      { schedule },
    );
    const first = t.start('tick', '--now', at('00:00'));
    await t.held('z');
    for (const time of ['00:01', '00:02', '00:30']) expect((await t.tick(at(time))).status).toBe(0);
    expect(await states(t, at('00:30'))).toEqual([
      'a waiting: waits for the lock disk, after y:two',
      'late idle',
      'y waiting: waits for the lock db, held by z:one (run 1)',
      'z running',
    ]);
    expect(await t.runs('status reason', 'late')).toEqual([
      expect.stringMatching(/^skipped .*after waiting for the lock db/),
    ]);
    t.release('z');
    await first.done;
    expect(t.lines('ran')).toEqual(['z', 'y', 'a']);
  });

  test('on demand it is refused, waited for, or inherited, and it ends with its job', async () => {
    const t = makeInstanceInProcess(
      { a: `%daily\nrc b daily; ${hold('a')}\n`, b: quick('daily', 'b') },
      { schedule: 'daily - lock=db' },
    );
    const first = t.start('a', 'daily');
    const pid = await t.held('a');
    expect(await t.rc('b', 'daily')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('the lock db is held by a:daily'),
    });
    const waiting = t.start('--wait', 'b', 'daily');
    first.child.kill('SIGKILL');
    await until(() => waiting.output().stderr.includes('waiting'));
    expect(t.lines('ran')).toEqual(['b']);
    process.kill(-pid, 'SIGKILL');
    expect([(await waiting.done).status, t.lines('ran')]).toEqual([0, ['b', 'b']]);
  });

  test("two nested calls that want each other's locks do not wait for ever", async () => {
    const outer = (name, other) => `%daily\n${hold(name)}; rc ${other} weekly\n%weekly\n`;
    const t = makeInstanceInProcess(
      { a: outer('a', 'b'), b: outer('b', 'a') },
      { schedule: 'a:daily - lock=a\na:weekly - lock=a\nb:daily - lock=b\nb:weekly - lock=b' },
    );
    const runs = ['a', 'b'].map((name) => t.start(name, 'daily'));
    await Promise.all([t.held('a'), t.held('b')]);
    for (const name of ['a', 'b']) t.release(name);
    const results = await Promise.all(runs.map(({ done }) => done));
    expect(results.map(({ status }) => status).sort()).toEqual([0, 1]);
    expect(results.map(({ stderr }) => stderr).join()).toContain('so it cannot wait');
  });
});

describe('after=', () => {
  const packages = { dump: `%daily\n${note('dump')}; test -e "$T/mended"\n`, backup: quick('daily', 'backup') };

  test('waits through a retry, though it comes first in the section, and then starts at once', async () => {
    const t = makeInstanceInProcess(packages, { schedule: 'backup:daily - after=dump\ndump:daily - retries=1' });
    await t.tick(at('00:00'));
    expect(await states(t, at('00:00'))).toEqual([
      'backup waiting: waits for dump:daily to succeed',
      'dump waiting: waits for a retry at 2027-08-01 00:01',
    ]);
    t.write('mended', '');
    await t.tick(at('00:01'));
    expect(t.lines('ran')).toEqual(['dump', 'dump', 'backup']);
  });

  test('a failure for good skips the slot, says why, and counts as given up', async () => {
    const t = makeInstanceInProcess(packages, { conf: TO_FILE, schedule: 'backup:daily 0 3 * * * after=dump:daily' });
    for (const time of ['00:00', '03:00']) await t.tick(at(time));
    expect((await t.rc('history', 'backup')).stdout).toMatch(
      /skipped.*\n {4}it comes after dump:daily, whose run 1 failed with exit code 1\n/,
    );
    expect([t.lines('ran'), t.alerts()]).toEqual([['dump'], ['failed failing dump']]);
  });

  test.each([
    ['backup:daily - after=dumb', 'rc.schedule:1: after=dumb names no job; did you mean "dump"?', ['dump']],
    [
      'backup:daily - after=dump\ndump:daily - after=backup',
      'rc.schedule:1: after= makes a cycle: backup:daily -> dump:daily -> backup:daily',
      [],
    ],
  ])('%j is an error at its row', async (schedule, message, ran) => {
    const t = makeInstanceInProcess(packages, { schedule, files: { mended: '' } });
    expect(await t.rc('check')).toMatchObject({ status: 1, stdout: expect.stringContaining(message) });
    expect([(await t.tick(at('00:00'))).status, t.lines('ran')]).toEqual([1, ran]);
  });
});

test('ok= and skip= judge the status, which is recorded, on demand too', async () => {
  const t = makeInstanceInProcess(
    { a: '%daily\nexit 24\n', b: '%daily\necho on battery; exit 75\n' },
    { conf: TO_FILE, schedule: 'daily - ok=0,24 skip=75 retries=1' },
  );
  for (const time of ['00:00', '00:01']) expect(await t.tick(at(time))).toMatchObject({ status: 0, stderr: '' });
  expect([await t.runs('status exitCode'), t.alerts()]).toEqual([['ok 24', 'skipped 75'], ['failed missed b']]);
  expect([(await t.rc('all', 'daily')).status, (await t.rc('output', 'b')).stdout]).toEqual([0, 'on battery\n']);
});

test("window= holds a catch-up and a retry until its hours in the job's zone, but no slot that is on time", async () => {
  const t = makeInstanceInProcess(
    { a: '%weekly\nfalse\n' },
    { schedule: 'weekly 0 12 * * 0 tz=Asia/Tokyo window=22:00-06:00 retries=1' },
  );
  for (const time of ['03:00', '03:01', '12:59']) await t.tick(at(time));
  expect(await states(t, at('12:59'))).toEqual(['a waiting: waits for the window 22:00-06:00']);
  for (const time of [at('13:00'), at('21:00', 8), at('13:00', 9)]) await t.tick(time);
  expect((await t.history()).map((run) => `${run.trigger} ${run.startedAt.slice(8, 16)}`)).toEqual([
    'schedule 01T03:00',
    'retry 01T13:00',
    'catchup 09T13:00',
  ]);
});

test('rc_max_jobs holds across ticks, keeps the order, and a stuck job gives up its seat', async () => {
  const packages = {
    a: held('one', 'a'),
    b: held('two', 'b'),
    c: quick('three', 'c'),
    d: quick('three', 'd'),
    e: quick('four', 'e'),
  };
  const t = makeInstanceInProcess(packages, {
    conf: 'rc_max_jobs=2',
    schedule: 'one 0 0 * * * stuck-after=1h\ntwo 0 0 * * *\nthree 1 0 * * *\nfour 2 0 * * *',
  });
  t.start('tick', '--now', at('00:00'));
  await Promise.all([t.held('a'), t.held('b')]);
  for (const time of ['00:01', '00:02']) await t.tick(at(time));
  expect((await states(t, at('00:02')))[2]).toBe('c waiting: waits for a free seat under rc_max_jobs=2');
  await t.tick(at('01:01'));
  expect(t.lines('ran').slice(2)).toEqual(['c', 'd', 'e']);
});

describe('rc pause', () => {
  const packages = { a: quick('hourly', 'a') + quick('daily', 'a-daily'), b: quick('hourly', 'b') };

  test('slots in a pause are skipped and not caught up, also after downtime, while runs on demand go ahead', async () => {
    const t = makeInstanceInProcess(packages, { env: { SUDO_USER: 'ops' } });
    await t.tick(at('00:30'));
    await t.rc('pause', 'a', 'hourly', '--for', '2h', '--reason', 'new disk', '--now', at('00:30'));
    await t.tick(at('01:00'));
    const reason = expect.stringMatching(/paused by ops \(as .*\) until 2027-08-01 02:30: new disk$/);
    expect(await states(t, at('01:00'))).toEqual([reason, 'a idle', 'b idle']);
    expect(await t.rc('report', '--now', at('01:00'))).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('a:hourly is paused by'),
    });
    await t.rc('a', 'hourly');
    for (const time of ['02:45', '03:00']) await t.tick(at(time));
    expect(await t.runs('status reason', 'a')).toEqual([reason, 'ok null', reason, 'ok null']);
  });

  test('one package can be resumed out of all, and a pause with no end is a problem after a week', async () => {
    const t = makeInstanceInProcess(packages, { conf: TO_FILE });
    await t.rc('pause', 'all', '--now', at('00:30'));
    await t.rc('resume', 'b', '--now', at('00:40'));
    for (const time of [at('00:00', 8), at('01:00', 8), at('01:00', 17)]) await t.tick(time);
    expect([t.lines('ran'), await t.problems(at('01:00', 17))]).toEqual([['b', 'b', 'b'], ['paused null']]);
    await t.rc('resume', 'all', '--now', at('01:30', 17));
    await t.tick(at('02:00', 17));
    expect([t.lines('ran').slice(3), t.alerts()]).toEqual([
      ['a', 'b'],
      ['failed paused null', 'reminder paused null', 'recovered paused null'],
    ]);
    expect(await t.rc('pause', 'a', 'dayly')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('did you mean "daily"?'),
    });
  });
});

test.each([
  ['alive', ['a']],
  ['dead', ['1']],
])('rc kill ends a run whose rc is %s, says who did, and no retry follows', async (way, target) => {
  const t = makeInstanceInProcess({ a: held('daily', 'a') }, { schedule: 'daily - retries=2' });
  const first = t.start('tick', '--now', at('00:00'));
  const pid = await t.held('a');
  if (way === 'dead') first.child.kill('SIGKILL');
  expect(await t.rc('kill', ...target)).toMatchObject({ status: 0, stdout: 'Ended run 1 of a:daily.\n' });
  await first.done;
  await t.tick(at('00:05'));
  expect([isRunning(pid), await t.runs('status reason')]).toEqual([
    false,
    [expect.stringMatching(/^interrupted killed by \w/)],
  ]);
  expect(await t.rc('kill', ...target)).toMatchObject({ status: 1, stderr: expect.stringContaining('is not running') });
});

test('rc kill all, and an after= that is nearly the job itself, get no misleading hint', async () => {
  const t = makeInstanceInProcess({ backup: '%daily\n' }, { schedule: 'backup:daily - after=backups' });
  expect(await t.rc('kill', 'all')).toMatchObject({ status: 2, stderr: expect.stringContaining('status=running') });
  expect((await t.rc('check')).stdout).toMatch(/after=backups names no job(?!; did)/);
});

describe('rc daemon --output', () => {
  test('logs each line with its job and run, masked', async () => {
    const t = makeInstanceInProcess(
      { a: '%daily\necho "one $a_token"; printf two >&2\n' },
      { conf: 'a_token=hunter2' },
    );
    const daemon = t.start('daemon', '--output', '--now', at('00:00'));
    await until(() => daemon.output().stdout.includes('finished'));
    const entries = daemon
      .output()
      .stdout.split('\n')
      .filter((line) => line.includes('"output"'))
      .map((line) => JSON.parse(line));
    expect(entries).toMatchObject([
      { package: 'a', section: 'daily', run: 1, stream: 'stdout', line: 'one ***' },
      { stream: 'stderr', line: 'two' },
    ]);
  });

  test('a line that is too long is broken beside a secret, not in it', async () => {
    const script = '%daily\nprintf "%016380d$a_token%09000d\\n" 0 0\n';
    const daemon = makeInstanceInProcess({ a: script }, { conf: 'a_token=hunter2' }).start(
      'daemon',
      '--output',
      '--now',
      at('00:00'),
    );
    await until(() => daemon.output().stdout.includes('finished'));
    const lines = Array.from(daemon.output().stdout.matchAll(/"line":"(.*?)"/g), ([, line]) => line);
    expect([lines.length, lines.join('')]).toEqual([2, `${'0'.repeat(16_380)}***${'0'.repeat(9000)}`]);
  });

  test('a reader that has stopped holds up no job, and is told what it missed', async () => {
    const t = makeInstanceInProcess({ a: '%daily\nyes "$(printf %0200d 0)" | head -n 200000\n' });
    const daemon = t.start('daemon', '--output', '--now', at('00:00'));
    daemon.child.stdout.pause();
    await until(async () => (await t.runs('status')).join() === 'ok');
    daemon.child.stdout.resume();
    await until(() => daemon.output().stdout.includes('finished'));
    expect([daemon.output().stdout.includes('left out of the log'), daemon.output().bytes.length < 6e6]).toEqual([
      true,
      true,
    ]);
  });
});
