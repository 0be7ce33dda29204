import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { DAY, HOUR, iso, MINUTE, SECOND } from '../../src/text/time.ts';
import { hold, makeInstanceInProcess } from '../support/instance.ts';
import { HOSTILE, jobsOf, linkTo, rowsOf, serve, wordsOf } from '../support/serve.js';

const SCHEDULE = 'daily 0 0 29 2 *\n';
const BACKUP = `%config
backup_password=hunter2secret
%daily
echo '${HOSTILE}' "$backup_password"; sleep 0.05; echo refused >&2; sleep 0.05; echo last
: --token=written-secret; [ -e "$T/mended" ]
`;

/** Adds runs to the history. Each is `[package, status, startedAt, durationMs, scheduledFor]`. */
function addRuns(rc, runs) {
  rc.withDatabase((db) => {
    const insert =
      db.prepare(`INSERT INTO runs (package, status, started_at, duration_ms, scheduled_for, section, trigger, missed, attempt, user, host)
      VALUES (?, ?, ?, ?, ?, 'daily', 'schedule', 0, 1, 'root', 'here')`);
    db.transaction(() => runs.map(([pkg, status, at, ms, slot = at]) => insert.run(pkg, status, at, ms, slot)))();
  });
}

async function ticked(packages, schedule = '') {
  const rc = makeInstanceInProcess(packages, { schedule: SCHEDULE + schedule });
  await rc.tick(iso(Date.now()));
  return rc;
}

test('a failure leads to its job and its run, with no secret on the way, and is shown as mended later', async () => {
  const rc = await ticked({ backup: BACKUP });
  const { ask, read } = await serve(rc);
  const iconOf = (page) => /rel="icon" href="([^"]*)"/.exec(page)[1];
  const well = await read('/');
  expect(well).toContain('<title>All is well · ');
  await rc.rc('run', 'backup');
  rc.write('etc/rc.schedule', `backup:daily 0 0 29 2 * timeout=2h ping=http://127.0.0.1:9/ping-secret\n`);

  const overview = await read('/');
  const job = await read(linkTo(overview, 'backup:daily'));
  const run = await read(linkTo(overview, 'See the run'));
  const download = await ask(linkTo(run, 'Download'));
  expect(overview).not.toMatch(/rc output|<button/);
  expect(wordsOf(overview)).toContain('Next: rc run backup:daily');
  expect(wordsOf(job)).toMatch(/--token=\*\*\*.*rc\.backup:3 .*timeout=2h rc\.schedule:1/);
  expect(run).toMatch(/\*\*\*\n<\/span><span class="stderr">refused\n<\/span><span class="stdout">last\n/);
  expect([download.text, download.headers['content-disposition']]).toEqual([
    `${HOSTILE} ***\nrefused\nlast\n`,
    'attachment; filename="backup-daily-1.log"',
  ]);
  for (const page of [overview, job, run, await read('/runs')]) {
    expect(page).toContain('<title>(1) ');
    expect(iconOf(page)).not.toBe(iconOf(well));
    expect(page).not.toMatch(/hunter2secret|written-secret|ping-secret|<img/);
  }

  rc.write('etc/rc.schedule', SCHEDULE);
  rc.write('mended', '');
  for (const _ of [2, 3]) await rc.rc('run', 'backup');
  expect(wordsOf(await read('/'))).toMatch(/All is well.* mended backup:daily failed .* ago , and last succeeded/);
  const first = await read('/runs/1');
  expect(wordsOf(first)).toContain('It has succeeded since');
  const steps = (page) => ['Earlier run', 'Later run', 'Last success'].map((label) => linkTo(page, label));
  expect(steps(first)).toEqual([undefined, '/runs/2', '/runs/3']);
  expect(steps(await read('/runs/3'))).toEqual(['/runs/2', undefined, undefined]);

  rmSync(rc.path('etc/rc.d/rc.backup'));
  expect((await ask('/jobs/backup/daily')).headers.location).toBe('/runs?job=backup%3Adaily');
});

test('many jobs are counted, filtered, sorted and paged by the URL, and many problems fold', async () => {
  const packages = Array.from({ length: 30 }, (_, i) => [`p${i}`, `%daily\nexit ${Number(i >= 22)}\n`]);
  const rc = await ticked(Object.fromEntries(packages), 'p1:daily off\np2:daily @once 2020-01-01T00:00\n');
  await rc.rc('all', 'daily');
  await rc.rc('pause', 'p3', '--reason', HOSTILE);
  const hourAgo = Date.now() - HOUR;
  addRuns(
    rc,
    [2, 2, 2, 9].map((minutes) => ['p7', 'ok', hourAgo, minutes * MINUTE]),
  );
  const { read } = await serve(rc);
  const overview = await read('/');
  expect(wordsOf(overview)).toContain('All 30 With a problem 8 Paused 1 Idle 19 Done 1 Disabled 1');
  expect(wordsOf(overview)).toMatch(/3 more.*Notices notice p2:daily .* paused p3 since/);
  expect(overview).not.toContain('<img');
  expect(jobsOf(overview).slice(6, 10)).toEqual(['p28:daily', 'p29:daily', 'p3:daily', 'p0:daily']);
  expect(jobsOf(await read(linkTo(overview, 'Next'))).slice(-3)).toEqual(['p21:daily', 'p2:daily', 'p1:daily']);
  expect(jobsOf(await read('/?page=99'))).toHaveLength(5);

  const slowest = await read(linkTo(overview, 'Took'));
  expect(rowsOf(slowest)[0]).toMatch(/^p7:daily At 00:00, on day 29 .* idle ✓ ok 1 h ago 9m usually 2m in \d+/);
  expect(linkTo(slowest, 'Paused 1')).toBe('/?state=paused&sort=-took');
  const filtered = await read('/?state=problem&q=P2+failed&sort=-name');
  expect(jobsOf(filtered).slice(0, 2)).toEqual(['p29:daily', 'p28:daily']);
  expect(filtered.match(/title="The runs of /g)).toHaveLength(8);
});

test('the timeline shows what waited, and stays small however often a job runs', async () => {
  const names = ['long', 'late', 'often'];
  const rc = await ticked(Object.fromEntries(names.map((name) => [name, '%daily\ntrue\n'])));
  const end = Math.floor(Date.now() / DAY) * DAY;
  const often = Array.from({ length: 17_280 }, (_, i) => [
    'often',
    i === 9000 ? 'failed' : 'ok',
    end - DAY + i * 5 * SECOND,
    10,
  ]);
  addRuns(rc, [
    ['long', 'ok', end - 26 * HOUR, 8 * HOUR],
    ['late', 'ok', end - 18 * HOUR, 6 * HOUR, end - 21 * HOUR],
    ...often,
  ]);
  const { read } = await serve(rc);
  const page = await read(`/?until=${iso(end)}`);
  const barsOf = (name) => {
    const [lane] = new RegExp(`The runs of ${name}:.*?</li>`, 's').exec(page);
    const bars = lane.matchAll(/<rect class="(\w+)" x="([\d.]+)%" width="([\d.]+)%"/g);
    return Array.from(bars, ([, kind, x, width]) => `${kind} ${Math.round(x)}+${Math.round(width)}`);
  };
  expect(names.map(barsOf)).toEqual([['ok 0+25'], ['waited 13+13', 'ok 25+25'], ['crowded 0+100', 'failed 52+0']]);
  expect(page).toMatch(/<a href="\/runs\/2" tabindex="-1"><title>[^<]*ok, 6h, after a wait of 3h/);
  expect(page).toContain('ok, 17279 runs on record');
  expect(wordsOf(await read(linkTo(page, '06:00')))).toMatch(/Timeline \S+ 03:00 to \S+ 09:00/);
  expect(await read('/jobs/often/daily')).toContain('1 failed, 17279 ok');
  expect(rowsOf(await read('/runs')).map((row) => /(\d+) more like it/.exec(row)?.[1])).toEqual([
    '8278',
    undefined,
    '8999',
    undefined,
    undefined,
  ]);
});

test('the history is filtered and paged, and bad input is refused with its cause', async () => {
  const rc = await ticked({ a: '%daily\ntrue\n', b: '%daily\ntrue\n' });
  const now = Date.now();
  const statuses = ['ok', 'failed', 'timeout', 'skipped'];
  addRuns(
    rc,
    Array.from({ length: 120 }, (_, i) => [i < 60 ? 'a' : 'b', statuses[i % 4], now - (119.5 - i) * HOUR, 5]),
  );
  const { ask, read } = await serve(rc);
  for (const [query, count] of [
    ['job=a&status=failure', 30],
    ['job=b:daily&status=timeout', 15],
    ['since=10h&until=4h', 6],
    ['job=&status=&host=here&since=1d&until=', 24],
    ['host=elsewhere', 0],
    [`job=${encodeURIComponent(`"'${HOSTILE}`)}`, 0],
  ])
    expect([query, rowsOf(await read(`/runs?${query}`)).length]).toEqual([query, count]);
  const older = await read(linkTo(await read('/runs?job=a'), 'Older runs'));
  expect([rowsOf(older).length, linkTo(older, 'Older runs')]).toEqual([10, undefined]);

  for (const [path, cause] of [
    ['/runs?since=yesterday', 'since takes a duration such as 2d or a date such as 2027-08-01, not "yesterday"'],
    ['/runs?status=faild', 'unknown status "faild"'],
    [`/runs?until=${encodeURIComponent(HOSTILE)}`, HOSTILE],
    ['/jobs/a/daily?before=x', 'before must be a whole number from 1 up, not "x"'],
    ['/runs/1?from=-1', 'from must be a whole number'],
    ['/?sort=size', 'unknown sort "size"'],
    ['/?state=constructor', 'unknown state "constructor"'],
    ['/?hours=5', 'unknown hours "5"'],
    ['/?page=0', 'page must be a whole number'],
  ]) {
    const { status, text } = await ask(path);
    expect([path, status, text.includes('<img')]).toEqual([path, 400, false]);
    expect(wordsOf(text)).toContain(cause);
  }
  for (const until of ['0001-01-01', '9999-12-31', '999999w']) expect((await ask(`/?until=${until}`)).status).toBe(200);
});

test('Pause takes a duration and a reason, and neither it nor Kill acts on a GET', async () => {
  const rc = await ticked({ slow: `%daily\n${hold('job')}\n` });
  const { ask, read } = await serve(rc, '--control');
  expect((await ask('/jobs/slow/daily/run', { method: 'POST' })).headers.location).toBe('/runs/1');
  await rc.held('job');
  expect(rowsOf(await read('/'))[0]).toMatch(/running .* \d+s so far/);
  expect(wordsOf(await read('/runs/1/kill'))).toContain('Kill run 1 of slow:daily?');
  expect(wordsOf(await read('/jobs/slow/daily/pause'))).toContain('For how long');
  for (const length of ['soon', '0', '-1h']) {
    const { status, text } = await ask('/jobs/slow/daily/pause', { form: { for: length, reason: 'kept' } });
    expect([status, text.includes('value="kept"')]).toEqual([400, true]);
    expect(wordsOf(text)).toContain(`such as 30m, 4h or 2d, not "${length}"`);
  }
  expect([(await rc.report()).pauses, await rc.runs('status')]).toEqual([undefined, ['running']]);

  await ask('/jobs/slow/daily/pause', { form: { for: '1h 30m', reason: HOSTILE } });
  const [{ since, until, reason }] = (await rc.report()).pauses;
  expect([Date.parse(until) - Date.parse(since), reason]).toEqual([90 * MINUTE, HOSTILE]);
  await ask('/runs/1/kill', { method: 'POST' });
  expect(await rc.runs('status')).toEqual(['interrupted']);
});
