import { request } from 'node:http';
import { chromium } from 'playwright-core';
import { expect, onTestFinished, test } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { createApp } from '../../src/web/app.ts';
import { makeFleet } from '../support/fleet.js';
import { hold, isRunning, makeInstance, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const HOSTILE = '</pre><script>document.title="owned"</script><img src=x>';
const PACKAGES = {
  bad: `%config\nbad_password=hunter2secret\n%daily\necho '${HOSTILE}' "$bad_password"; exit 3\n`,
  slow: `%daily\necho first; ${hold('job')}; echo second\n`,
};

async function serve(rc, ...flags) {
  const server = rc.start('serve', '--listen', '127.0.0.1:0', ...flags);
  const url = new URL(await until(() => server.output().stdout));
  const bearer = { authorization: `Bearer ${url.searchParams.get('token')}` };
  const ask = (path, { headers = bearer, method = 'GET', port = url.port } = {}) =>
    new Promise((resolve, reject) => {
      request({ host: '127.0.0.1', port, path, method, headers, agent: false }, async (response) =>
        resolve({ status: response.statusCode, headers: response.headers, text: (await response.toArray()).join('') }),
      )
        .on('error', reject)
        .end();
    });
  return { server, url, bearer, ask };
}

const appWith = (access) =>
  createApp({
    access: { token: 'the-token', listenHost: '127.0.0.1', base: '', ...access },
    site: { base: access.base ?? '', fleetHost: 'a' },
  });
const routesOf = (canControl) => appWith({ canControl }).routes.filter(({ method }) => method !== 'ALL');

test('every route but /healthz needs the token, and none changes anything without --control', async () => {
  const { ask } = await serve(makeInstance(PACKAGES), '--control');
  expect(routesOf(true).length).toBeGreaterThan(10);
  for (const { method, path } of routesOf(true))
    for (const headers of [{}, { authorization: 'Bearer wrong' }])
      expect([path, (await ask(path.replace(/:[^/]+/g, '1'), { method, headers })).status]).toEqual([
        path,
        path === '/healthz' ? 200 : 401,
      ]);
  expect(routesOf(false).filter(({ method }) => method !== 'GET')).toEqual([]);
});

test('foreign names and origins are refused', async () => {
  const rc = makeInstance(PACKAGES);
  const { ask, bearer, url } = await serve(rc, '--control');
  expect((await ask('/', { headers: { ...bearer, host: 'evil.example' } })).status).toBe(403);
  const cookie = (await ask(`/${url.search}`, { headers: {} })).headers['set-cookie'][0].split(';')[0];
  const pause = async (more) =>
    (await ask('/jobs/bad/daily/pause', { method: 'POST', headers: { cookie, ...more } })).status;
  expect([await pause({}), await pause({ origin: 'http://127.0.0.1:1' }), await pause({ origin: 'null' })]).toEqual([
    403, 403, 403,
  ]);
  expect((await rc.report()).pauses).toBeUndefined();
  expect(await pause({ origin: url.origin })).toBe(303);
  expect((await rc.report()).pauses).toMatchObject([{ package: 'bad', reason: 'from the page' }]);
});

test('behind a proxy, the sub-path may be kept or taken off', async () => {
  const app = appWith({ base: '/rc', publicUrl: new URL('https://ops.example/rc') });
  for (const path of ['/rc/', '/']) {
    const { headers } = await app.request(`${path}?token=the-token`, { headers: { host: 'ops.example' } });
    expect([headers.get('location'), headers.get('set-cookie')]).toEqual([
      '/rc/',
      expect.stringMatching(/Path=\/rc; HttpOnly; Secure/),
    ]);
  }
});

test("scripts get the commands' JSON, and clear errors", async () => {
  const rc = makeInstance(PACKAGES);
  await rc.rc('bad', 'daily');
  const { ask } = await serve(rc);
  for (const name of ['schedule', 'history'])
    expect(JSON.parse((await ask(`/api/${name}`)).text)).toEqual(JSON.parse((await rc.rc(name, '--json')).stdout));
  expect(JSON.parse((await ask('/api/report')).text).problems.map(({ kind }) => kind)).toEqual(['stopped', 'failing']);
  expect((await ask('/metrics')).text).toContain('rc_problems{kind="failing"} 1');
  expect((await ask('/api/history?status=ok')).text).toBe('[]');
  for (const [path, status] of [
    ['/api/history?nosuch=1', 400],
    ['/api/history?limit=5000', 400],
    ['/runs/99', 404],
    ['/jobs/a/b', 404],
  ])
    expect([path, (await ask(path)).status]).toEqual([path, status]);
  expect((await ask('/jobs/slow/daily/run', { method: 'POST' })).status).toBe(403);
  rc.write('etc/rc.conf', 'if\n');
  expect((await ask('/')).text).toMatch(/Needs attention[\s\S]*rc\.conf/);
});

test('a run from the page outlives the server, is recorded as such, and has no twin', async () => {
  const rc = makeInstance(PACKAGES);
  const { ask, server } = await serve(rc, '--control');
  const start = async () => (await ask('/jobs/slow/daily/run', { method: 'POST' })).status;
  expect([await start(), await start()]).toEqual([303, 409]);
  server.child.kill('SIGTERM');
  expect((await server.done).status).toBe(0);
  rc.release('job');
  await until(async () => (await rc.runs('status')).includes('ok'));
  expect(await rc.runs('status trigger reason', 'status=ok')).toEqual(['ok manual started from the page']);
});

testWith('postgres')("with --fleet it shows all hosts, and runs only this host's jobs", async () => {
  const fleet = await makeFleet(PACKAGES);
  const [a, b] = [fleet.host('a'), fleet.host('b')];
  await b.rc('bad', 'daily');
  for (const host of [a, b]) await host.rc('tick');
  const { ask } = await serve(a, '--fleet', '--control');
  for (const path of ['/', '/hosts', '/jobs/bad/daily?host=b'])
    expect((await ask(path)).text).toContain('bad:daily on b');
  expect((await ask('/runs/1')).text).toContain('owned');
  expect((await ask('/jobs/bad/daily/run?host=b', { method: 'POST' })).status).toBe(409);
});

test('a page that cannot read the instance does not say that there are no jobs', async () => {
  const rc = makeInstance(PACKAGES);
  const { ask } = await serve(rc);
  rc.write('etc/rc.conf', 'fi\n');
  const { text } = await ask('/');
  expect([/nothing can be said/.test(text), /No jobs yet|0 jobs/.test(text)]).toEqual([true, false]);
});

testWith('chromium')('in a browser, output is text and follows its run, and the keyboard does it all', async () => {
  const rc = makeInstance(PACKAGES);
  await rc.rc('bad', 'daily');
  const { url, server } = await serve(rc, '--control');
  const browser = await chromium.launch({
    executablePath: findProgram('chromium'),
    args: ['--disable-quic', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage({ viewport: { width: 340, height: 700 } });
  const press = async (text) => {
    await page.getByText(text, { exact: true }).first().waitFor();
    await until(async () => {
      await page.keyboard.press('Tab');
      return page.evaluate((wanted) => document.activeElement.textContent === wanted, text);
    });
    await page.keyboard.press('Enter');
  };
  await page.goto(url.href);
  expect(page.url()).toBe(`${url.origin}/`);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(340);
  await page.goto(`${url.origin}/runs/1`);
  expect(await page.locator('#output pre').textContent()).toBe(`${HOSTILE} ***\n`);
  await page.goto(url.origin);
  await page.getByLabel('Filter').fill('slow');
  await until(async () => (await page.locator('tbody tr').count()) === 1);
  await press('slow:daily');
  await press('Run now');
  await page.locator('#output', { hasText: 'first' }).waitFor();
  const pid = await rc.held('job');
  await press('Kill');
  await page.locator('#run', { hasText: 'interrupted' }).waitFor();
  expect(isRunning(pid)).toBe(false);
  server.child.kill('SIGTERM');
  await page.getByText('This page is out of date').waitFor();
});
