// Seconds, single dates and excepted days, for jobs that run once in a fleet.
import { expect } from 'vitest';
import { json, makeFleet, tickAll } from '../support/fleet.js';
import { at, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const test = testWith('postgres');
const job = (options) => ({ a: `%work scope=fleet ${options}\necho "$RC_SLOT" >>"$S/ran"\n` });

test('each slot of seconds runs on one host', async () => {
  const fleet = await makeFleet(job('when="@every 5s"'));
  const daemons = ['a', 'b'].map((name) => fleet.host(name).start('daemon', '--now', at('03:00:50')));
  await until(() => fleet.ran().some((slot) => slot >= at('03:01:05').slice(0, -1)));
  for (const { child } of daemons) child.kill();
  await Promise.all(daemons.map(({ done }) => done));
  const slots = fleet.ran().map(Date.parse);
  expect(slots.length).toBeGreaterThanOrEqual(3);
  expect(slots.map((slot) => slot - slots[0])).toEqual(slots.map((_, i) => i * 5000));
  expect(fleet.alerts()).toEqual([]);
});

test("the fleet's history of such a job is thinned out too", async () => {
  const fleet = await makeFleet(job('when="@every 5s"'));
  const a = fleet.host('a');
  await a.tick(at('00:00'));
  await fleet.sql(`INSERT INTO rc.rc_runs (fleet, key, host, package, section, is_fleet_job, trigger, status, scheduled_for, started_at, missed, attempt, "user")
    SELECT fleet, key || i, host, package, section, true, trigger, CASE i WHEN 721 THEN 'failed' ELSE 'ok' END,
      scheduled_for + i * 5000, started_at + i * 5000, 0, 1, 'root' FROM rc.rc_runs, generate_series(1, 2159) AS i`);
  await a.tick(at('03:00'));
  expect((await a.runs('status', '--fleet')).slice(0, -1000)).toEqual(['ok', 'ok', 'failed']);
});

test('a single date runs once, and a host that joins later has nothing to tell', async () => {
  const fleet = await makeFleet(job('when="@once 2027-08-01T02:00"'));
  const hosts = ['a', 'b'].map((name) => fleet.host(name));
  for (const time of ['01:55', '02:04', '02:05']) await tickAll(hosts, at(time));
  const late = fleet.host('c');
  for (const time of ['02:06', '02:07']) await tickAll([...hosts, late], at(time));
  expect(fleet.ran()).toEqual(['2027-08-01T02:00:00.000Z']);
  for (const flags of [[], ['--fleet']])
    expect(await json(late, 'schedule', '--now', at('02:07'), ...flags)).toMatchObject([{ state: 'done', next: [] }]);
  expect(await late.report(at('02:07'))).toEqual({ ok: true, problems: [] });
  expect(fleet.alerts()).toEqual([]);
});

test('a date that has passed when the fleet learns of it is one notice', async () => {
  const fleet = await makeFleet(job('when="@once 2027-08-01T02:00"'));
  const hosts = ['a', 'b'].map((name) => fleet.host(name));
  for (const time of ['02:04', '02:05']) await tickAll(hosts, at(time));
  expect(fleet.ran()).toEqual([]);
  expect(fleet.alerts()).toEqual(['notice skipped a']);
});

test('no host runs an excepted slot, or catches it up when the list changes', async () => {
  const fleet = await makeFleet(job('when=@daily except=closed'));
  const hosts = ['a', 'b'].map((name) => fleet.host(name, { files: { 'etc/closed': '2027-08-02\n' } }));
  await tickAll(hosts, at('23:59'));
  const [{ next }] = await json(hosts[0], 'schedule', '--fleet', '--now', at('23:59'));
  expect(next[0]).toBe('2027-08-03T00:00:00.000Z');
  await tickAll(hosts, at('00:01', 2));
  for (const host of hosts) host.write('etc/closed', '2028-08-02\n');
  for (const time of [at('00:02', 2), at('00:03', 2)]) await tickAll(hosts, time);
  expect(fleet.alerts()).toEqual([]);
  await tickAll(hosts, at('00:01', 3));
  expect(fleet.ran()).toEqual(['2027-08-03T00:00:00.000Z']);
});
