// The ways to name and reach the database.
import { expect, onTestFinished, test } from 'vitest';
import { certificate } from '../support/certificate.js';
import { at, makeInstance, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PASSWORD, startLine, startPostgres } from '../support/postgres.js';

async function newServer() {
  const server = await startPostgres();
  onTestFinished(server.stop);
  return { ...server, database: await server.newDatabase() };
}

const hostWith = (url) => makeInstance({}, { conf: `rc_fleet_url="${url}"` });
const verdict = async (host) => (await host.rc('check')).stdout;

testWith('postgres')('of several servers the writable one is used, and rc check knows a read-only one', async () => {
  const [other, primary] = [await newServer(), await newServer()];
  const both = primary.database.url(`${other.port},127.0.0.1:${primary.port}`);
  const expectPassedOver = async () => {
    expect(await verdict(hostWith(other.database.url()))).toContain('read-only');
    for (const url of [both, `${both}?target_session_attrs=read-write`])
      expect(await hostWith(url).tick(at('00:00'))).toMatchObject({ status: 0, stderr: '' });
  };
  await hostWith(other.database.url()).tick(at('00:00'));
  await other.query('ALTER ROLE rc SET default_transaction_read_only = on');
  await expectPassedOver();
  await other.query('ALTER ROLE rc RESET ALL');
  other.becomeStandby();
  await expectPassedOver();
});

testWith('postgres', 'openssl')('~/.pgpass and sslmode work, and their faults are named', async () => {
  const [server, { file, tls }] = [await newServer(), await certificate()];
  const url = server.database.url();
  const host = hostWith(url.replace(`:${PASSWORD}`, ''));
  host.write('.pgpass', `127.0.0.1:*:*:rc:${PASSWORD}\n`);
  expect(await verdict(host)).toContain('.pgpass is ignored unless its mode is 600');
  await host.run('chmod', '600', '.pgpass');
  expect(await verdict(host)).toContain('all is well');
  expect(await verdict(hostWith(`${url}?sslmode=require`))).toContain('cannot use');
  await server.offerTls(tls);
  expect(await verdict(hostWith(`${url}?sslmode=verify-full`))).toContain('sslrootcert=FILE');
  expect(await verdict(hostWith(`${url}?sslmode=verify-full&sslrootcert=${file}`))).toContain('all is well');
  expect(await verdict(hostWith(`${url}?sslmode=verify-full&sslrootcert=${file}.gone`))).toContain(`${file}.gone: `);
});

test("no way of looking at the configuration shows the URL's password unasked", async () => {
  const host = makeInstance({ a: '%start\ntrue\n' }, { conf: `rc_fleet_url=postgres://rc:${PASSWORD}@127.0.0.1:1/rc` });
  for (const args of [['--print', 'a', 'start'], ['--config'], ['--info'], ['-d', 'a', 'start']]) {
    const { status, stdout, stderr } = await host.rc(...args);
    expect([args, status, (stdout + stderr).includes(PASSWORD)]).toEqual([args, 0, false]);
  }
});

testWith('postgres')('the URL is read as libpq reads it', async () => {
  const server = await newServer();
  const line = await startLine(server.port);
  onTestFinished(line.close);
  line.mode = 'hung';
  const { name } = server.database;
  const login = `postgres://rc:${PASSWORD}@`;
  const withFile = hostWith(`postgres://rc@127.0.0.1:${server.port}/${name}?passfile=@l_prefix@/pw`);
  withFile.write('pw', `*:*:*:rc:${PASSWORD}\n`, 0o600);
  const working = [
    withFile,
    hostWith(`${login}127.0.0.1:${line.port},127.0.0.1:${server.port}/${name}?connect_timeout=2`),
    hostWith(`${login}/${name}?host=127.0.0.1,127.0.0.1&port=1,${server.port}`),
    hostWith(`${server.database.url()}?keepalives=1&keepalives_idle=30&gssencmode=disable&target_session_attrs=any`),
  ];
  for (const host of working) expect(await verdict(host)).toContain('all is well');
  expect(await verdict(hostWith(`postgres://rc:wrong@127.0.0.1:${server.port},127.0.0.1:1/${name}`))).toContain(
    'password authentication failed',
  );
  for (const password of ['first/second', 'first?second', '4321/second'])
    expect(await verdict(hostWith(`postgres://rc:${password}@127.0.0.1:1/rc`))).toMatch(
      /^(?!.*(?:first|second|4321)).*%2F/,
    );
});

testWith('postgres', 'openssl')('~/.postgresql/root.crt names the authority', async () => {
  const [server, { tls }] = [await newServer(), await certificate()];
  await server.offerTls(tls);
  const host = hostWith(`${server.database.url()}?sslmode=verify-full`);
  host.write('.postgresql/root.crt', tls.cert);
  expect(await verdict(host)).toContain('all is well');
});

testWith('postgres')('a commit that waits for a standby ends on the server when rc gives it up', async () => {
  const server = await newServer();
  const host = hostWith(server.database.url());
  await host.tick(at('00:00'));
  await server.query(`ALTER SYSTEM SET synchronous_standby_names = 'gone'`);
  server.crash();
  expect((await host.tick(at('00:01'))).status).toBe(1);
  await until(
    async () => (await server.query(`SELECT 1 FROM pg_stat_activity WHERE application_name = 'rc'`)).length === 0,
  );
});
