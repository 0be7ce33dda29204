import { expect, test } from 'vitest';
import { createApp } from '../../src/web/app.ts';
import { hold, makeInstance, until } from '../support/instance.ts';
import { HOSTILE, serve } from '../support/serve.js';

const PACKAGES = {
  bad: `%config\nbad_password=hunter2secret\n%daily\necho '${HOSTILE}' "$bad_password"; exit 3\n`,
  slow: `%daily\necho first; ${hold('job')}; echo second\n`,
};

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

test('without the token, a form says where it is, and then leads to the page that was asked for', async () => {
  const rc = makeInstance(PACKAGES);
  const { ask, url } = await serve(rc);
  const token = url.searchParams.get('token');
  const file = rc.path('var/rc/serve-token');
  const { status, text } = await ask('/runs?status=ok', { headers: {} });
  expect([status, text.includes(file), text.includes(token)]).toEqual([401, true, false]);
  expect(text).toContain('name="to" value="/runs?status=ok"');
  expect((await ask('/metrics', { headers: {} })).headers['content-type']).toMatch(/^text\/plain/);

  const signIn = (form) => ask('/sign-in', { headers: {}, form });
  for (const form of [{ token: 'wrong' }, {}, { token, to: 'x'.repeat(20_000) }]) {
    const refused = await signIn(form);
    expect([refused.status, refused.headers['set-cookie']]).toEqual([401, undefined]);
    expect(refused.text).toContain('That is not the token.');
  }
  const { headers } = await signIn({ token, to: '/runs?status=ok' });
  expect(headers.location).toBe('/runs?status=ok');
  expect((await ask('/runs', { headers: { cookie: headers['set-cookie'][0].split(';')[0] } })).status).toBe(200);
  for (const to of [
    '//elsewhere.example',
    '/\\elsewhere.example',
    'https://elsewhere.example',
    '/\t/elsewhere.example',
  ])
    expect((await signIn({ token, to })).headers.location).toBe('/');
});

test('as a service, it says where it is, by rc_serve_url, and where its token is', async () => {
  const rc = makeInstance({}, { conf: 'rc_serve_url=https://ops.example/rc\n' });
  const server = rc.start('serve', '--listen=127.0.0.1:0', { via: ['sh', '-c', 'exec "$@" >/dev/null', 'sh'] });
  expect(await until(() => server.output().stderr)).toBe(
    `rc: serving https://ops.example/rc/; the token is in ${rc.path('var/rc/serve-token')}\n`,
  );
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

test('a page that cannot read the instance does not say that there are no jobs', async () => {
  const rc = makeInstance(PACKAGES);
  const { ask } = await serve(rc);
  rc.write('etc/rc.conf', 'fi\n');
  const { text } = await ask('/');
  expect([/nothing can be said/.test(text), /No jobs yet|0 jobs/.test(text)]).toEqual([true, false]);
});
