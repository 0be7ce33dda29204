import { expect } from 'vitest';
import { iso } from '../../src/text/time.ts';
import { makeFleet } from '../support/fleet.js';
import { hold, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { jobsOf, linkTo, rowsOf, serve, wordsOf } from '../support/serve.js';

const PACKAGES = {
  bad: '%daily\necho "broken on $WHO"; exit 3\n',
  slow: `%config\nslow_password=hunter2secret\n%daily\necho "first $slow_password"; ${hold('job')}; echo second\n`,
};
const RARELY = 'daily 0 0 29 2 *\n';

testWith('postgres')("with --fleet it shows all hosts, and an alert's link finds its run", async () => {
  const fleet = await makeFleet(PACKAGES, RARELY);
  const [a, b] = ['a', 'b'].map((name) => fleet.host(name, { conf: 'rc_serve_url=https://ops.example\n' }));
  for (const host of [a, b]) {
    await host.rc('run', 'bad');
    await host.tick(iso(Date.now()));
  }
  a.write('etc/rc.conf', a.read('etc/rc.conf').replace(/rc_serve_url.*/, ''));
  const { ask, read } = await serve(a, '--fleet', '--control');
  for (const path of ['/', '/hosts', '/jobs/bad/daily?host=b']) expect(await read(path)).toContain('bad:daily on b');
  expect(jobsOf(await read('/?state=problem'))).toHaveLength(2);
  expect(rowsOf(await read('/runs?host=b'))).toEqual([expect.stringMatching(/bad:daily b ✕ failed \(exit 3\)/)]);
  const onB = await read('/jobs/bad/daily?host=b');
  expect(wordsOf(onB)).toContain('Its files are on b');
  expect(onB).toContain(': 1 failed</title>');
  expect(await read(linkTo(onB, 'See the run'))).toContain('broken on b');
  expect(wordsOf(await read('/jobs/bad/daily?host=a'))).toContain('echo "broken on $WHO"');
  expect((await ask('/jobs/bad/daily/run?host=b', { method: 'POST' })).status).toBe(409);

  await b.rc('pause', 'bad');
  const resume = () => ask('/jobs/bad/daily/resume?host=b', { method: 'POST' });
  expect(wordsOf((await resume()).text)).toContain('"rc resume bad:daily" on that host');
  await ask('/jobs/bad/daily/pause?host=b', { form: { for: '2h', reason: 'a new disk' } });
  expect(wordsOf(await read('/'))).toMatch(/in the fleet until [\d: -]+: a new disk/);
  expect((await resume()).status).toBe(303);

  // It is run 1 on b, and run 2 in the fleet.
  const link = new URL(JSON.parse(fleet.shared.lines('alerts').at(-1)).url);
  expect((await ask(link.pathname + link.search)).headers.location).toBe('/runs/2');

  const { location } = (await ask('/jobs/slow/daily/run?host=a', { method: 'POST' })).headers;
  expect(location).toBe('/runs/3');
  await until(async () => (await read(location)).includes('first ***'));
  a.release('job');
  await until(async () => /✓ ok.*second/.test(wordsOf(await read(location))));
});

testWith('postgres')("another host's output is followed while its job runs", async () => {
  const fleet = await makeFleet(PACKAGES, `${RARELY}slow:daily * * * * * scope=fleet\n`);
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  const tick = b.start('tick', '--now', iso(Date.now()));
  await b.held('job');
  const { read } = await serve(a, '--fleet');
  const lastAnswer = () =>
    b.withDatabase((db) => JSON.parse(db.prepare("SELECT value FROM fleet WHERE name = 'view'").get().value));
  await until(() => lastAnswer().running.length > 0);
  await until(async () => (await read('/runs/1')).includes('first ***'));
  // The host has not waited for the renewal of its lease to hear of the follower.
  expect(lastAnswer().watched).toEqual([]);
  expect(await read('/runs/1/output')).toBe('first ***\n');
  b.release('job');
  await tick.done;
  expect(await read('/runs/1/output')).toBe('first ***\nsecond\n');
});
