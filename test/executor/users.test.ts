import { chmodSync, chownSync, existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { findProgram } from '../../src/system/programs.ts';
import { makeInstance, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { WORKER, withWorker } from '../support/privileged.js';

const privileged = testWith('mounts', 'setpriv');

privileged('-u sets the user, the groups and a fresh environment', async () => {
  const body =
    'echo "$(id -u) $(id -G) $HOME $USER $LOGNAME [$SECRET] $foo_x"; echo a >&2; echo b >/dev/stderr; echo c | tee /dev/stdout';
  const t = makeInstance({ foo: `%config\nfoo_x=same\n%go -o -u rcworker\n${body}\n` });
  const { asRoot } = await withWorker(t);
  const { uid, gid, extraGid, home } = WORKER;
  const stdout = `${uid} ${gid} ${extraGid} ${home} rcworker rcworker [] same\nc\nc\n`;
  expect(await asRoot('foo', 'go', { env: { SECRET: 'x', foo_x: 'same' } })).toMatchObject({ status: 0, stdout });
  expect(await t.rc('output', '1')).toMatchObject({ stdout, stderr: 'a\nb\n' });
  expect(await t.runs('user')).toEqual(['rcworker']);
});

privileged('under -u, nested rc, rcService, -c and shtool work, though the history is closed to them', async () => {
  const t = makeInstance({
    foo: `%config\nfoo_x=default\n%status -u root -o\necho foo_active=yes\n%inner -o -c sh\necho "$(id -un) $foo_x"
%outer -o -u rcworker\nrcService foo active yes && sh -c 'rc foo inner' && shtool rotate -f @l_prefix@/none.log\n`,
  });
  const { asRoot } = await withWorker(t);
  expect(await asRoot('-D', 'foo_x=defined', 'foo', 'outer')).toMatchObject({
    status: 0,
    stdout: 'rcworker defined\n',
  });
  expect([await t.runs('section'), (await t.rc('output', '1')).stderr]).toEqual([['outer'], '']);
});

for (const file of ['etc/rc.conf', 'etc/rc.d/rc.foo']) {
  privileged(
    `under -u, rcService fails the section if ${file} is closed to the user, and rc check foresees it`,
    async () => {
      const foo = '%status -o\necho foo_active=yes\n%stop -u rcworker\nrcService foo active yes || exit 0\n';
      const t = makeInstance({ foo }, { conf: '' });
      chmodSync(t.path(file), 0o600);
      const { asRoot } = await withWorker(t);
      expect(await asRoot('foo', 'stop')).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/permission denied[\s\S]*cannot ask for the status of foo/),
      });
      expect((await asRoot('check')).stdout).toContain(`calls rc as rcworker, who cannot read ${t.path(file)}`);
    },
  );
}

privileged('a section keeps its own -u when another refers to it, and in a printed script', async () => {
  const t = makeInstance({ foo: '%start -o -u rcworker\nid -un\n%restart -o\nid -un\n    %start\n' });
  const { asRoot, inside } = await withWorker(t);
  expect((await asRoot('foo', 'restart')).stdout).toBe('root\nrcworker\n');
  const input = (await asRoot('-p', 'foo', 'start')).stdout;
  expect((await t.run('sh', { via: inside, input })).stdout).toBe('rcworker\n');
});

privileged('without the right to switch, the section fails and says so', async () => {
  const t = makeInstance({ foo: '%go -u root\ntrue\n%own -u @l_susr@ -o\necho $USER\n' });
  const { asWorker } = await withWorker(t);
  expect(await asWorker('foo', 'go')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('only root may switch users'),
  });
  expect(await asWorker('foo', 'own')).toMatchObject({ status: 0, stdout: 'rcworker\n' });
});

privileged('with no prefix, root has the system directories and a user the XDG ones', async () => {
  const t = makeInstance({}, { env: { RC_PREFIX: '' } });
  const { asRoot, asWorker } = await withWorker(t);
  const { stdout } = await asRoot('--dirs', t.path('etc/rc.d'), '--info');
  expect(stdout).toMatch(/\/etc\/rc-scheduler\/rc.conf[\s\S]*\/var\/lib\/rc-scheduler\/history.db/);
  mkdirSync(t.path('home'));
  chmodSync(t.path('home'), 0o777);
  const env = { HOME: t.path('home'), XDG_STATE_HOME: t.path('home/state') };
  await asWorker('init', { env });
  expect(await asWorker('example', 'daily', { env })).toMatchObject({ status: 0, stderr: '' });
  expect(
    ['home/.config/rc-scheduler/rc.d/rc.example', 'home/state/rc-scheduler/history.db'].map((path) =>
      existsSync(t.path(path)),
    ),
  ).toEqual([true, true]);
  const line = (await asWorker('install', '--dry-run', { env })).stdout;
  expect(line).toContain(
    `env -u TZ XDG_STATE_HOME=${t.path('home/state')} OSSP_RC_ROOT=${t.path('home/.config/rc-scheduler')} `,
  );
});

test('an unknown user fails the section, and the failure is recorded', async () => {
  const t = makeInstance({ foo: '%go -u no-such-user\ntrue\n' });
  expect(await t.rc('foo', 'go')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('cannot run as "no-such-user": no such user'),
  });
  expect(await t.runs('status exitCode')).toEqual(['failed null']);
});

privileged("BusyBox's setpriv is passed over, and rc check says so where there is no other", async () => {
  const t = makeInstance({ foo: '%go -o -u rcworker\nid -un\n' });
  const applet = join(t.base, 'path/setpriv');
  writeFile(
    applet,
    '#!/bin/sh\necho "BusyBox multi-call binary. Usage: setpriv [-d] [--nnp] PROG ARGS" >&2; exit 1\n',
    0o755,
  );
  const { asRoot, inside } = await withWorker(t);
  expect(await asRoot('foo', 'go')).toMatchObject({ status: 0, stdout: 'rcworker\n' });
  await t.run('mount', '--bind', applet, findProgram('setpriv'), { via: inside });
  expect(await asRoot('check')).toMatchObject({ status: 1, stdout: expect.stringContaining('as in BusyBox') });
});

privileged('a -u section may not run a periodic job outside the guard and the record', async () => {
  const t = makeInstance({ app: '%daily -o\necho ran\n%go -o -u rcworker\nrc app daily\n' });
  const { asRoot } = await withWorker(t);
  expect(await asRoot('app', 'go')).toMatchObject({
    status: 1,
    stdout: '',
    stderr: expect.stringContaining('could overlap itself'),
  });
});

privileged('a -u section sees nothing from files that its user cannot read, but for what is meant for it', async () => {
  const conf = `db_password=hidden1; rc_notify_webhook=http://127.0.0.1/hidden2; . "$T/more"; helper() { echo hidden5; }
app_own=shown1; other_named=shown2; export EXPORTED=shown3; for_func=shown4; db_enable=no; app_x_token=hidden6
via_function=shown6; wanted() { echo "$via_function"; }`;
  const t = makeInstance(
    {
      app: '%sh -o -u rcworker\nset; wanted; cat /proc/$$/environ # other_named\n%env -o -u rcworker -c sh\nenv\n%root -o\nset\n',
      'app-x': '',
      db: '%config\ndb_password=\ndb_sourced=\n',
      open: '%config\nopen_x=shown5\nopen_url="x:$db_password"\n',
      closed: '%config\nclosed_x=hidden3\n',
    },
    { conf, func: 'f() { : "$for_func"; }', files: { more: 'db_sourced=hidden4' } },
  );
  for (const file of ['etc/rc.conf', 'etc/rc.d/rc.closed', 'more']) chmodSync(t.path(file), 0o600);
  const { asRoot, inside } = await withWorker(t);
  const found = ({ stdout }) => [...new Set(stdout.match(/(?:hidden|shown)\d|db_enable=no/g))].sort();
  const meant = ['db_enable=no', ...[1, 2, 3, 4, 5, 6].map((n) => `shown${n}`)];
  for (const section of ['sh', 'env']) expect(found(await asRoot('app', section))).toEqual(meant);
  expect(found(await t.run('sh', { via: inside, input: (await asRoot('-p', 'app', 'sh')).stdout }))).toEqual(meant);
  expect(found(await asRoot('app', 'root'))).toHaveLength(meant.length + 6);
  chownSync(t.path('etc/rc.conf'), 0, WORKER.extraGid);
  chmodSync(t.path('etc/rc.conf'), 0o640);
  expect(found(await asRoot('app', 'sh'))).toContain('hidden1');
});
