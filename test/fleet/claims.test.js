import { expect } from 'vitest';
import { json, makeFleet, RAN, tickAll } from '../support/fleet.js';
import { at, hold } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const test = testWith('postgres');
const BILLING = { billing: `%daily\n${RAN}\n` };
const ROW = 'billing:daily 30 2 * * * scope=fleet';

for (const isPooled of [false, true])
  test(`hosts that race to create the tables and to claim start a slot once${isPooled ? ', through PgBouncer' : ''}`, async () => {
    const fleet = await makeFleet(BILLING, ROW, { isPooled });
    const hosts = ['a', 'b', 'c', 'd'].map((name) => fleet.host(name));
    for (const now of [at('02:29'), at('02:30'), at('02:31')])
      for (const { status, stderr } of await tickAll(hosts, now)) expect([status, stderr]).toEqual([0, '']);
    expect(fleet.ran()).toHaveLength(1);
    expect(await hosts[0].runs('host status trigger', '--fleet')).toEqual([`${fleet.ran()[0]} ok schedule`]);
    expect(await hosts[1].problems(at('02:31'))).toEqual([]);
  });

test('a slow host in another zone finds the slot gone, even after pruning; any host catches up', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [a, b] = [fleet.host('a', { env: { TZ: 'Asia/Tokyo' } }), fleet.host('b', { env: { TZ: 'America/Lima' } })];
  await tickAll([a, b], at('02:29'));
  await a.tick(at('02:30'));
  await fleet.sql('DELETE FROM rc.rc_runs');
  await b.tick(at('02:30:40'));
  expect(fleet.ran()).toEqual(['a']);
  await b.tick(at('09:00', 3));
  await a.tick(at('09:00', 3));
  expect(await a.runs('host trigger missed', '--fleet')).toEqual(['b catchup 1']);
});

test("the database's clock decides", async () => {
  const fleet = await makeFleet(BILLING, `billing:daily 0 ${(new Date().getUTCHours() + 3) % 24} * * * scope=fleet`);
  const a = fleet.host('a', { files: { 'fast.cjs': 'const real = Date.now; Date.now = () => real() + 6 * 3600e3;' } });
  await a.rc('tick');
  await a.rc('tick', { env: { NODE_OPTIONS: `--require ${a.path('fast.cjs')}` } });
  expect(fleet.ran()).toEqual([]);
  expect(Math.abs(Date.parse((await json(a, 'fleet'))[0].lastTick) - Date.now())).toBeLessThan(3600e3);
});

test('a retry runs on another host, and after= follows it there', async () => {
  const fleet = await makeFleet(
    { billing: `%daily\n${RAN}; [ $WHO = b ]\n`, mail: '%daily\necho mail >>"$S/ran"\n' },
    `${ROW} retries=1 retry-delay=2m\nmail:daily 30 2 * * * scope=fleet after=billing:daily`,
  );
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await tickAll([a, b], at('02:29'));
  await a.tick(at('02:30'));
  await b.tick(at('02:31'));
  expect(fleet.ran()).toEqual(['a']);
  for (const time of ['02:33', '02:34']) await b.tick(at(time));
  await a.tick(at('02:35'));
  expect(fleet.ran()).toEqual(['a', 'b', 'mail']);
  expect(await a.problems(at('02:35'))).toEqual([]);
});

test('no overlap across hosts, scheduled or on demand', async () => {
  const fleet = await makeFleet(
    { billing: `%daily\n${RAN}; ${hold('job')}\n` },
    'billing:daily */2 * * * * scope=fleet',
  );
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await tickAll([a, b], at('02:29'));
  const first = a.tick(at('02:30'));
  await a.held('job');
  const manual = await b.rc('billing', 'daily');
  expect([manual.status, manual.stderr]).toEqual([1, expect.stringContaining('on a')]);
  await b.tick(at('02:32'));
  a.release('job');
  await first;
  expect(fleet.ran()).toEqual(['a']);
  expect(await a.runs('host status', '--fleet')).toEqual(['a ok', 'b skipped']);
});

test('lock=fleet/ runs a job on every host, one at a time', async () => {
  const fleet = await makeFleet({ web: `%daily\n${RAN}; ${hold('job')}\n` }, 'web:daily 30 2 * * * lock=fleet/web');
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  b.release('job');
  await tickAll([a, b], at('02:29'));
  const first = a.tick(at('02:30'));
  await a.held('job');
  await b.tick(at('02:30'));
  expect(fleet.ran()).toEqual(['a']);
  expect((await json(b, 'schedule', '--now', at('02:30')))[0].reason).toMatch(/fleet\/web.* on a/);
  a.release('job');
  await first;
  await b.tick(at('02:31'));
  expect(fleet.ran()).toEqual(['a', 'b']);
});

test('a changed row abstains until no ticking host has the old one, and no slot is lost or doubled', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await tickAll([a, b], at('02:28'));
  b.write('etc/rc.schedule', `${ROW} timeout=1h`);
  await b.tick(at('02:30'));
  expect(fleet.ran()).toEqual([]);
  expect(await b.problems(at('02:30'))).toEqual(['broken billing']);
  expect((await b.rc('check')).stdout).toMatch(/error: billing:daily has .* here, but .* on a/);
  a.write('etc/rc.schedule', `${ROW} timeout=1h`);
  for (const host of [a, b]) await host.tick(at('02:31'));
  expect(fleet.ran()).toEqual(['a']);
  expect(await b.problems(at('02:31'))).toEqual([]);
});

test('the first tick of a fleet runs the slot of its own minute', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  for (const name of ['a', 'b']) await fleet.host(name).tick(at('02:30:20'));
  expect(fleet.ran()).toEqual(['a']);
});

test('fleets in one database stay apart', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const hosts = [fleet.host('a'), fleet.host('b', { conf: `rc_fleet_name="it's; other"\n` })];
  for (const time of ['02:29', '02:30']) await tickAll(hosts, at(time));
  expect(fleet.ran().sort()).toEqual(['a', 'b']);
  expect(await hosts[1].runs('host', '--fleet')).toEqual(['b']);
});

test.each([
  ['a name of its own', 'b', 'scope=fleet'],
  ['the same name', 'a', 'scope=fleet'],
  ['a name of its own', 'b', 'lock=fleet/x'],
  ['the same name', 'a', 'lock=fleet/x'],
])('a copy of a host under %s (%s) gets no grant of the original, with %s', async (_, name, option) => {
  const fleet = await makeFleet({ billing: `%daily\n${RAN}; ${hold('job')}\n` }, `billing:daily 30 2 * * * ${option}`);
  const line = await fleet.line();
  const [a, copy] = [fleet.host('a'), fleet.host(name, { port: line.port, env: { WHO: 'copy' } })];
  for (const host of [a, copy]) host.release('job');
  for (const now of [at('02:30'), at('02:29', 2)]) await a.tick(now);
  await a.sh(`rm job.* "$S/ran"; cp -a var ${copy.dir}`);
  // The copy has seen that the slot is free, and asks for it only after the original has.
  const asked = line.holdAt('rc_claim_2');
  const second = copy.tick(at('02:30', 2));
  const pass = await asked;
  const first = a.tick(at('02:30', 2));
  await a.held('job');
  pass();
  await second;
  a.release('job');
  await first;
  expect(fleet.ran()).toEqual(['a']);
});

test.each([
  ['got scope=fleet', 'billing:daily 30 2 * * *'],
  ['was added', 'billing:daily off'],
])('a job that %s during an outage catches up afterwards', async (_, before) => {
  const fleet = await makeFleet(BILLING, before);
  const a = fleet.host('a');
  await a.tick(at('02:28'));
  a.write('etc/rc.schedule', ROW);
  a.write('etc/rc.conf', `${a.read('etc/rc.conf')}rc_fleet_url=postgres://rc:wrong@127.0.0.1:${fleet.server.port}/x\n`);
  for (const time of ['02:29', '02:30']) await a.tick(at(time));
  a.write('etc/rc.conf', a.read('etc/rc.conf').replace(/.*:wrong@.*/, ''));
  for (const time of ['02:40', '02:41']) await a.tick(at(time));
  expect(await a.runs('host trigger status', '--fleet')).toEqual(['a catchup ok']);
});

test.each(['02:29', '02:30'])('a host job whose last tick was at %s runs once as it gets scope=fleet', async (last) => {
  const fleet = await makeFleet(BILLING, 'billing:daily 30 2 * * *');
  const a = fleet.host('a');
  await a.tick(at(last));
  a.write('etc/rc.schedule', ROW);
  await a.tick(at('02:33'));
  expect(fleet.ran()).toEqual(['a']);
});

test.each([
  ['its row was bad', 'echo "billing:daily 30 2 * * * scope=flet" >etc/rc.schedule', ':'],
  ['its history was restored', 'cp var/rc/history.db backup', 'cp backup var/rc/history.db'],
])('a host job runs once as it gets scope=fleet after %s', async (_, before, after) => {
  const fleet = await makeFleet(BILLING, 'billing:daily 30 2 * * *');
  const a = fleet.host('a');
  await a.tick(at('02:28'));
  await a.sh(before);
  for (const time of ['02:30', '02:31']) await a.tick(at(time));
  await a.sh(after);
  a.write('etc/rc.schedule', ROW);
  await a.tick(at('02:33'));
  expect(fleet.ran()).toEqual(['a']);
});
