// A tick that goes by the summary must do just what a full one would.
import { chmodSync, existsSync, renameSync, rmSync, statSync, symlinkSync, utimesSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { at, hold, isRunning, makeInstance, note, TO_FILE, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const SUMMARY = 'var/rc/summary.json';
const ticksOnRecord = (t) => t.withDatabase((db) => db.prepare("SELECT at FROM marks WHERE name = 'serial'").get().at);

/** An instance that has a summary as of 10:00. The files have to be a moment old for that. */
async function idling(packages = { a: `%daily\n${note('a')}\n` }, options = {}) {
  const t = makeInstance(packages, options);
  await options.prepare?.(t);
  await sleep(30);
  await t.tick(at('10:00'));
  expect(existsSync(t.path(SUMMARY))).toBe(true);
  return t;
}

test('an idle tick leaves the database alone, and still counts as a tick', async () => {
  const t = await idling();
  const before = statSync(t.path('var/rc/history.db')).ctimeMs;
  for (const time of ['10:08', '10:16', '10:24']) {
    expect(await t.tick(at(time))).toMatchObject({ status: 0, stdout: '', stderr: '' });
    expect(await t.problems(at(time))).toEqual([]);
  }
  expect([statSync(t.path('var/rc/history.db')).ctimeMs, ticksOnRecord(t)]).toEqual([before, 1]);
  expect(await t.problems(at('10:40'))).toEqual(['stopped null']);
  expect(statSync(t.path(SUMMARY)).mode & 0o777).toBe(0o600);
});

testWith('strace')('an idle tick syncs nothing, and opens no rc file, database or bundle', async () => {
  const t = await idling();
  await t.tick(at('10:01'), { via: ['strace', '-f', '-o', t.path('trace'), '-e', 'trace=%file,/sync'] });
  expect(t.read('trace')).toMatch(/open.*summary\.json/);
  expect(t.read('trace')).not.toMatch(/sync\w*\(|open.*(rc\.a"|history\.db|bundle)/);
});

function editInSecret(file, text) {
  const { atime, mtime, size } = statSync(file);
  writeFileSync(file, text);
  utimesSync(file, atime, mtime);
  expect(statSync(file).size).toBe(size);
}

test.each([
  ['an edit that keeps size and time', (t) => editInSecret(t.path('etc/rc.schedule'), 'a:daily 1 10 * * *')],
  ["an edit of a link's target", (t) => editInSecret(t.path('elsewhere/rc.b'), `%often\n${note('b')}\n`)],
  ['a new package', (t) => t.write('etc/rc.d/rc.c', `%often\n${note('c')}\n`)],
  ['a new rc.conf', (t) => t.write('etc/rc.conf', 'off_enable=yes')],
  ['an older file moved into place', (t) => renameSync(t.path('elsewhere/schedule'), t.path('etc/rc.schedule'))],
])('the next tick sees %s', async (_, change) => {
  const t = await idling(
    { a: `%daily\n${note('a')}\n`, off: `%config\noff_enable=no\n%quarterly\n${note('off')}\n` },
    {
      schedule: 'a:daily 0 12 * * *',
      files: { 'elsewhere/rc.b': `%never\n${note('b')}\n`, 'elsewhere/schedule': 'a:daily * * * * *' },
      prepare: (one) => symlinkSync(one.path('elsewhere/rc.b'), one.path('etc/rc.d/rc.b')),
    },
  );
  change(t);
  await t.tick(at('10:01'));
  expect(ticksOnRecord(t)).toBe(2);
});

testWith('root').each(['', 'etc', 'etc/rc.d', 'etc/rc.d/rc.a', 'elsewhere', 'elsewhere/rc.b', 'var/rc'])(
  'the next tick refuses "%s" once others may write it',
  async (path) => {
    const t = await idling(undefined, {
      files: { 'elsewhere/rc.b': '%daily\n' },
      prepare: (one) => symlinkSync(one.path('elsewhere/rc.b'), one.path('etc/rc.d/rc.b')),
    });
    chmodSync(t.path(path), 0o777);
    expect((await t.tick(at('10:01'))).stderr).toContain('refused as root');
  },
);

test.each([
  ['the clock has gone back', () => [at('09:59')]],
  ['the clock has leapt', () => [at('10:11')]],
  ['TZ is another', () => [at('10:01'), { env: { TZ: 'Asia/Tokyo' } }]],
  ['the flags are others', () => [at('10:01'), '-D', 'a_enable=no']],
  ['it is cut short', (t) => t.write(SUMMARY, t.read(SUMMARY).slice(0, 99))],
  ['it is of another shape', (t) => t.write(SUMMARY, '[]')],
  ['it is of another version', (t) => t.write(SUMMARY, t.read(SUMMARY).replace('"program":"', '$&0'))],
  ['others could have written it', (t) => chmodSync(t.path(SUMMARY), 0o666)],
  ['the time of the last tick is gone', (t) => rmSync(t.path('var/rc/idle-tick'))],
])('the summary is passed over when %s', async (_, change) => {
  const t = await idling();
  expect(await t.tick(...(change(t) ?? [at('10:01')]))).toMatchObject({ status: 0, stderr: '' });
  expect(ticksOnRecord(t)).toBe(2);
});

test('a zone file that is replaced moves the next slot at once', async () => {
  const t = makeInstance({ a: `%daily\n${note('a')}\n` }, { schedule: 'a:daily 2 19 * * *' });
  t.env.TZ = t.path('zone');
  await t.run('cp', '/usr/share/zoneinfo/Europe/London', 'zone');
  await sleep(30);
  for (const time of ['10:00', '10:01']) await t.tick(at(time));
  expect(ticksOnRecord(t)).toBe(1);
  await t.run('cp', '/usr/share/zoneinfo/Asia/Tokyo', 'zone');
  await t.tick(at('10:02'));
  expect(t.lines('ran')).toEqual(['a']);
});

test('every tick makes one pass over the commands in rc.conf, and their result counts', async () => {
  const t = await idling(
    { a: `%often\n${note('a')}\n` },
    { schedule: 'often * * * * *', conf: `${note('conf')}; now=$RANDOM; [ -e "$T/on" ] || a_enable=no` },
  );
  await t.tick(at('10:01'));
  expect(ticksOnRecord(t)).toBe(1);
  t.write('on', '');
  await t.tick(at('10:02'));
  // A pass reads rc.conf before and after the packages.
  expect(t.lines('ran')).toEqual([...Array(6).fill('conf'), 'a']);
});

test('a failure on demand is told by the next tick', async () => {
  const t = await idling({ a: '%daily\nfalse\n' }, { conf: TO_FILE });
  await t.rc('a', 'daily');
  await t.tick(at('10:01'));
  expect(t.alerts()).toEqual(['failed failing a']);
});

test('a history that is damaged between idle ticks is found by the next', async () => {
  const t = await idling();
  writeFileSync(t.path('var/rc/history.db'), 'garbage', { flag: 'r+' });
  expect((await t.tick(at('10:01'))).stderr).toContain('damaged');
});

test('a job that is new after the history was lost owes nothing from before the last idle tick', async () => {
  const t = await idling(undefined, { schedule: 'b:daily 5 10 * * *' });
  await t.tick(at('10:09'));
  await t.sh('rm var/rc/history.db*');
  t.write('etc/rc.d/rc.b', `%daily\n${note('b')}\n`);
  await t.tick(at('10:10'));
  expect(t.lines('ran')).toEqual([]);
});

test('a run that died is found also if the history is a link', async () => {
  const prepare = async (one) => {
    await one.tick(at('09:59'));
    await one.sh('mv var/rc/history.db moved.db; ln -s "$T/moved.db" var/rc/history.db');
  };
  const t = await idling({ a: `%work\n${hold('a')}\n` }, { prepare });
  const run = t.start('a', 'work');
  const pid = await t.held('a');
  run.child.kill('SIGKILL');
  process.kill(-pid, 'SIGKILL');
  await run.done;
  await until(() => !isRunning(pid));
  expect((await t.tick(at('10:01'))).stderr).toContain('interrupted');
});

test('a summary excuses no --now without a value', async () => {
  const t = makeInstance({ a: '%monthly\n' });
  await sleep(30);
  await t.tick(new Date().toISOString());
  expect((await t.rc('tick', '--now')).status).toBe(2);
});

testWith('script')('a tick on a terminal does not go by the summary of one from cron', async () => {
  const t = await idling();
  await t.onTerminal(`rc tick --now ${at('10:01')}`);
  expect(ticksOnRecord(t)).toBe(2);
});
