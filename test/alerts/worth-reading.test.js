// Alerts that must not go out, and alerts that must not be held back.
import { rmSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { at, hold, makeInstance, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

const minute = (n) => new Date(Date.parse(at('00:00')) + n * 60_000).toISOString();
const alerted = (packages, conf = '', options = {}) =>
  makeInstanceInProcess(packages, { conf: TO_FILE + conf, ...options });
const texts = (t) => t.lines('alerts').map((line) => JSON.parse(line).text.replace(/\s+/g, ' '));
const UNLESS_MENDED = 'test -e "$T/mended"';

describe('a slot that meets its own run', () => {
  async function meeting(options, later) {
    const t = alerted({
      a: `%hourly stuck-after=never ${options}\n${note('$RC_SLOT')}\n[ $RC_RUN_ID != 1 ] || { ${hold('a')}; }\n`,
    });
    const first = t.tick(minute(0));
    await t.held('a');
    for (const n of later) expect((await t.tick(minute(n))).stderr).toBe('');
    return { t, end: () => t.release('a') ?? first };
  }

  test.each([
    ['', ['ok 0', 'skipped 0', 'skipped 0']],
    ['overlap=queue', ['ok 0', 'ok 1']],
    ['overlap=allow', ['ok 0', 'ok 0', 'ok 0']],
  ])('with "%s" is no failure', async (option, runs) => {
    const { t, end } = await meeting(option, [60, 120]);
    expect(await t.problems(minute(120))).toEqual([]);
    await end();
    await t.tick(minute(121));
    expect([await t.runs('status missed'), t.alerts()]).toEqual([runs, []]);
  });

  test("makes the job missed from a third of a day's slots, until a later slot has succeeded", async () => {
    const { t, end } = await meeting(
      '',
      [1, 2, 3, 4, 5, 6, 7, 8].map((n) => 60 * n),
    );
    expect(t.alerts()).toEqual([]);
    await t.tick(minute(540));
    expect(texts(t)).toEqual([expect.stringContaining('9 of its last 24 slots were skipped')]);
    await end();
    await t.tick(minute(600));
    expect(t.alerts()).toEqual(['failed missed a', 'recovered missed a']);
  });

  test('rc import lets a dispatcher overlap, and says so', async () => {
    const t = makeInstance();
    const { stdout, stderr } = await t.rc('import', '--dry-run', '-', {
      input: '* * * * * cd /app && php artisan schedule:run\n* * * * * true\n',
    });
    expect([stdout.match(/overlap=allow/g).length, stderr]).toEqual([1, expect.stringContaining('gets overlap=allow')]);
  });
});

test('a run by hand that spans the slot counts for after=', async () => {
  const t = alerted({ dump: '%daily\ntrue\n', upload: '%daily after=dump\ntrue\n' });
  await t.tick(at('23:00'));
  await t.rc('run', 'dump');
  const [from, to] = [at('23:58'), at('00:01', 2)].map(Date.parse);
  t.withDatabase((db) => db.exec(`UPDATE runs SET started_at = ${from}, finished_at = ${to}`));
  await t.rc('pause', 'dump', '--now', at('23:59'));
  await t.tick(at('00:02', 2));
  expect(await t.runs('status', 'upload')).toEqual(['ok']);
});

test('a cause is told once with its effects, and a pause quiets both while they stay in the report', async () => {
  const t = alerted({
    dump: '%daily\nfalse\n',
    upload: '%daily after=dump\ntrue\n',
    prune: '%daily -p 600 after=upload\ntrue\n',
  });
  for (const time of [at('00:00'), at('00:01'), at('00:02', 2)]) await t.tick(time);
  expect(t.alerts()).toEqual(['failed failing dump', 'reminder failing dump']);
  expect(texts(t)[0]).toContain('upload:daily and prune:daily come after it');
  expect(texts(t)[1]).toContain('Because of this, 2 jobs have missed runs');
  await t.rc('pause', 'dump', '--now', at('01:00', 2));
  for (const day of [3, 4]) await t.tick(at('00:05', day));
  expect([t.alerts().length, (await t.problems(at('00:05', 4))).sort()]).toEqual([
    2,
    ['failing dump', 'missed prune', 'missed upload'],
  ]);
});

test('when ticks have stopped, the text counts the overdue jobs under that, and the JSON lists them', async () => {
  const t = alerted(Object.fromEntries([...'abcdefg'].map((name) => [name, '%hourly\ntrue\n'])));
  await t.tick(at('00:30'));
  const { stdout } = await t.rc('report', '--now', at('02:00'));
  expect([stdout.match(/^\w+:/gm), (await t.problems(at('02:00'))).length]).toEqual([['stopped:'], 8]);
  expect(stdout.replace(/\s+/g, ' ')).toMatch(
    /Because of this, 7 jobs are overdue: a:hourly, .* and 2 more\..* 1 problem\./,
  );
});

test("a slot that was queued at Friday's shutdown is not overdue on Monday", async () => {
  const t = makeInstance({ a: `%weekly lock=db\n${hold('a')}\n`, b: '%monthly lock=db\ntrue\n' }, { conf: TO_FILE });
  const tick = t.start('tick', '--now', at('00:00'));
  await until(async () => (await t.rc('schedule', '--now', at('00:00'))).stdout.includes('waits for the lock'));
  await t.held('a');
  tick.child.kill();
  await tick.done;
  await t.tick(at('09:00', 4));
  expect([await t.runs('status', 'b'), t.alerts().filter((alert) => alert.endsWith(' b'))]).toEqual([['ok'], []]);
});

test('a job that says "later" is tried at growing intervals, keeps its retries, and is missed only after a day', async () => {
  const t = alerted({
    a: '%weekly defer=75 retries=1\n[ -e "$T/mains" ] || exit 75\n[ -e "$T/failed" ] || { touch "$T/failed"; false; }\n',
  });
  for (const n of [0, 1, 2, 3, 6, 7, 15, 31, 63, 122, 123, 1380]) await t.tick(minute(n));
  expect(
    (await t.history()).map(({ startedAt }) => Math.floor((Date.parse(startedAt) - Date.parse(minute(0))) / 60_000)),
  ).toEqual([0, 1, 3, 7, 15, 31, 63, 123, 1380]);
  expect(t.alerts()).toEqual([]);
  for (const n of [1441, 1442]) await t.tick(minute(n));
  expect(texts(t)).toEqual([expect.stringContaining('is still being tried: it said "later"')]);
  t.write('mains', '');
  for (const n of [1501, 1502]) await t.tick(minute(n));
  expect([(await t.runs('status')).slice(-2), t.alerts().at(-1)]).toEqual([['failed', 'ok'], 'recovered missed a']);
});

test('an hour of steady failure after flapping is a new alert', async () => {
  const t = alerted({ a: `%beat when="*/10 * * * *"\n${UNLESS_MENDED}\n` });
  for (let n = 0; n <= 12; n++) {
    if ([1, 3, 5].includes(n)) t.write('mended', '');
    else rmSync(t.path('mended'), { force: true });
    await t.tick(minute(10 * n));
    if (n === 11) expect(texts(t).at(-1)).toContain('is flapping');
  }
  expect(texts(t).at(-1)).toMatch(/^a:beat is failing on .* 7 failures in a row/);
});

test("rc_notify_after holds back no rare job, while a job's own notify-after= does", async () => {
  const t = alerted(
    { a: '%daily\nfalse\n', b: '%monthly\nfalse\n', c: '%monthly notify-after=2\nfalse\n' },
    'rc_notify_after=3\n',
  );
  await t.tick(at('00:00'));
  expect(t.alerts()).toEqual(['failed failing b']);
});

test('a failure whose retry has to wait for its window is told at once', async () => {
  const t = alerted({ a: '%daily when="59 5 * * *" retries=2 window=22:00-06:00\nfalse\n' });
  await t.tick(at('05:59'));
  expect(t.alerts()).toEqual(['failed failing a']);
});

test('the heartbeat stops when every channel has failed for an hour, and not for good', async () => {
  const monitor = await startReceiver();
  const t = makeInstanceInProcess(
    { a: '%monthly\nfalse\n' },
    { conf: `rc_notify_command='${UNLESS_MENDED}'\nrc_heartbeat_url=${monitor.url}\n` },
  );
  const counts = [];
  for (const n of [0, 50, 61, 70, 200]) {
    if (n === 200) t.write('mended', '');
    await t.tick(minute(n));
    counts.push(monitor.requests.length);
  }
  expect(counts).toEqual([1, 2, 2, 2, 3]);
});

test('one HTTP 400 sets an alert aside for a minute', async () => {
  const receiver = await startReceiver();
  const t = makeInstanceInProcess({ a: '%daily\nfalse\n' }, { conf: `rc_notify_webhook=${receiver.url}\n` });
  receiver.answer = 400;
  await t.tick(minute(0));
  receiver.answer = 200;
  await t.tick(minute(1));
  expect(receiver.requests.map(({ answer }) => answer)).toEqual([400, 200]);
});

test.each([
  'socks5://127.0.0.1:1',
  'http://me:50%@127.0.0.1:1',
  'http://me:a/b@127.0.0.1:1',
  'http://me:12/b@127.0.0.1:1',
])('rc check refuses the proxy %s, where one is used', async (proxy) => {
  const check = (more) => makeInstanceInProcess({}, { conf: `https_proxy=${proxy}\n${more}` }).rc('check');
  expect(await check('rc_heartbeat_url=https://monitor.test/x')).toMatchObject({
    status: 1,
    stdout: expect.stringContaining('https_proxy'),
  });
  expect((await check('')).status).toBe(0);
});

describe('who gets what', () => {
  const files = {
    'bin/sendmail': '#!/bin/sh\necho "$(grep -E "^(To|Subject):" | tr "\\n" " ")" >>"$T/mails"\n',
  };
  const mails = (t) =>
    t
      .lines('mails')
      .map((line) => line.replace(/ on .*/, ''))
      .sort();

  test.each([
    ['rc_notify_mail=ops\n', ['To: ops Subject: rc: b:daily is failing']],
    ['', []],
  ])('mail= replaces the recipients of %j', async (conf, others) => {
    const t = makeInstanceInProcess(
      { a: '%daily mail=dba@example.org,x\nfalse\n', b: '%daily\nfalse\n' },
      { conf, files },
    );
    const { stderr } = await t.tick(at('00:00'));
    expect(mails(t)).toEqual(['To: dba@example.org, x Subject: rc: a:daily is failing', ...others]);
    expect(stderr.match(/\w:daily failed/g)).toEqual(conf ? null : ['b:daily failed']);
  });

  test('notify-on= sends what a job has printed, or every run, once and masked', async () => {
    const t = alerted(
      {
        loud: '%daily notify-on=output\necho "changed $a_token"\n',
        quiet: '%daily notify-on=output\ntrue\n',
        every: '%daily notify-on=always\ntrue\n',
        usual: '%daily\necho hello\n',
        sick: '%daily notify-on=always\nfalse\n',
      },
      'a_token=hunter2\n',
    );
    for (const time of [at('00:00'), at('00:01')]) await t.tick(time);
    expect(t.alerts().sort()).toEqual(['failed failing sick', 'output null every', 'output null loud']);
    expect(texts(t).find((text) => text.startsWith('loud'))).toContain('changed ***');
  });

  test('with no channel, that output is printed for cron to mail', async () => {
    expect(
      (await makeInstanceInProcess({ a: '%daily notify-on=output\necho changed\n' }).tick(at('00:00'))).stdout,
    ).toContain('\nchanged\n');
  });

  test.each([
    [
      '/uuid',
      ['/uuid/start', '/uuid/log', '/uuid/start', '/uuid/3', '/uuid/start', '/uuid/log', '/uuid/start', '/uuid/0'],
    ],
    ['/api/push/token?status=up&msg=OK&ping=', ['down', 'up']],
    ['/p/key/job', ['run', 'run', 'fail', 'run', 'run', 'complete']],
  ])("pings to %s agree with rc's verdict", async (path, expected) => {
    const monitor = await startReceiver();
    const body = 'echo "cause $a_token"; exit $(echo 3 3 75 0 | cut -d" " -f$RC_RUN_ID)';
    const t = makeInstanceInProcess(
      { a: `%hourly retries=1 skip=75 ping="${monitor.url}${path}"\n${body}\n` },
      { conf: 'a_token=hunter2' },
    );
    for (const n of [0, 1, 60, 120]) await t.tick(minute(n));
    expect(monitor.requests.map(({ url }) => /(?:status|state)=(\w+)/.exec(url)?.[1] ?? url)).toEqual(expected);
    const all = monitor.requests
      .map(({ url, body: text }) => decodeURIComponent(url.replaceAll('+', ' ')) + text)
      .join();
    expect([all.includes('cause ***'), all.includes('hunter2')]).toEqual([true, false]);
  });
});
