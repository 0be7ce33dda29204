import { readdirSync } from 'node:fs';
import { expect } from 'vitest';
import { makeFleet, RAN, tickAll } from '../support/fleet.js';
import { at, hold, isRunning, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PASSWORD } from '../support/postgres.js';

const test = testWith('postgres');
const BILLING = { billing: `%daily\n${RAN}\n` };
const ROW = 'billing:daily 30 2 * * * scope=fleet';
const LONG = { billing: `%daily\n${RAN}; ${hold('job')}; echo done\n` };

async function withRunOnA(options = {}) {
  const fleet = await makeFleet(LONG, ROW);
  const line = await fleet.line();
  const [a, b] = [fleet.host('a', { port: line.port, ...options }), fleet.host('b')];
  await tickAll([a, b], at('02:29'));
  const tick = a.start('tick', '--now', at('02:30'));
  return { fleet, line, a, b, tick, pid: await a.held('job') };
}

test('an answer that is lost neither loses nor doubles the slot', async () => {
  const fleet = await makeFleet(BILLING, ROW);
  const line = await fleet.line();
  const [a, b] = [fleet.host('a', { port: line.port }), fleet.host('b')];
  await tickAll([a, b], at('02:29'));
  line.cutAfter = 'rc_claim_2';
  for (const host of [a, b]) await host.tick(at('02:30'));
  expect(line.cutAfter).toBeNull();
  expect(await b.runs('host status', '--fleet')).toEqual(['a ok']);
  expect(fleet.ran()).toEqual(['a']);
});

test('a run outlives a crash of the database', async () => {
  const { fleet, a, b, tick } = await withRunOnA();
  fleet.server.crash();
  await b.tick(at('02:31'));
  a.release('job');
  await tick.done;
  await a.tick(at('02:32'));
  expect(await b.runs('host status', '--fleet')).toEqual(['a ok']);
  expect((await b.rc('output', '--fleet', 'billing')).stdout).toBe('done\n');
});

test('later ticks renew the lease of a run whose rc was killed', async () => {
  const { a, b, tick, pid } = await withRunOnA();
  tick.child.kill('SIGKILL');
  for (const time of ['02:31', '02:33', '02:35', '02:37']) for (const host of [a, b]) await host.tick(at(time));
  expect(isRunning(pid)).toBe(true);
  expect(await b.runs('status', '--fleet')).toEqual(['running']);
});

test('a run keeps its lease when its host loses its history', async () => {
  const { a, b, tick } = await withRunOnA();
  await until(() => readdirSync(a.path('var/rc')).some((name) => /^running-.*json$/.test(name)));
  await a.sh('rm var/rc/history.db*');
  for (const time of ['02:32', '02:35']) for (const host of [a, b]) await host.tick(at(time));
  a.release('job');
  await tick.done;
  await a.tick(at('02:36'));
  expect(await b.runs('host status', '--fleet')).toEqual(['a ok']);
});

test('the run of a vanished host is interrupted and told once, and a late result corrects it', async () => {
  const { fleet, line, a, b, tick } = await withRunOnA();
  const c = fleet.host('c');
  line.mode = 'hung';
  line.cut();
  for (const time of ['02:34', '02:35']) await tickAll([b, c], at(time));
  expect(await b.runs('status', '--fleet')).toEqual(['interrupted']);
  expect(fleet.alerts()).toEqual(['failed failing billing']);
  line.mode = 'up';
  a.release('job');
  await tick.done;
  for (const time of ['02:36', '02:37']) await tickAll([a, b, c], at(time));
  expect(await b.runs('status', '--fleet')).toEqual(['ok']);
  expect(fleet.ran()).toEqual(['a']);
  expect(fleet.alerts().filter((alert) => alert.endsWith('billing'))).toEqual([
    'failed failing billing',
    'recovered failing billing',
  ]);
});

test('a host that cannot renew ends its job before the lease runs out', async () => {
  const { line, a, tick, pid } = await withRunOnA();
  tick.child.kill('SIGKILL');
  line.mode = 'down';
  await a.tick(at('02:33'));
  expect(isRunning(pid)).toBe(false);
  expect(await a.runs('status reason')).toEqual([expect.stringMatching(/^interrupted .*lease/)]);
});

test('while the database hangs, host jobs run and the outage is told; afterwards all is forwarded once', async () => {
  const fleet = await makeFleet(
    { ...BILLING, local: '%start\ntrue\n%daily\necho local >>"$S/ran"\n' },
    `${ROW}\nlocal:daily 30 2 * * *`,
  );
  const line = await fleet.line();
  const a = fleet.host('a', { port: line.port });
  await a.tick(at('02:29'));
  line.mode = 'hung';
  const connections = line.connections;
  expect((await a.rc('local', 'start')).status).toBe(0);
  expect(line.connections).toBe(connections);
  const tick = a.start('tick', '--now', at('02:30'));
  await until(() => fleet.ran().length > 0);
  expect(tick.child.exitCode).toBeNull();
  const { stderr } = await tick.done;
  expect(await a.problems(at('02:30'))).toEqual(['broken null']);
  expect(fleet.alerts()).toEqual([]);
  await a.tick(at('02:31'));
  expect(fleet.alerts()).toEqual(['failed broken null']);
  expect(stderr + fleet.shared.read('alerts') + a.read('var/rc/rc.log')).not.toContain(PASSWORD);
  line.mode = 'up';
  for (const time of ['02:38', '02:39']) await a.tick(at(time));
  expect(fleet.ran()).toEqual(['local', 'a']);
  expect((await a.runs('package section', '--fleet')).sort()).toEqual(['billing daily', 'local daily', 'local start']);
  expect(await a.problems(at('02:39'))).toEqual([]);
});
