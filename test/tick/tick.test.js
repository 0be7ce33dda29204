import { statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { hold, isRunning, makeInstanceInProcess, note, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const PERIODS = ['quarterly', 'hourly', 'daily', 'weekly', 'monthly'];
const SILENT = { status: 0, stdout: '', stderr: '' };
/** A time on Sunday 1 August 2027, or `days` later. */
const at = (time, days = 0) => `2027-08-${String(1 + days).padStart(2, '0')}T${time}Z`;
const slot = (time, days) => new Date(at(time, days)).toISOString();

describe('slots', () => {
  test('a retry that is later than catchup= allows is given up, and the job stays failing', async () => {
    const t = makeInstanceInProcess({ a: '%daily\nfalse\n' }, { schedule: 'daily - retries=3 catchup=none' });
    for (const time of ['00:00', '00:05', '13:00', '13:01']) await t.tick(at(time));
    expect(await t.runs('trigger')).toEqual(['schedule', 'retry']);
    expect((await t.report(at('13:01'))).problems).toMatchObject([
      { kind: 'failing', message: 'run 2 failed with exit code 1, and printed nothing; 2 failures in a row' },
    ]);
  });

  test('rc schedule shows a slot that was given up', async () => {
    const t = makeInstanceInProcess({ a: '%daily\n' }, { schedule: 'daily - catchup=none' });
    for (const time of [at('00:00'), at('08:00', 1)]) await t.tick(time);
    expect((await t.rc('schedule', 'a')).stdout).toContain('last   skipped at 2027-08-02 08:00, run 2');
  });

  test('-v tells of each run, and shows a failure even where an alert carries it', async () => {
    const t = makeInstanceInProcess(
      { a: '%daily\n', b: '%daily\necho why; exit 3\n' },
      { conf: 'rc_notify_command=cat' },
    );
    expect((await t.tick(at('00:00'), '-v')).stderr).toMatch(
      /^rc: a:daily ... ok .*\nrc: b:daily ... failed[\s\S]*why/,
    );
  });

  test('the five periods run when due, once, in silence', async () => {
    const t = makeInstanceInProcess({
      foo: PERIODS.map((name) => `%${name} -o\necho noise; ${note(name)}\n`).join(''),
    });
    expect(await t.tick('2027-07-31T23:44Z')).toMatchObject(SILENT);
    expect(t.lines('ran')).toEqual([]);
    expect(await t.tick('2027-07-31T23:45Z')).toMatchObject(SILENT);
    expect(await t.tick('2027-07-31T23:59:59.999Z')).toMatchObject(SILENT);
    expect(t.lines('ran')).toEqual(['quarterly']);
    expect((await t.tick(at('00:00'), '--dry-run')).stdout).toBe(
      PERIODS.map((name) => `foo ${name}: schedule, for 2027-08-01 00:00\n`).join(''),
    );
    expect(await t.tick(at('00:00'))).toMatchObject(SILENT);
    expect(await t.tick(at('00:00:59'))).toMatchObject(SILENT);
    expect(t.lines('ran').slice(1).sort()).toEqual(PERIODS.toSorted());
  });

  test('a failure prints its box, ends with 1, and is logged', async () => {
    const t = makeInstanceInProcess({ foo: '%daily\necho why >&2; exit 3\n' });
    expect(await t.tick(at('00:00'))).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringMatching(/foo:daily failed with exit code 3\n.*\n\| why\n/),
    });
    expect(await t.tick(at('00:01'))).toMatchObject(SILENT);
    expect(t.lines('var/rc/rc.log').map((line) => JSON.parse(line))).toMatchObject([
      { level: 'info', msg: 'started', package: 'foo', section: 'daily', run: 1, scheduledFor: slot('00:00') },
      { level: 'error', msg: 'finished', run: 1, status: 'failed', exitCode: 3 },
    ]);
  });

  test('the log is bounded', async () => {
    const t = makeInstanceInProcess(
      { foo: '%daily\ntrue\n' },
      { files: { 'var/rc/rc.log': '\n'.repeat(1024 * 1024) } },
    );
    await t.tick(at('00:00'));
    expect([t.lines('var/rc/rc.log').length, statSync(t.path('var/rc/rc.log.1')).size]).toEqual([2, 1024 * 1024]);
  });

  test('an outage ends in one run for the latest slot, or a skip where catchup= says so', async () => {
    const t = makeInstanceInProcess(
      { a: '%daily\ntrue\n', b: '%daily\ntrue\n', c: '%daily\ntrue\n', d: '%daily\ntrue\n' },
      { schedule: 'b:daily - catchup=none\nc:daily - catchup=6h\nd:daily - catchup=7h\n' },
    );
    await t.tick(at('12:00'));
    expect(await t.tick(at('07:00', 10))).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^.*missed: b:daily.*\n.*missed: c:daily.*\n$/),
    });
    expect((await t.runs('package trigger status missed scheduledFor')).sort()).toEqual(
      ['a catchup ok', 'b catchup skipped', 'c catchup skipped', 'd catchup ok'].map(
        (start) => `${start} 9 ${slot('00:00', 10)}`,
      ),
    );
    expect((await t.report(at('07:01', 10))).problems).toMatchObject([
      { kind: 'missed', package: 'b' },
      { kind: 'missed', package: 'c' },
    ]);
  });

  test('a job that is newly enabled or newly timed owes nothing for the past', async () => {
    const t = makeInstanceInProcess({ a: '%config\na_enable=yes\n%daily\ntrue\n', b: '%daily\ntrue\n' });
    await t.tick(at('12:00'));
    await t.tick(at('12:01'), '-D', 'a_enable=no');
    t.write('etc/rc.schedule', 'b:daily 0 3 * * *\n');
    await t.tick(at('12:02'), '-D', 'a_enable=no');
    await t.tick(at('00:01', 1));
    expect(await t.history()).toEqual([]);
    await t.tick(at('03:00', 1));
    expect(await t.runs('package trigger missed')).toEqual(['b schedule 0']);
  });

  test('a broken package is told once a day, keeps the status, and catches up once mended', async () => {
    const t = makeInstanceInProcess({ foo: '%daily\ntrue\n', other: `%daily\n${note('other')}\n` });
    await t.tick(at('22:00'));
    t.write('etc/rc.d/rc.foo', '%daily -z\n');
    const told = [];
    for (const time of [at('23:00'), at('00:00', 1), at('22:59', 1), at('23:00', 1)]) {
      const { status, stderr } = await t.tick(time);
      told.push([status, stderr.includes('rc.foo:1')]);
    }
    expect(told).toEqual([
      [1, true],
      [1, false],
      [1, false],
      [1, true],
    ]);
    t.write('etc/rc.d/rc.foo', '%daily\ntrue\n');
    expect(await t.tick(at('23:01', 1))).toMatchObject(SILENT);
    expect(await t.runs('package trigger')).toEqual(['other schedule', 'foo catchup']);
    t.write('etc/rc.d/rc.foo', '%daily -z\n');
    expect((await t.tick(at('23:02', 1))).stderr).toContain('rc.foo:1');
  });

  testWith('script')('a broken rc.conf is told once by mail, and always on a terminal', async () => {
    const t = makeInstanceInProcess({}, { conf: 'fi\n' });
    expect(await t.tick(at('00:00'))).toMatchObject({ status: 255, stderr: expect.stringContaining('rc.conf:1') });
    expect(await t.tick(at('00:01'))).toMatchObject({ status: 255, stderr: '' });
    expect(await t.onTerminal(`rc tick --now ${at('00:02')}`)).toContain('rc.conf:1');
  });

  test('a tick over one file does not make the other jobs forget their place', async () => {
    const t = makeInstanceInProcess({ a: '%daily\ntrue\n', b: '%weekly\ntrue\n' });
    await t.tick(at('12:00'));
    await t.tick(at('12:01'), '--file', 'etc/rc.d/rc.b');
    await t.tick(at('12:00', 1));
    expect(await t.runs('package trigger')).toEqual(['a catchup']);
  });

  test('a clock set back repeats nothing, and a last run far in the future stalls nothing', async () => {
    const t = makeInstanceInProcess({ foo: '%hourly\ntrue\n' }, { conf: 'rc_history_days=999' });
    await t.tick(at('12:00'));
    for (const time of ['09:00', '11:00', '12:00']) expect(await t.tick(at(time))).toMatchObject(SILENT);
    await t.tick('2028-08-01T00:00Z');
    expect(await t.tick(at('12:30'))).toMatchObject({ status: 0, stderr: expect.stringContaining('clock correction') });
    expect(await t.tick(at('13:00'))).toMatchObject(SILENT);
    expect(await t.runs('scheduledFor')).toEqual([slot('12:00'), '2028-08-01T00:00:00.000Z', slot('13:00')]);
  });

  test.each([
    ['2027-03-28', ['00:30', '00:59', '01:00', '01:30'], '01:00'],
    ['2027-10-31', ['00:29', '00:30', '01:00', '01:30'], '00:30'],
  ])('on %s a 02:30 job in Berlin runs once, as previewed, in any host zone', async (day, ticks, expected) => {
    for (const [TZ, schedule] of [
      ['America/Los_Angeles', 'daily 30 2 * * * tz=Europe/Berlin'],
      ['Europe/Berlin', 'daily 30 2 * * *'],
    ]) {
      const t = makeInstanceInProcess({ foo: '%daily\ntrue\n' }, { schedule, env: { TZ } });
      const [preview] = JSON.parse((await t.rc('schedule', '--json', '--count', '1', '--now', `${day}T00:00Z`)).stdout);
      for (const time of ticks) await t.tick(`${day}T${time}Z`);
      const next = [`${day}T${expected}:00.000Z`];
      expect(preview).toEqual({
        package: 'foo',
        section: 'daily',
        cron: '30 2 * * *',
        timezone: 'Europe/Berlin',
        enabled: true,
        next,
        state: 'idle',
        reason: null,
      });
      expect(await t.runs('scheduledFor trigger')).toEqual([`${next[0]} schedule`]);
    }
  });

  test('jitter starts a job at the previewed minute, and a machine that was off still runs it', async () => {
    const t = makeInstanceInProcess({ foo: '%daily\ntrue\n' }, { schedule: 'daily - jitter=10h' });
    await t.tick(at('23:00'));
    const [{ next }] = JSON.parse((await t.rc('schedule', '--json', '--now', at('23:00'))).stdout);
    expect(Date.parse(next[1]) - Date.parse(next[0])).toBe(86_400_000);
    await t.tick(new Date(Date.parse(next[0]) - 60_000).toISOString());
    expect(await t.history()).toEqual([]);
    await t.tick(next[0]);
    for (let minute = 0; minute <= 600; minute += 10)
      await t.tick(new Date(Date.parse(at('10:10', 2)) + minute * 60_000).toISOString());
    expect(await t.runs('trigger scheduledFor')).toEqual([
      `schedule ${slot('00:00', 1)}`,
      `catchup ${slot('00:00', 2)}`,
    ]);
  });

  test('retries come by later ticks at doubling delays, until they run out or a run on demand succeeds', async () => {
    const t = makeInstanceInProcess(
      { foo: '%daily\ntest -e "$T/mended"\n' },
      { schedule: 'daily - retries=2 retry-delay=2m' },
    );
    for (const time of ['00:00', '00:01', '00:02', '00:05', '00:06', '01:00']) await t.tick(at(time));
    const runs = await t.history();
    expect(runs.map((run) => `${run.startedAt.slice(11, 16)} ${run.trigger} ${run.attempt}`)).toEqual([
      '00:00 schedule 1',
      '00:02 retry 2',
      '00:06 retry 3',
    ]);
    await t.tick(at('00:00', 1));
    t.write('mended', '');
    await t.rc('foo', 'daily');
    await t.tick(at('00:10', 1));
    expect((await t.runs('trigger status')).slice(3)).toEqual(['schedule failed', 'manual ok']);
  });

  test('twelve ticks that race on no database run each job once, in priority order', async () => {
    const t = makeInstanceInProcess(
      Object.fromEntries(
        [1, 2, 3].map((n) => [`p${n}`, `%daily -p ${900 - n}\n${note(`p${n}`)}\n%hourly\necho >>"$T/hourly"\n`]),
      ),
    );
    for (const result of await Promise.all(Array.from({ length: 12 }, () => t.tick(at('00:00')))))
      expect(result).toMatchObject(SILENT);
    expect([t.lines('ran'), t.read('hourly')]).toEqual([['p3', 'p2', 'p1'], '\n\n\n']);
  });
});

describe('overlap and crashes', () => {
  test('a job that runs another through %other waits for it, while the rest go on', async () => {
    const daily = `%daily\n${note('begin')}\n${hold('daily')}\n${note('end')}\n`;
    const t = makeInstanceInProcess({
      a: `${daily}%step\n    %daily\n%weekly\n    %step\n%monthly\n${hold('monthly')}\n`,
    });
    const { done } = t.start('tick', '--now', at('00:00'));
    await Promise.all([t.held('daily'), t.held('monthly')]);
    expect(await t.runs('section')).toEqual(['daily', 'monthly']);
    for (const job of ['daily', 'monthly']) t.release(job);
    expect([(await done).status, t.lines('ran')]).toEqual([0, ['begin', 'end', 'begin', 'end']]);
  });

  const packages = {
    a: `%hourly\n${note('a')}; ${hold('a')}; echo late; ${note('a-done')}\n`,
    b: `%hourly\n${note('b')}\n`,
    c: `%daily\n${note('c')}\n`,
  };

  test('a hung job skips its own slot, and holds others of its section only until their next one', async () => {
    const t = makeInstanceInProcess(packages);
    const first = t.start('tick', '--now', at('00:00'));
    await t.held('a');
    await until(() => t.lines('ran').includes('c'));
    expect(await t.tick(at('00:30'))).toMatchObject(SILENT);
    expect([t.lines('ran').sort(), (await t.report(at('00:30'))).ok]).toEqual([['a', 'c'], true]);
    expect(await t.tick(at('01:00'))).toMatchObject(SILENT);
    expect((await t.report(at('01:00'))).ok).toBe(true);
    t.release('a');
    expect((await first.done).status).toBe(0);
    expect(await t.runs('package status missed', 'section=hourly')).toEqual(['a ok 0', 'a skipped 0', 'b ok 1']);
    expect((await t.report(at('01:01'))).ok).toBe(true);
  });

  test('a run on demand is refused and told why, waits with --wait or when nested, and uses up no slot', async () => {
    const t = makeInstanceInProcess({ a: packages.a, n: '%go\nrc a hourly\n' });
    const first = t.start('a', 'hourly');
    await t.held('a');
    expect(await t.rc('a', 'hourly')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/run 1, started .* is still running; use --wait/),
    });
    const [waiting, nested] = [t.start('--wait', 'a', 'hourly'), t.start('n', 'go')];
    await until(
      async () => waiting.output().stderr.includes('waiting') && (await t.rc('output', 'n')).stderr.includes('waiting'),
    );
    t.release('a');
    expect((await Promise.all([first, waiting, nested].map(({ done }) => done))).map(({ status }) => status)).toEqual([
      0, 0, 0,
    ]);
    await t.tick(at('00:00'));
    expect(t.lines('ran').join(' ')).toBe('a a-done a a-done a a-done a a-done');
  });

  test('a job outlives its killed rc, gets no twin, and may still write', async () => {
    const t = makeInstanceInProcess({ a: packages.a, b: packages.b });
    const first = t.start('tick', '--now', at('00:00'));
    const pid = await t.held('a');
    first.child.kill('SIGKILL');
    await first.done;
    await t.tick(at('00:01'));
    await t.tick(at('01:00'));
    expect((await t.rc('a', 'hourly')).status).toBe(1);
    t.release('a');
    await until(() => !isRunning(pid));
    expect(await t.tick(at('01:01'))).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('a:hourly was interrupted'),
    });
    expect(t.lines('ran')).toEqual(['a', 'b', 'b', 'a-done']);
    expect(await t.runs('status', 'a')).toEqual(['interrupted', 'skipped']);
  });

  test('after a crash the dead run is interrupted and not repeated, though its process ids live again', async () => {
    const t = makeInstanceInProcess({ a: packages.a, b: packages.b }, { schedule: 'hourly - retries=3' });
    const first = t.start('tick', '--now', at('00:00'));
    const pid = await t.held('a');
    first.child.kill('SIGKILL');
    await first.done;
    process.kill(-pid, 'SIGKILL');
    t.withDatabase((db) =>
      db.exec(
        `UPDATE runs SET owner = '${process.pid}' || substr(owner, instr(owner, ':')), shell = '${process.pid}' || substr(shell, instr(shell, ':'))`,
      ),
    );
    await t.tick(at('00:01'));
    await t.tick(at('00:20'));
    expect(await t.runs('package status scheduledFor')).toEqual([
      `a interrupted ${slot('00:00')}`,
      `b ok ${slot('00:00')}`,
    ]);
  });

  test('a later tick enforces the timeout of a job whose rc was killed', async () => {
    const t = makeInstanceInProcess({ a: packages.a }, { schedule: 'hourly - timeout=10m' });
    const first = t.start('tick', '--now', at('00:00'));
    const pid = await t.held('a');
    first.child.kill('SIGKILL');
    await first.done;
    await t.tick(at('00:09'));
    expect(isRunning(pid)).toBe(true);
    expect((await t.tick(at('00:11'))).stderr).toContain('hit its timeout');
    expect([isRunning(pid), await t.runs('status')]).toEqual([false, ['timeout']]);
  });

  test('rc output --follow prints a run as it goes, to its end', async () => {
    const t = makeInstanceInProcess({ a: `%go\necho early; ${hold('a')}; echo late; echo oops >&2\n` });
    t.start('a', 'go');
    await t.held('a');
    const follower = t.start('output', '--follow', 'a');
    await until(() => follower.output().stdout === 'early\n');
    t.release('a');
    expect(await follower.done).toMatchObject({ status: 0, stdout: 'early\nlate\n', stderr: 'oops\n' });
  });
});

describe('rc daemon', () => {
  const messages = (daemon) =>
    daemon
      .output()
      .stdout.split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line).msg);

  test('ticks each minute, sees edited files, and lets a running job finish after SIGTERM', async () => {
    const t = makeInstanceInProcess({ a: `%beat\n${note('old')}\n` }, { schedule: 'beat * * * * *' });
    const daemon = t.start('daemon', '--now', at('00:00:52'));
    await until(() => t.read('ran'));
    t.write('etc/rc.d/rc.a', `%beat\n${hold('a')}; ${note('new')}\n`);
    await t.held('a');
    daemon.child.kill('SIGTERM');
    await until(() => messages(daemon).includes('daemon stopping'));
    t.release('a');
    expect(await daemon.done).toMatchObject({ status: 0, stderr: '' });
    expect(await t.runs('status scheduledFor')).toEqual([`ok ${slot('00:00')}`, `ok ${slot('00:01')}`]);
    expect([t.lines('ran'), messages(daemon).at(-1)]).toEqual([['old', 'new'], 'daemon stopped']);
  });

  test('interrupts a job after the grace time, and leaves those behind it to the next tick', async () => {
    const t = makeInstanceInProcess({ a: `%daily\n${hold('a')}\n`, b: '%daily\ntrue\n' });
    const daemon = t.start('daemon', '--grace', '1s', '--now', at('00:00'));
    await t.held('a');
    daemon.child.kill('SIGTERM');
    expect((await daemon.done).status).toBe(0);
    expect(await t.runs('package status')).toEqual(['a interrupted']);
    await t.tick(at('00:02'));
    expect(await t.runs('package status')).toEqual(['a interrupted', 'b ok']);
  });
});
