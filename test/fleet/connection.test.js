// The ways to name and reach the database.
import { expect, onTestFinished, test } from 'vitest';
import { certificate } from '../support/certificate.js';
import { at, makeInstance } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { PASSWORD, startPostgres } from '../support/postgres.js';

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
