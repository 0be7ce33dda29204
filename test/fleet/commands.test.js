import { readFileSync } from 'node:fs';
import { expect } from 'vitest';
import { json, makeFleet, RAN, tickAll } from '../support/fleet.js';
import { at, hold, isRunning, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PASSWORD } from '../support/postgres.js';

const test = testWith('postgres');
const BILLING = { billing: `%daily\n${RAN}\n` };
const ROW = 'billing:daily 30 2 * * * scope=fleet';

test('a silent host is told once, shown everywhere, and can be forgotten', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [a, b, c] = ['a', 'b', 'c'].map((name) => fleet.host(name));
  await tickAll([a, b, c], at('01:00'));
  for (const time of ['01:05', '01:11', '01:12']) await tickAll([a, b], at(time));
  expect(fleet.alerts()).toEqual(['failed stopped null']);
  const now = ['--now', at('01:12')];
  for (const flags of [[], ['--fleet']])
    expect((await json(a, 'report', ...flags, ...now)).problems).toMatchObject([{ kind: 'stopped', host: 'c' }]);
  expect(await json(a, 'fleet', ...now)).toMatchObject([
    { host: 'a', problems: [], version: expect.stringMatching(/^\d/) },
    { host: 'b', problems: [] },
    { host: 'c', lastTick: expect.stringMatching(/^2027-08-01T01:00/), problems: [{ kind: 'stopped' }] },
  ]);
  expect((await a.rc('fleet', 'forget', 'd')).status).toBe(2);
  expect((await a.rc('fleet', 'forget', 'c')).status).toBe(0);
  expect((await a.rc('report', '--fleet', ...now)).stdout).toMatch(/^All is well: 1 job scheduled on 2 hosts/);
});

test("history, output, schedule and report cover every host's jobs, without secrets", async () => {
  const fleet = await makeFleet(
    { ...BILLING, web: `%daily\necho "on $WHO: ${PASSWORD}"; [ $WHO = a ]\n` },
    `${ROW}\nweb:daily @every 90m`,
  );
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  for (const time of ['02:59', '03:00']) await tickAll([a, b], at(time));
  const [run, ...others] = await json(a, 'history', '--fleet', 'host=b', 'web');
  expect([run.status, others]).toEqual(['failed', []]);
  const { stdout } = await a.rc('output', '--fleet', String(run.id));
  expect(stdout).toMatch(/^on b: /);
  expect(stdout).not.toContain(PASSWORD);
  const now = ['--fleet', '--now', at('03:01')];
  expect(
    (await json(a, 'schedule', ...now)).map(({ package: pkg, host, next }) => `${pkg} ${host} ${next[0].slice(8, 16)}`),
  ).toEqual(['billing null 02T02:30', 'web a 01T04:30', 'web b 01T04:30']);
  expect((await json(a, 'report', ...now)).problems).toMatchObject([{ kind: 'failing', package: 'web', host: 'b' }]);
  expect((await a.rc('report', '--format', 'html', ...now)).stdout).toContain('web:daily on b');
  expect((await a.rc('report', '--format', 'prometheus', ...now)).stdout).toContain(
    'rc_job_last_run_success{package="web",section="daily",host="b"} 0',
  );
});

test('pause and resume hold for all hosts with --fleet, and for one without', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await tickAll([a, b], at('02:28'));
  await a.rc('pause', '--fleet', 'billing', '--now', at('02:29'));
  await b.tick(at('02:30'));
  expect(await a.runs('status', '--fleet')).toEqual(['skipped']);
  expect((await a.rc('resume', '--fleet', 'billing', '--now', at('02:31'))).stdout).toMatch(/^Resumed/);
  expect((await a.rc('pause', 'billing', '--now', at('02:31'))).stdout).toContain('Other hosts go on');
  for (const host of [a, b]) await host.tick(at('02:30', 2));
  expect(fleet.ran()).toEqual(['b']);
});

test('kill --fleet ends a run on another host', async () => {
  const fleet = await makeFleet({ billing: `%daily\n${hold('job')}\n` }, ROW);
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await a.tick(at('02:29'));
  const tick = a.tick(at('02:30'));
  const pid = await a.held('job');
  const kill = b.rc('kill', '--fleet', 'billing');
  await until(async () => (await fleet.sql('SELECT 1 FROM rc.rc_runs WHERE killed_by IS NOT NULL')).length);
  await a.tick(at('02:31'));
  await tick;
  expect((await kill).stdout).toMatch(/^Ended run \d+ of billing:daily on a/);
  expect(isRunning(pid)).toBe(false);
});

test('an idle tick makes at most three round trips', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const line = await fleet.line();
  const a = fleet.host('a', { port: line.port });
  await a.tick(at('01:00'));
  Object.assign(line, { connections: 0, queries: 0 });
  await a.tick(at('01:01'));
  expect(line.queries).toBeGreaterThan(0);
  expect(line.queries).toBeLessThanOrEqual(3);
});

test('retention bounds the shared history', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const a = fleet.host('a', { conf: 'rc_history_days=2\n' });
  for (const day of [1, 2, 3, 4]) await a.tick(at('02:30', day));
  // Pruning trusts a clock that has leapt only once it has gone on steadily for a day.
  a.withDatabase((db) => db.exec("DELETE FROM marks WHERE name LIKE 'clock:%' OR name = 'fleet-pruned'"));
  await a.tick(at('02:31', 4));
  expect(fleet.ran()).toHaveLength(4);
  expect(await a.runs('scheduledFor', '--fleet')).toEqual(
    [3, 4].map((day) => new Date(at('02:30', day)).toISOString()),
  );
});

test('check names a database that refuses, but never the password', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const a = fleet.host('a');
  expect((await a.rc('check')).status).toBe(0);
  a.write('etc/rc.conf', a.read('etc/rc.conf').replace(PASSWORD, 'wrong-password'));
  const { status, stdout } = await a.rc('check');
  expect([status, stdout]).toEqual([1, expect.stringMatching(/cannot use the fleet's database: .*authentication/)]);
  expect(stdout).not.toContain('wrong-password');
});

test('two hosts with one name are told so, and a host that is set up anew is not', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [first, second] = [fleet.host('a'), fleet.host('a')];
  await first.tick(at('01:00'));
  for (const time of ['01:01', '01:02']) await second.tick(at(time));
  expect(fleet.alerts()).toEqual([]);
  await first.tick(at('01:03'));
  expect((await json(first, 'report', '--fleet', '--now', at('01:03'))).problems).toMatchObject([
    { kind: 'broken', message: expect.stringContaining('its own rc_fleet_host') },
  ]);
  await first.tick(at('01:14'));
  expect(fleet.alerts()).toEqual(['failed broken null', 'recovered broken null']);
});

test("a pause and a resume with --fleet count for a host's own job at once", async () => {
  const fleet = await makeFleet(BILLING, 'billing:daily 30 2 * * *');
  const a = fleet.host('a');
  await a.tick(at('02:29'));
  await a.rc('pause', '--fleet', 'all', '--now', at('02:29'));
  await a.tick(at('02:30'));
  await a.rc('resume', '--fleet', 'all', '--now', at('02:29', 2));
  await a.tick(at('02:30', 2));
  expect(await a.runs('status')).toEqual(['skipped', 'ok']);
});

test('a slot is not lost to a pause that was lifted while the host could not know', async () => {
  const fleet = await makeFleet(BILLING, 'billing:daily 30 2 * * *');
  const a = fleet.host('a');
  const conf = a.read('etc/rc.conf');
  await a.rc('pause', '--fleet', 'all', '--now', at('02:27'));
  await a.tick(at('02:28'));
  await a.rc('resume', '--fleet', 'all', '--now', at('02:29'));
  a.write('etc/rc.conf', conf.replace(PASSWORD, 'wrong'));
  await a.tick(at('02:30'));
  a.write('etc/rc.conf', conf);
  await a.tick(at('02:31'));
  expect(await a.runs('status')).toEqual(['ok']);
});

test('no false alert comes of a changed row, or of hosts that shared an outage', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const [a, b, c] = ['a', 'b', 'c'].map((name) => fleet.host(name));
  await a.tick(at('00:59'));
  a.write('etc/rc.schedule', `${ROW} timeout=1h`);
  await a.tick(at('01:00'));
  expect(fleet.alerts()).toEqual([]);
  for (const host of [b, c]) host.write('etc/rc.schedule', '');
  for (const host of [b, c]) host.write('etc/rc.d/rc.billing', '');
  await tickAll([b, c], at('01:00'));
  const conf = a.read('etc/rc.conf');
  a.write('etc/rc.conf', conf.replace(PASSWORD, 'wrong'));
  await a.tick(at('01:01'));
  a.write('etc/rc.conf', conf);
  for (const host of [a, b]) await host.tick(at('01:30'));
  await a.tick(at('01:31'));
  expect(await a.problems(at('01:31'))).toEqual([]);
  await a.tick(at('01:34'));
  expect((await a.report(at('01:34'))).problems).toMatchObject([{ kind: 'stopped', host: 'c' }]);
});

test('a fleet job that each of its hosts has paused is shown as paused, and forget names what runs nowhere', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const hosts = [fleet.host('a'), fleet.host('b')];
  const now = ['--fleet', '--now', at('01:00')];
  const states = [];
  for (const host of hosts) {
    await host.rc('pause', 'billing', '--now', at('00:00'));
    await tickAll(hosts, at('01:00'));
    states.push((await json(host, 'schedule', ...now))[0].state);
  }
  expect(states).toEqual(['idle', 'paused']);
  expect((await hosts[0].rc('report', ...now)).stdout).toMatch(/paused by \S+ on a[\s\S]*paused by \S+ on b/);
  const forget = async (name) => (await hosts[0].rc('fleet', 'forget', name)).stderr;
  expect([await forget('b'), await forget('a')]).toEqual(['', expect.stringMatching(/run nowhere: billing:daily$/m)]);
});

test("a fleet's pause outlasts a deploy that empties rc.conf", async () => {
  const fleet = await makeFleet(BILLING, 'billing:daily 30 2 * * *');
  const a = fleet.host('a');
  const conf = a.read('etc/rc.conf');
  await a.rc('pause', '--fleet', 'all', '--now', at('02:28'));
  for (const [time, text] of Object.entries({ '02:29': conf, '02:30': '', '02:31': conf })) {
    a.write('etc/rc.conf', text);
    await a.tick(at(time));
  }
  expect(await a.runs('status')).toEqual(['skipped']);
});

test("a pause's reason is only text, whatever it says", async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const a = fleet.host('a');
  await a.tick(at('02:28'));
  await a.rc('pause', '--fleet', 'billing', '--reason', 'the migration is still running', '--now', at('02:29'));
  for (const time of ['02:30', '02:31']) await a.tick(at(time));
  expect([await a.runs('status'), await a.problems(at('02:31')), fleet.alerts()]).toEqual([['skipped'], [], []]);
});

test('a new host joins a fleet that the second release has written, and spells its row as that did', async () => {
  const fixture = (name) => readFileSync(new URL(`version-1/${name}`, import.meta.url), 'utf8');
  const fleet = await makeFleet({ invoices: `%hourly\n${RAN}\n` }, fixture('rc.schedule'));
  await fleet.sql(`SET ROLE rc; SET check_function_bodies = off; ${fixture('fleet.sql')}`);
  const a = fleet.host('a');
  await a.tick(at('02:01'));
  expect(await json(a, 'history', '--fleet')).toEqual(JSON.parse(fixture('history.json')));
  expect([(await a.rc('check')).status, await a.problems(at('02:01')), fleet.ran()]).toEqual([0, [], []]);
  await a.tick(at('03:00'));
  expect(fleet.ran()).toEqual(['a']);
});
