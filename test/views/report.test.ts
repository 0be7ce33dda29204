import { rmSync } from 'node:fs';
import { hostname, userInfo } from 'node:os';
import { chromium } from 'playwright-core';
import { describe, expect, onTestFinished, test } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { at, makeInstanceInProcess } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const HOSTILE = '</pre><script>document.title="owned"</script><img src="x.png"> & \x1b[2J';

/** Three nights, in the last two of which "bad" fails. */
async function threeNights(options) {
  const t = makeInstanceInProcess(
    {
      bad: `%daily\ntest ! -e "$T/fail" || { echo '${HOSTILE}' >&2; exit 3; }\n`,
      good: '%daily\necho fine\n%monthly -p 1\nsleep 0.3\n',
    },
    options,
  );
  await t.tick(at('00:00'));
  t.write('fail', '');
  await t.tick(at('00:00', 2));
  await t.tick(at('00:00', 3));
  return t;
}

describe('rc report', () => {
  test('a failing job is shown with since when, how often, its output and what to run, until any run succeeds', async () => {
    const t = await threeNights();
    const { status, stdout } = await t.rc('report', '--now', at('00:01', 3));
    expect(status).toBe(1);
    expect(stdout.split('\n').slice(0, 5)).toEqual([
      'failing: bad:daily, since 2027-08-02 00:00',
      '  run 6 failed with exit code 3; 2 failures in a row',
      `  | ${HOSTILE.replace(' \x1b[2J', '')}`,
      '  Next: rc output 6',
      '        rc run bad:daily',
    ]);
    expect(await t.report(at('00:01', 3))).toEqual({
      ok: false,
      problems: [
        {
          kind: 'failing',
          package: 'bad',
          section: 'daily',
          since: expect.stringMatching(/^2027-08-02T00:00:.*Z$/),
          message: expect.stringContaining('exit code 3'),
        },
      ],
    });
    rmSync(t.path('fail'));
    await t.rc('bad', 'daily');
    expect(await t.rc('report', '--now', at('00:01', 3))).toMatchObject({
      status: 0,
      stdout: 'All is well: 3 jobs scheduled, last tick 2027-08-03 00:00.\n',
    });
  });

  test('ticks that never began or have ceased are stopped, and a passed slot is overdue', async () => {
    const t = makeInstanceInProcess({
      foo: '%daily\ntrue\n%monthly\ntrue\n',
      idle: '%config\nidle_enable=no\n%hourly\n',
    });
    expect((await t.report(at('23:00'))).problems).toMatchObject([
      { kind: 'stopped', message: expect.stringContaining('no tick has ever run') },
    ]);
    await t.tick(at('23:58'));
    expect(await t.report(at('00:04', 2))).toEqual({ ok: true, problems: [] });
    expect((await t.report(at('01:00', 2))).problems).toMatchObject([
      { kind: 'stopped', package: null, section: null, since: '2027-08-01T23:58:00.000Z' },
      { kind: 'overdue', package: 'foo', section: 'daily', since: '2027-08-02T00:00:00.000Z' },
    ]);
  });

  test('a broken package is a problem, and so, for monitors, is a broken instance', async () => {
    const t = makeInstanceInProcess({ bad: '%daily -z\n' });
    expect((await t.report()).problems).toMatchObject([
      { kind: 'broken', package: 'bad', section: null, message: expect.stringContaining('rc.bad:1') },
    ]);
    t.write('etc/rc.conf', 'fi\n');
    expect(await t.rc('report', '--format', 'prometheus')).toMatchObject({
      status: 255,
      stdout: expect.stringContaining('rc_problems{kind="broken"} 1'),
    });
  });

  testWith('promtool')('the metrics pass promtool', async () => {
    const t = await threeNights();
    const { stdout } = await t.rc('report', '--format', 'prometheus', '--now', at('00:01', 3));
    expect(await t.run('promtool', 'check', 'metrics', { input: stdout })).toMatchObject({ status: 0, stderr: '' });
    const values = Object.fromEntries(
      stdout.split('\n').map((line) => line.replace(',section="daily"', '').split(' ')),
    );
    expect(values).toMatchObject({
      rc_last_tick_timestamp_seconds: String(Date.parse(at('00:00', 3)) / 1000),
      'rc_problems{kind="failing"}': '1',
      'rc_job_last_run_success{package="bad"}': '0',
      'rc_job_last_run_success{package="good"}': '1',
      'rc_job_consecutive_failures{package="bad"}': '2',
      'rc_job_failures_total{package="good"}': '0',
    });
    const [first] = await t.history('bad');
    expect(Number(values['rc_job_last_success_timestamp_seconds{package="bad"}'])).toBe(
      Date.parse(first.finishedAt) / 1000,
    );
  });

  testWith('chromium')('the page shows output as text, loads nothing, and fits a phone in light and dark', async () => {
    const t = await threeNights();
    t.write('report.html', (await t.rc('report', '--format', 'html', '--now', at('00:01', 3))).stdout);
    const browser = await chromium.launch({
      executablePath: findProgram('chromium'),
      args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND'],
    });
    onTestFinished(() => browser.close());
    const backgrounds = new Set();
    for (const colorScheme of ['light', 'dark']) {
      const page = await browser.newPage({ colorScheme, viewport: { width: 340, height: 700 } });
      const requests = [];
      page.on('request', (request) => requests.push(request.url()));
      await page.goto(`file://${t.path('report.html')}`);
      expect([await page.title(), requests.length, await page.locator('script, img').count()]).toEqual([
        `rc on ${hostname()}: needs attention`,
        1,
        0,
      ]);
      expect(await page.locator('h2').allTextContents()).toEqual(['Problems', 'Jobs']);
      const job = page.locator('.job', { hasText: 'bad:daily' });
      expect(await job.locator('details pre').textContent()).toContain('<script>document.title="owned"</script>');
      const days = await job
        .locator('.strip g')
        .evaluateAll((cells) => cells.map((cell) => cell.getAttribute('class')));
      expect(days).toEqual([...Array(27).fill('none'), 'ok', 'failed', 'failed']);
      expect(await job.locator('.plot title').count()).toBe(3);
      expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(340);
      backgrounds.add(await page.evaluate('getComputedStyle(document.body).backgroundColor'));
    }
    expect(backgrounds.size).toBe(2);
  });
});

describe('rc history', () => {
  test('selects, sorts and shapes runs, and outlives a removed package', async () => {
    const t = await threeNights();
    rmSync(t.path('etc/rc.d/rc.bad'));
    const ids = async (...args) =>
      JSON.parse((await t.rc('history', '--json', '--now', at('12:00', 3), ...args)).stdout).map(({ id }) => id);
    expect((await t.history('bad')).at(-1)).toEqual({
      id: 6,
      package: 'bad',
      section: 'daily',
      trigger: 'schedule',
      status: 'failed',
      exitCode: 3,
      signal: null,
      scheduledFor: '2027-08-03T00:00:00.000Z',
      startedAt: expect.stringMatching(/Z$/),
      finishedAt: expect.stringMatching(/Z$/),
      durationMs: expect.any(Number),
      missed: 0,
      attempt: 1,
      user: userInfo().username,
      host: hostname(),
      reason: null,
    });
    expect(await ids('--limit', '3')).toEqual([7, 6, 5]);
    expect(await ids('--failed')).toEqual([6, 4]);
    expect(await ids('good', 'daily', '--since', '2d')).toEqual([7, 5]);
    expect(await ids('--since', '2027-08-03')).toEqual([7, 6]);
    expect(await ids('exitCode=3', 'signal=null', 'scheduledFor=2027-08-02T00:00Z')).toEqual([4]);
    expect(await ids('bad', '--sort-key', 'exitCode')).toEqual([1, 6, 4]);
    expect(await ids('bad', '--sort-key', '-exitCode')).toEqual([6, 4, 1]);
    expect((await t.rc('history', '--fields', 'id,status', '--limit', '2')).stdout).toBe(
      'ID  STATUS\n7   ok\n6   failed\n',
    );
    expect(JSON.parse((await t.rc('history', '--json', '--fields', 'id', 'id=2')).stdout)).toEqual([{ id: 2 }]);
    expect(await t.rc('history', "host=' OR 1=1 --")).toMatchObject({
      status: 1,
      stdout: expect.stringContaining('No runs match'),
    });
  });

  test.each([
    [['history', 'fooo'], 2, 'did you mean "foo"?'],
    [['history', 'foo', 'dialy'], 2, 'did you mean "daily"?'],
    [['history', 'stauts=ok'], 2, 'did you mean "status"?'],
    [['history', 'status=fialed'], 2, 'did you mean "failed"?'],
    [['history', '--sort-key', 'id; DROP TABLE runs'], 2, 'unknown field'],
    [['history', '--since', 'yesterday'], 2, 'a duration such as 2d'],
    [['output', '7'], 2, 'there is no run 7'],
    [['output', 'foo', 'daily'], 1, 'foo:daily has not run yet'],
  ])('%j ends with %i', async (args, status, message) => {
    expect(await makeInstanceInProcess({ foo: '%daily\n' }).rc(...args)).toMatchObject({
      status,
      stderr: expect.stringContaining(message),
    });
  });

  testWith('script')('tables fit 80 columns, give local times, and have colour only on a terminal', async () => {
    const name = 'a-package-with-a-name-that-is-far-too-long-for-any-table';
    const t = makeInstanceInProcess({ [name]: '%quarterly\nexit 127\n' }, { env: { TZ: 'Asia/Tokyo' } });
    expect((await t.rc('history')).stdout).toBe('No runs yet. "rc schedule" shows what is coming.\n');
    await t.tick(at('00:00'));
    const { stdout } = await t.rc('history');
    expect(stdout).toMatch(
      /\n1 {3}2027-08-01 09:00 {2}a-package.*~.*quarterly {2}failed \(exit 127\) {2}[\d.]+m?s +schedule\n$/,
    );
    expect(Math.max(...stdout.split('\n').map((line) => line.length))).toBe(80);
    expect(await t.onTerminal('rc history')).toContain('\x1b[31mfailed (exit 127)');
  });
});

test('rc schedule gives each pattern in words, the last result and the next times', async () => {
  const schedule = 'foo:daily 30 1 * * mon-fri tz=Europe/Berlin timeout=2h\nfoo:weekly off\n';
  const t = makeInstanceInProcess(
    { foo: '%quarterly\n%daily\n%weekly\n', idle: '%config\nidle_enable=no\n%hourly\n' },
    { schedule },
  );
  await t.tick(at('00:00'));
  expect((await t.rc('schedule', 'foo', '--count', '2', '--now', at('00:01'))).stdout).toBe(`foo:quarterly
  when   */15 * * * *  (Every 15 minutes)
  last   ok at 2027-08-01 00:00, run 1
  next   2027-08-01 00:15, 2027-08-01 00:30

foo:daily
  when   30 1 * * mon-fri  (At 01:30, Monday through Friday, Europe/Berlin)
  with   timeout 2h
  last   has not run
  next   2027-08-01 23:30, 2027-08-02 23:30

foo:weekly
  when   off
  last   has not run
  next   never: off in rc.schedule

Times are in UTC.
%quarterly means every quarter of an hour, not every three months.
`);
  expect(JSON.parse((await t.rc('schedule', 'idle', '--json')).stdout)).toEqual([
    {
      package: 'idle',
      section: 'hourly',
      cron: '0 * * * *',
      timezone: 'UTC',
      enabled: false,
      next: [],
      state: 'disabled',
      reason: 'idle_enable is not yes',
    },
  ]);
});

testWith('script')(
  'on a terminal, a silent run is said to be so, and a status falls back on the configuration',
  async () => {
    const t = makeInstanceInProcess({ a: '%config\na_enable=no\n%status -o\necho a_active=yes\n%daily\n' });
    await t.rc('a', 'daily');
    expect(await t.onTerminal('rc output 1')).toBe('rc: run 1 has printed nothing\n');
    expect(await t.rc('output', '1')).toMatchObject({ stdout: '', stderr: '' });
    expect(await t.onTerminal('rc -r all status')).toMatch(/\na +no +unknown +yes\n/);
  },
);

test('rc schedule is one glance in 80 columns, and tells the truth of uneven steps', async () => {
  const schedule = 'a:daily */45 * * * *\nb:daily 0 */36 * * *\nc:daily @every 10d at=03:30';
  const t = makeInstanceInProcess(
    { a: '%daily\nexit 3\n', b: '%daily\n', c: '%daily\n', ['long-'.repeat(12)]: '%weekly\n' },
    { schedule },
  );
  await t.tick(at('00:00'));
  await t.rc('pause', 'b', '--now', at('00:01'));
  expect((await t.rc('schedule', '--now', at('00:01'))).stdout.split('\n').slice(0, 6)).toEqual([
    expect.stringMatching(/^JOB +STATE +LAST +AT +NEXT$/),
    expect.stringMatching(/^a:daily +idle +failed \(exit 3\) +08-01 00:00 +2027-08-01 00:45$/),
    expect.stringMatching(/^(?=.{80}$)long-.*~.*:weekly +idle +ok/),
    expect.stringMatching(/^c:daily +idle +- +- +2027-08-10 03:30$/),
    expect.stringMatching(/^b:daily +paused +ok .* -$/),
    expect.stringMatching(/^ {4}paused by /),
  ]);
  expect((await t.rc('schedule', '-v')).stdout).toMatch(
    /At 0 and 45 minutes past the hour[\s\S]*At 00:00, every day[\s\S]*Every 10d, at 03:30/,
  );
  expect((await t.rc('check')).stdout).toMatch(/:1: .*@every 45m\n.*:2: .*@every 36h\n/);
});
