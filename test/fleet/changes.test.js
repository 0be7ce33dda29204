// A fleet while its hosts and its database change.
import { expect } from 'vitest';
import { makeFleet, RAN, tickAll } from '../support/fleet.js';
import { at, hold, isRunning, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PASSWORD } from '../support/postgres.js';
import { releasedRc } from '../support/released.js';

const test = testWith('postgres');
const BILLING = { billing: `%daily\n${RAN}; test ! -e "$S/fail"\n` };
const rowAt = (time) => `billing:daily ${time} * * * scope=fleet`;
const EPHEMERAL = { conf: 'rc_fleet_ephemeral=yes\n' };
const jobs = (count, text) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`p${i}`, text(i)]));

test('a host is granted only what it has a seat for, so a clean stop loses nothing', async () => {
  const fleet = await makeFleet(
    jobs(6, (i) => `%job${i} when=@daily scope=fleet\n${RAN}; [ $WHO = b ] || { ${hold('job')}; }\n`),
  );
  const [a, b] = [fleet.host('a', { conf: 'rc_max_jobs=1\n' }), fleet.host('b')];
  await tickAll([a, b], at('23:50'));
  const tick = a.start('tick', '--now', at('00:00', 2));
  await a.held('job');
  tick.child.kill();
  await tick.done;
  await b.tick(at('00:00:40', 2));
  expect((await b.runs('host status', '--fleet')).sort()).toEqual(['a interrupted', ...Array(5).fill('b ok')]);
});

test('a grant goes back when its rc dies before the start', async () => {
  const fleet = await makeFleet(BILLING, rowAt('30 2'));
  const line = await fleet.line();
  const a = fleet.host('a', { port: line.port });
  await a.tick(at('02:29'));
  const held = line.holdAt('rc_claim_2');
  const tick = a.start('tick', '--now', at('02:30'));
  const pass = await held;
  tick.child.kill('SIGSTOP');
  pass();
  await until(async () => (await fleet.sql('SELECT 1 FROM rc.rc_runs')).length > 0);
  tick.child.kill('SIGKILL');
  await tick.done;
  await a.tick(at('02:31'));
  expect([await a.runs('status', '--fleet'), fleet.alerts()]).toEqual([['ok'], []]);
});

test.each([(i) => `%job${i} when=@daily`, () => '%daily'])('thirty jobs spread over three hosts', async (header) => {
  const fleet = await makeFleet(jobs(30, (i) => `${header(i)} scope=fleet\n${RAN}\n`));
  const hosts = ['a', 'b', 'c'].map((name) => fleet.host(name));
  for (const time of [at('23:59'), at('00:00', 2)]) await tickAll(hosts, time);
  const shares = ['a', 'b', 'c'].map((name) => fleet.ran().filter((one) => one === name).length);
  expect([fleet.ran().length, Math.min(...shares) >= 4]).toEqual([30, true]);
});

test('a lock that is set free goes to the longest waiter, with no further tick', async () => {
  const fleet = await makeFleet({ web: `%hourly lock=fleet/web\n${RAN}; [ $WHO != a ] || { ${hold('job')}; }\n` });
  const [a, b, c] = ['a', 'b', 'c'].map((name) => fleet.host(name));
  const waiting = (count) => until(async () => (await fleet.sql('SELECT 1 FROM rc.rc_lock_waits')).length === count);
  const ticks = [a.tick(at('00:00'))];
  await a.held('job');
  for (const [i, host] of [c, b].entries()) {
    ticks.push(host.tick(at('00:00')));
    await waiting(i + 1);
  }
  a.release('job');
  await Promise.all(ticks);
  expect(fleet.ran()).toEqual(['a', 'c', 'b']);
});

test('overlap=allow and defer= hold across hosts', async () => {
  const fleet = await makeFleet({
    side: `%beat when="* * * * *" scope=fleet overlap=allow\n[ $WHO = b ] || { ${hold('job')}; }\n`,
    later: '%daily scope=fleet defer=75\n[ $WHO = b ] || exit 75\n',
  });
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  const first = a.tick(at('00:00'));
  await a.held('job');
  await until(async () => (await fleet.sql('SELECT 1 FROM rc.rc_jobs WHERE pending IS NOT NULL')).length > 0);
  await b.tick(at('00:01:40'));
  a.release('job');
  await first;
  expect((await b.runs('package host status', '--fleet')).sort()).toEqual([
    'later a skipped',
    'later b ok',
    'side a ok',
    'side b ok',
  ]);
});

test('a new host tells of the recovery and of the next failure, under its name in the fleet', async () => {
  const fleet = await makeFleet(BILLING, rowAt('0 *'));
  for (const [i, name] of ['a', 'b', 'c'].entries()) {
    await fleet.shared.sh(name === 'b' ? 'rm fail' : 'touch fail');
    await fleet.host(name, EPHEMERAL).tick(at(`0${i}:00`));
  }
  const alerts = fleet.shared.lines('alerts').map((line) => JSON.parse(line));
  expect(alerts.map(({ event, host }) => `${event} ${host}`)).toEqual(['failed a', 'recovered b', 'failed c']);
  expect(await fleet.sql('SELECT host FROM rc.rc_hosts')).toEqual([{ host: 'c' }]);
});

test('a daemon signs off, and a job that has no host left is told by any host, until it is forgotten', async () => {
  const fleet = await makeFleet(BILLING, rowAt('30 2'));
  const [worker, other] = [fleet.host('worker', EPHEMERAL), fleet.host('other', { schedule: '' })];
  await other.sh('rm etc/rc.d/rc.billing');
  const daemon = worker.start('daemon', '--now', at('02:30'));
  await until(() => fleet.ran().length > 0);
  daemon.child.kill();
  await daemon.done;
  await other.tick(at('02:31'));
  expect([await fleet.sql('SELECT host FROM rc.rc_hosts'), fleet.alerts()]).toEqual([[{ host: 'other' }], []]);
  await other.tick(at('02:37'));
  expect((await other.rc('fleet', 'forget', 'billing:daily', 'other')).status).toBe(0);
  await other.tick(at('02:38'));
  expect(fleet.alerts()).toEqual(['failed stopped billing', 'recovered stopped billing']);
});

test('a deploy that replaces all hosts and moves a job earlier loses no slot, and raises no alert', async () => {
  const fleet = await makeFleet(BILLING, rowAt('0 4'));
  await fleet.host('old', EPHEMERAL).tick(at('02:59'));
  const fresh = fleet.host('new', { ...EPHEMERAL, schedule: rowAt('0 3') });
  for (const time of ['02:59', '03:00', '03:01', '03:02', '03:15', '04:00']) await fresh.tick(at(time));
  expect([await fresh.runs('scheduledFor', '--fleet'), fleet.alerts()]).toEqual([['2027-08-01T03:00:00.000Z'], []]);
});

test('rows that mean the same are the same', async () => {
  const fleet = await makeFleet(BILLING, 'billing:daily 0 3 * * sun scope=fleet');
  const b = fleet.host('b', { schedule: 'billing:daily 00 3 * * 7 scope=fleet' });
  for (const host of [fleet.host('a'), b]) await host.tick(at('02:58'));
  await b.tick(at('03:00'));
  expect([fleet.ran(), (await b.rc('check')).status]).toEqual([['b'], 0]);
});

test('a late result that is interrupted too reaches the fleet, with its output', async () => {
  const fleet = await makeFleet({ billing: `%daily\necho half; ${hold('job')}\n` }, rowAt('30 2'));
  const a = fleet.host('a');
  const tick = a.start('tick', '--now', at('02:30'));
  await a.held('job');
  await fleet.host('b').tick(at('02:40'));
  await a.rc('kill', 'billing');
  await tick.done;
  expect([(await a.rc('output', '--fleet', 'billing')).stdout, await a.runs('status', '--fleet')]).toEqual([
    'half\n',
    ['interrupted'],
  ]);
});

test('after a restore, hosts put back slots, runs and pauses, past slots wait for that, and one alert says so', async () => {
  const fleet = await makeFleet({ ...BILLING, other: '%weekly\ntrue\n' }, rowAt('30 2'));
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await tickAll([a, b], at('02:20'));
  const restore = await fleet.backUp();
  await b.tick(at('02:28'));
  await a.rc('pause', '--fleet', 'other', '--now', at('02:29'));
  await a.tick(at('02:30'));
  await restore();
  await b.tick(at('02:35'));
  expect(fleet.ran()).toEqual(['a']);
  for (const time of ['02:36', '02:40']) await tickAll([a, b], at(time));
  expect([fleet.ran(), await b.runs('host status', '--fleet'), fleet.alerts()]).toEqual([
    ['a'],
    ['a ok'],
    ['notice restored null'],
  ]);
  expect((await b.report(at('02:40'))).pauses).toHaveLength(1);
});

test('after the database is made anew, a running job goes on and a slot from the outage runs', async () => {
  const fleet = await makeFleet(
    { ...BILLING, backup: `%daily when="0 2 * * *" scope=fleet\n${hold('job')}\n` },
    rowAt('2 2'),
  );
  const a = fleet.host('a');
  const first = a.tick(at('02:00'));
  const pid = await a.held('job');
  await fleet.sql('DROP SCHEMA rc CASCADE; CREATE SCHEMA rc AUTHORIZATION rc');
  for (const time of ['02:03', '02:05', '02:07']) await a.tick(at(time));
  expect([isRunning(pid), fleet.ran()]).toEqual([true, ['a']]);
  a.release('job');
  await first;
  expect([(await a.runs('package status', '--fleet')).sort(), fleet.alerts()]).toEqual([
    ['backup ok', 'billing ok'],
    ['notice restored null'],
  ]);
});

test('a second role uses the same tables, or none', async () => {
  const fleet = await makeFleet(BILLING, rowAt('30 2'));
  await fleet.host('a').tick(at('02:30'));
  await fleet.sql(`CREATE ROLE rc2 LOGIN PASSWORD '${PASSWORD}'; GRANT ALL ON SCHEMA public TO rc2`);
  const b = fleet.host('b', { conf: 'rc_fleet_url=${rc_fleet_url/rc:/rc2:}\n' });
  expect((await b.rc('check')).stdout).toContain('GRANT rc TO rc2');
  await fleet.sql('GRANT rc TO rc2');
  expect((await b.tick(at('02:30'))).status).toBe(0);
  expect([fleet.ran(), (await fleet.sql(`SELECT 1 FROM pg_class WHERE relname = 'rc_jobs'`)).length]).toEqual([
    ['a'],
    1,
  ]);
});

test('under repeatable read, a lock is still granted once', async () => {
  const fleet = await makeFleet({ web: `%daily lock=fleet/web\n${RAN}; ${hold('job')}\n` });
  await fleet.sql(`ALTER DATABASE ${fleet.name} SET default_transaction_isolation = 'repeatable read'`);
  const hosts = ['a', 'b', 'c', 'd'].map((name) => fleet.host(name));
  await tickAll(hosts, at('23:59'));
  const ticks = tickAll(hosts, at('00:00', 2));
  await until(
    async () =>
      fleet.ran().length > 0 && fleet.ran().length + (await fleet.sql('SELECT 1 FROM rc.rc_lock_waits')).length === 4,
  );
  expect(fleet.ran()).toHaveLength(1);
  for (const host of hosts) host.release('job');
  await ticks;
});

test('a database that is not UTF-8 takes any run', async () => {
  const fleet = await makeFleet({ billing: `%hourly scope=fleet\n${RAN}; echo ✗; false\n` }, '', {
    encoding: 'LATIN1',
  });
  const a = fleet.host('a');
  for (const time of ['00:00', '01:00']) await a.tick(at(time));
  expect([fleet.ran(), (await a.rc('output', '--fleet', 'billing')).stdout]).toEqual([['a', 'a'], '✗\n']);
});

test('runs that cannot be forwarded hold up no claim, and are reported', async () => {
  const fleet = await makeFleet(BILLING, rowAt('0 *'));
  const a = fleet.host('a');
  await a.tick(at('00:30'));
  await fleet.sql('ALTER TABLE rc.rc_runs ADD CHECK (stdout IS NULL)');
  for (const time of ['01:00', '02:00', '02:05']) await a.tick(at(time));
  expect([await a.runs('status', '--fleet'), fleet.alerts()]).toEqual([['ok', 'ok'], ['failed broken null']]);
  expect((await a.rc('check')).stdout).toContain('not reaching the fleet');
});

test('an outage that only one tick meets raises no alert, and prints nothing', async () => {
  const fleet = await makeFleet(BILLING, rowAt('30 2'));
  const line = await fleet.line();
  const a = fleet.host('a', { port: line.port });
  await a.tick(at('02:29'));
  line.mode = 'down';
  expect((await a.tick(at('02:30'))).stderr).toBe('');
  line.mode = 'up';
  await a.tick(at('02:31'));
  expect([fleet.ran(), fleet.alerts()]).toEqual([['a'], []]);
});

testWith('postgres', 'released source')('a host of the release before works beside a new one', async () => {
  const fleet = await makeFleet({ billing: `%daily\n${RAN}; test ! -e "$S/fail"\n` }, rowAt('0 *'));
  const [old, fresh] = [fleet.host('old'), fleet.host('new')];
  const tickOld = async (time) =>
    expect((await old.run(process.execPath, releasedRc(), 'tick', '--now', at(time))).stderr).toBe('');
  await tickOld('00:00');
  await fresh.tick(at('00:00'));
  await fleet.shared.sh('touch fail');
  await fresh.tick(at('01:00'));
  await tickOld('01:00');
  await fleet.shared.sh('rm fail');
  await tickOld('02:00');
  await fresh.tick(at('02:00'));
  expect(fleet.ran()).toEqual(['old', 'new', 'old']);
  expect(fleet.alerts().filter((alert) => alert.endsWith('billing'))).toEqual([
    'failed failing billing',
    'recovered failing billing',
  ]);
  expect((await old.run(process.execPath, releasedRc(), 'history', '--fleet')).stdout.match(/billing/g)).toHaveLength(
    3,
  );
});
