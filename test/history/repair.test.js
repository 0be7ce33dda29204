import { closeSync, openSync, readdirSync, readFileSync, rmSync, statSync, truncateSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, hold, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';
import { Database } from '../support/sqlite.js';

const DB = 'var/rc/history.db';

function overwrite(t, position, length) {
  const fd = openSync(t.path(DB), 'r+');
  writeSync(fd, Buffer.alloc(length, 0xee), 0, length, position);
  closeSync(fd);
}

const spoilTable = (name) => (t) => {
  const page = t.withDatabase((db) =>
    db.prepare('SELECT rootpage FROM sqlite_schema WHERE name = ?').pluck().get(name),
  );
  overwrite(t, (page - 1) * 4096, 4096);
};

async function twoDays() {
  const t = makeInstanceInProcess(
    { a: `%daily\n${note('a')}; seq 3000\n%monthly\n${note('m')}; false\n` },
    { conf: TO_FILE },
  );
  for (const time of [at('00:00'), at('00:00', 2), at('23:59', 2)]) await t.tick(time);
  rmSync(t.path('ran'));
  return t;
}

test.each([
  ['its first page', (t) => overwrite(t, 0, 4096), 3],
  ['its table of jobs', spoilTable('jobs'), 3],
  ['its index of running runs', spoilTable('runs_running'), 3],
  ['its end', (t) => truncateSync(t.path(DB), statSync(t.path(DB)).size - 4096), 3],
  ['all of it', (t) => overwrite(t, 0, statSync(t.path(DB)).size), 0],
  ['its length', (t) => truncateSync(t.path(DB), 0), 0],
])('a database that has lost %s is told of and salvaged, and what fell due runs once', async (_, spoil, saved) => {
  const t = await twoDays();
  const [runs, output] = [await t.history(), (await t.rc('output', '1')).stdout];
  spoil(t);
  await Promise.all([1, 2, 3].map(() => t.tick(at('00:07', 3))));
  await t.tick(at('00:08', 3));
  expect([t.lines('ran'), t.alerts().slice(0, 1), t.alerts().filter((alert) => alert.includes('broken'))]).toEqual([
    ['a'],
    ['failed failing a'],
    ['failed broken null'],
  ]);
  // Where nothing can be read, the failure is still known.
  expect((await t.history()).slice(0, -1)).toEqual(
    saved ? runs : [{ ...runs.find((run) => run.status === 'failed'), id: 1 }],
  );
  expect(await t.problems(at('00:08', 3))).toEqual(['broken null', 'failing a']);
  if (saved) expect((await t.rc('output', '1')).stdout).toBe(output);
});

testWith('sqlite3').each([
  ['a dump', 'sqlite3 history.db .dump >copy', 'sqlite3 history.db <copy'],
  ['a backup', 'sqlite3 history.db ".backup copy"', 'cp copy history.db'],
])('a history that is restored from %s goes on, and repeats no later slot', async (_, save, restore) => {
  const t = await twoDays();
  await t.sh(`cd var/rc; ${save}`);
  await t.tick(at('00:00', 3));
  await t.sh(`cd var/rc; rm history.db*; ${restore}`);
  for (const time of [at('09:00', 3), at('00:00', 4)])
    expect(await t.tick(time)).toMatchObject({ status: 0, stderr: '' });
  expect([t.lines('ran'), (await t.history()).length, statSync(t.path(DB)).mode & 0o777]).toEqual([
    ['a', 'a'],
    4,
    0o600,
  ]);
});

test('a run that outlasts a repair ends up in the new database, and its queue runs once', async () => {
  const t = makeInstanceInProcess({ a: `%daily\n${hold('a')}; echo late\n`, b: `%daily\n${note('b')}\n` });
  const first = t.start('tick', '--now', at('00:00'));
  await t.held('a');
  t.withDatabase((db) => db.pragma('wal_checkpoint(TRUNCATE)'));
  spoilTable('given_up')(t);
  t.write(`${DB}.suspect`, '');
  expect((await t.tick(at('00:01'))).stderr).toContain('was damaged');
  t.release('a');
  await first.done;
  await t.tick(at('00:02'));
  expect([await t.runs('package status'), t.lines('ran'), (await t.rc('output', 'a')).stdout]).toEqual([
    ['a ok', 'b ok'],
    ['b'],
    'late\n',
  ]);
});

const removeDatabase = (t) => t.sh('rm var/rc/history.db*');
const runNotes = (t) => readdirSync(t.path('var/rc')).filter((name) => /^running-.*json$/.test(name));

test.each([
  ['deleted', removeDatabase],
  ['emptied', (t) => t.sh('rm var/rc/history.db-*; : >var/rc/history.db')],
])('a run whose database is %s gets no twin, keeps its lock, and leaves its result', async (_, spoil) => {
  const t = makeInstanceInProcess(
    { a: `%hourly\n${note('a')}; ${hold('a')}\n`, b: `%daily\n${note('b')}\n` },
    { schedule: 'a:hourly - lock=x stuck-after=never\nb:daily 0 1 * * * lock=x' },
  );
  const first = t.start('tick', '--now', at('00:00'));
  await until(() => t.read('a.pid') && runNotes(t).length);
  await spoil(t);
  await t.tick(at('01:00'));
  expect([(await t.rc('a', 'hourly')).stderr, t.lines('ran')]).toEqual([expect.stringContaining('running'), ['a']]);
  t.release('a');
  await first.done;
  await t.tick(at('01:01'));
  expect([await t.runs('package status'), runNotes(t)]).toEqual([['a ok', 'a skipped', 'b ok'], []]);
});

test.each([
  ['deleted', removeDatabase, []],
  ['restored from a backup', (t) => t.sh('rm var/rc/history.db*; cp backup var/rc/history.db'), []],
  ['damaged in its pauses', (t) => spoilTable('pauses')(t), ['broken null']],
])('after the database is %s, jobs still fail, are missed and are paused', async (_, spoil, others) => {
  const t = makeInstanceInProcess(
    {
      bad: '%daily\nexit 3\n',
      busy: '%daily\nexit 75\n',
      off: `%hourly\n${note('off')}\n`,
      on: `%hourly\n${note('on')}\n`,
    },
    { schedule: 'busy:daily - skip=75' },
  );
  await t.rc('pause', 'on', '--now', at('23:00'));
  await t.tick(at('23:01'));
  await t.sh('cp var/rc/history.db backup');
  await t.tick(at('00:00', 2));
  await t.rc('resume', 'on', '--now', at('00:01', 2));
  await t.rc('pause', 'off', '--now', at('00:02', 2));
  rmSync(t.path('ran'));
  await spoil(t);
  await t.tick(at('01:00', 2));
  expect(await t.problems(at('01:00', 2))).toEqual([...others, 'failing bad', 'missed busy']);
  expect([t.lines('ran'), await t.runs('status exitCode', 'bad')]).toEqual([['on'], ['failed 3']]);
});

test('a slot that was in the queue when the database was deleted is missed, and one that had ended is not', async () => {
  const t = makeInstanceInProcess({ a: `%daily\n${hold('a')}\n`, b: `%daily\n${note('b')}\n` });
  const first = t.start('tick', '--now', at('00:00'));
  await until(() => t.read('a.pid') && runNotes(t).length);
  await removeDatabase(t);
  await t.tick(at('00:01'));
  t.release('a');
  await first.done;
  expect([t.lines('ran'), await t.problems(at('00:02'))]).toEqual([[], ['missed b']]);
  await t.tick(at('00:00', 2));
  await removeDatabase(t);
  await t.tick(at('00:01', 2));
  expect([t.lines('ran'), await t.problems(at('00:02', 2))]).toEqual([['b'], []]);
});

testWith('sqlite3')('a backup from the middle of the last tick repeats no slot', async () => {
  const t = makeInstanceInProcess({ a: `%daily\n${hold('a')}\n`, b: `%daily\n${note('b')}\n` });
  const first = t.start('tick', '--now', at('00:00'));
  await t.held('a');
  await t.sh('sqlite3 -cmd ".timeout 9000" var/rc/history.db ".backup backup"');
  t.release('a');
  await first.done;
  await t.sh('rm var/rc/history.db*; cp backup var/rc/history.db');
  await t.tick(at('00:01'));
  expect(t.lines('ran')).toEqual(['b']);
});

test.each([
  ['before the history is restored', 'rc a daily; rc resume a; rm var/rc/history.db*; cp backup var/rc/history.db'],
  ['after it is deleted', 'rc a daily; rm var/rc/history.db*; rc resume a'],
])('a job that is mended and resumed %s stays so', async (_, steps) => {
  const t = makeInstanceInProcess({ a: `%daily\n[ -e "$T/backup" ]\n%hourly\n${note('a')}\n` });
  await t.sh(`rc pause a --now ${at('00:01')}; rc tick --now ${at('00:01')}; cp var/rc/history.db copy; rc a daily`);
  await t.sh(`mv copy backup; ${steps.replace('resume a', `$& --now ${at('00:02')}`)}`);
  await t.tick(at('01:00'));
  expect([t.lines('ran'), await t.problems(at('01:00'))]).toEqual([['a'], []]);
});

test('a result that meets a locked database is kept, with its output', async () => {
  const t = makeInstanceInProcess({ a: `%daily\n${hold('a')}; echo done\n` });
  const run = t.start('a', 'daily');
  await t.held('a');
  const db = new Database(t.path(DB)).exec('BEGIN IMMEDIATE');
  t.release('a');
  expect(await run.done).toMatchObject({ status: 0, stderr: expect.stringContaining('locked') });
  db.close();
  expect((await t.tick(at('12:00'))).status).toBe(0);
  expect([await t.runs('status exitCode'), (await t.rc('output', 'a')).stdout]).toEqual([['ok 0'], 'done\n']);
});

test('an unusable rc.conf is told to the last good channels: once, daily, and when it is mended', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n' }, { conf: TO_FILE });
  await t.tick(at('12:00'));
  t.write('etc/rc.conf', 'fi\n');
  for (const time of [at('12:01'), at('12:02'), at('12:01', 2), at('13:00', 2)])
    expect((await t.tick(time)).status).toBe(255);
  t.write('etc/rc.conf', TO_FILE);
  for (const time of [at('13:01', 2), at('13:02', 2)]) await t.tick(time);
  expect(t.alerts()).toEqual(['failed broken null', 'reminder broken null', 'recovered broken null']);
  expect([t.read('alerts').includes('rc.conf:1'), statSync(t.path('var/rc/channels.json')).mode & 0o777]).toEqual([
    true,
    0o600,
  ]);
});

/** An instance whose state lies on a small disk, with a /dev/shm of its own. */
async function onDisk(size, packages, conf) {
  const t = makeInstanceInProcess(packages, { conf, files: { 'var/.keep': '' } });
  const via = await mountNamespace(
    `mount -t tmpfs -o size=${size},mode=755 none ${t.path('var')}; mount -t tmpfs none /dev/shm`,
  );
  return { t, via, disk: (script) => t.sh(`cd ${t.dir}; ${script}`, { via }) };
}

testWith('mounts').each([
  ['full', 'head -c 2M /dev/zero >var/filler', 'rm var/filler'],
  ['read-only', 'mount -o remount,ro var', 'mount -o remount,rw var'],
])('a %s disk is told once, daily, and when it is mended', async (_, spoil, mend) => {
  const { t, via, disk } = await onDisk('1m', { a: '%daily\n' }, TO_FILE);
  await t.tick(at('12:00'), { via });
  await disk(spoil);
  for (const time of [at('12:01'), at('12:02'), at('12:01', 2)]) await t.tick(time, { via });
  const { stdout } = await t.rc('report', '--now', at('12:01', 2), { via });
  expect([stdout.includes('cannot write'), stdout.includes('is cron running')]).toEqual([true, false]);
  await disk(mend);
  for (const time of [at('13:01', 2), at('13:02', 2)]) await t.tick(time, { via });
  expect(t.alerts()).toEqual(['failed broken null', 'reminder broken null', 'recovered broken null']);
});

testWith('mounts')(
  'rc_history_size drops the oldest output on a disk that is all but full, and keeps the runs',
  async () => {
    const { t, via, disk } = await onDisk(
      '16m',
      { a: '%hourly\nhead -c 900000 /dev/urandom; test ! -e "$T/fail"\n' },
      '',
    );
    await disk('touch fail; rc a hourly; rm fail; rc a hourly hourly hourly hourly hourly hourly hourly hourly hourly');
    await disk('head -c 16M /dev/zero >var/filler; truncate -s -250K var/filler');
    t.write('etc/rc.conf', 'rc_history_size=3M rc_history_days=9999');
    expect(await t.tick(at('12:30'), { via })).toMatchObject({ status: 0, stderr: '' });
    expect(Number((await disk(`stat -c %s ${DB}`)).stdout)).toBeLessThanOrEqual(3 * 1024 * 1024);
    const outputs = await Promise.all([1, 2, 8, 9, 10].map((id) => t.rc('output', String(id), { via })));
    expect(outputs.map(({ bytes, stderr }) => bytes.length || /dropped/.test(stderr) || stderr)).toEqual([
      900_000,
      true,
      true,
      900_000,
      900_000,
    ]);
    expect(JSON.parse((await t.rc('history', '--json', { via })).stdout)).toHaveLength(10);
  },
);

testWith('mounts')('ticks in two pid namespaces start no twin, and notice when the other has gone', async () => {
  const t = makeInstanceInProcess({ a: `%hourly\n${note('a')}; ${hold('a')}\n` }, { schedule: 'hourly - timeout=10m' });
  const via = ['unshare', '--pid', '--fork', '--mount-proc', '--kill-child'];
  const first = t.start('tick', '--now', at('00:00'), { via });
  await t.held('a');
  await t.tick(at('01:00'));
  await t.tick(at('02:00'), { via });
  expect([t.lines('ran'), await t.runs('status')]).toEqual([['a'], ['running', 'skipped', 'skipped']]);
  first.child.kill('SIGKILL');
  await first.done;
  await until(async () => (await t.tick(at('02:01'))).status === 1);
  expect((await t.runs('status'))[0]).toBe('interrupted');
});

test.each([
  ['as it was written', (sql) => `${sql}\nPRAGMA user_version = 1;`],
  ['restored from a dump', (sql) => sql],
])('a history of schema version 1, %s, opens whole and goes on', async (_, shape) => {
  const fixture = (name) => readFileSync(new URL(`version-1/${name}`, import.meta.url), 'utf8');
  const t = makeInstanceInProcess(
    {
      shaky: `%hourly\n${note('shaky')}\n`,
      laptop: `%daily\n${note('laptop')}\n`,
      bills: `%monthly\n${note('bills')}\n`,
    },
    { conf: TO_FILE, schedule: fixture('rc.schedule'), files: { [DB]: '' } },
  );
  t.withDatabase((db) => db.exec(shape(fixture('history.sql'))));
  expect(await t.history()).toMatchObject(JSON.parse(fixture('history.json')).reverse());
  expect((await t.rc('output', 'bills')).bytes).toEqual(Buffer.from('paid \xff\n', 'latin1'));
  expect(await t.problems(at('06:01'))).toEqual(['broken null', 'failing shaky', 'missed laptop']);
  await t.tick(at('06:20'));
  expect([t.lines('ran'), t.alerts()]).toEqual([
    ['shaky'],
    ['failed failing shaky', 'failed missed laptop', 'recovered failing shaky'],
  ]);
});

test("a slot that version 1 ran by Node's zone rules does not run again by the host's", async () => {
  const zone = { 'zones/Europe/Berlin': readFileSync('/usr/share/zoneinfo/Europe/London') };
  const t = makeInstanceInProcess(
    { a: '%daily\n' },
    { schedule: 'daily 30 2 * * * tz=Europe/Berlin', files: { ...zone, [DB]: '' } },
  );
  t.withDatabase((db) => {
    db.exec(readFileSync(new URL('../../db/001-initial.sql', import.meta.url), 'utf8')).pragma('user_version = 1');
    db.exec(
      `INSERT INTO jobs (package, section, timing, settled_until) VALUES ('a', 'daily', '30 2 * * * Europe/Berlin', ${Date.parse(at('00:30'))})`,
    );
  });
  for (const time of [at('01:30'), at('09:00', 2)]) await t.tick(time, { env: { TZDIR: t.path('zones') } });
  expect(await t.runs('scheduledFor missed')).toEqual(['2027-08-02T01:30:00.000Z 0']);
});

test('a restored backup brings back no failure, run or alert that was over by the last tick', async () => {
  const t = makeInstanceInProcess(
    {
      backup: `%copy when="1 0 * * *"\n${hold('backup')}\n`,
      flaky: '%sync when="* * * * *"\n[ -e "$T/mended" ]\n',
    },
    { conf: 'rc_notify_command="[ -e @l_prefix@/mended ] && cat >>@l_prefix@/alerts"\n' },
  );
  await t.tick(at('00:00'));
  const tick = t.tick(at('00:01'));
  await t.held('backup');
  t.withDatabase((db) => db.exec(`VACUUM INTO '${t.path('copy.db')}'`));
  t.release('backup');
  await tick;
  t.write('mended', '');
  for (const time of ['00:20', '00:21']) await t.tick(at(time));
  expect(t.alerts()).toEqual(['failed failing flaky', 'recovered failing flaky']);
  await t.rc('pause', 'flaky', '--now', at('00:21:30'));
  await t.sh('cp copy.db var/rc/history.db');
  expect(await t.tick(at('00:22'))).toMatchObject({ status: 0 });
  expect(await t.problems(at('00:22'))).toEqual([]);
  expect(t.alerts().filter((alert) => alert.startsWith('failed'))).toHaveLength(1);
  expect((await t.history('backup'))[0].reason).toContain('its result is not known');
});

test('a job whose file is away while the history is salvaged still catches up', async () => {
  const file = '%daily\ntrue\n';
  const t = makeInstanceInProcess({ a: file, b: file });
  await t.tick(at('00:00'));
  const fd = openSync(t.path(DB), 'r+');
  writeSync(fd, Buffer.alloc(100));
  closeSync(fd);
  rmSync(t.path('etc/rc.d/rc.a'));
  await t.tick(at('09:00', 2));
  t.write('etc/rc.d/rc.a', file);
  await t.tick(at('09:01', 2));
  expect(await t.runs('trigger status', 'a')).toEqual(['schedule ok', 'catchup ok']);
});
