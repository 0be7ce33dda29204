// A PostgreSQL and a PgBouncer of the tests' own, in a temporary directory on the loopback, and a line that can be cut.
import { execFileSync, spawn } from 'node:child_process';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import postgres from 'postgres';

const VERSIONS = '/usr/lib/postgresql';
const BIN = existsSync(VERSIONS) ? join(VERSIONS, readdirSync(VERSIONS).sort().at(-1), 'bin') : '';
export const hasPostgres = () => BIN !== '' && existsSync(join(BIN, 'initdb')) && existsSync('/usr/sbin/pgbouncer');
export const PASSWORD = 'pw-of-the-fleet';

const listening = (server) =>
  new Promise((resolve) => server.listen(0, '127.0.0.1', () => resolve(server.address().port)));

async function freePort() {
  const server = createServer();
  const port = await listening(server);
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export async function startPostgres() {
  const dir = mkdtempSync(join(tmpdir(), 'rc-postgres-'));
  // Neither program runs as root.
  const options = { cwd: dir, stdio: 'ignore', ...(process.getuid() === 0 && { uid: 65534, gid: 65534 }) };
  if (options.uid) chownSync(dir, options.uid, options.gid);
  const [port, pooledPort, data] = [await freePort(), await freePort(), join(dir, 'data')];
  execFileSync(join(BIN, 'initdb'), ['-D', data, '-U', 'admin', '-E', 'UTF8', '--no-locale', '--no-sync'], options);
  writeFileSync(
    join(data, 'pg_hba.conf'),
    'host all admin 127.0.0.1/32 trust\nhost all all 127.0.0.1/32 scram-sha-256\n',
  );
  const control = (...args) =>
    execFileSync(
      join(BIN, 'pg_ctl'),
      ['-w', '-D', data, '-l', join(dir, 'log'), '-o', `-h 127.0.0.1 -p ${port} -k ${dir}`, ...args],
      options,
    );
  const query = async (text, database = 'postgres') => {
    const sql = postgres({ host: '127.0.0.1', port, user: 'admin', database, max: 1 });
    return [...(await sql.unsafe(text).finally(() => sql.end()))];
  };
  control('start');
  await query(`CREATE ROLE rc LOGIN PASSWORD '${PASSWORD}'`);
  writeFileSync(join(dir, 'users'), `"rc" "${PASSWORD}"\n`);
  writeFileSync(
    join(dir, 'pgbouncer.ini'),
    `[databases]\n* = host=127.0.0.1 port=${port}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${pooledPort}\nunix_socket_dir =
pool_mode = transaction\ndefault_pool_size = 2\nauth_type = scram-sha-256\nauth_file = ${dir}/users\n`,
  );
  const pooler = spawn('/usr/sbin/pgbouncer', ['pgbouncer.ini'], options);
  await sleep(300);
  let count = 0;
  return {
    port,
    pooledPort,
    query,
    /** An empty database, in which the role has only the rights that the manual asks for. */
    async newDatabase(encoding = 'UTF8') {
      const name = `fleet${++count}`;
      await query(`CREATE DATABASE ${name} ENCODING '${encoding}' TEMPLATE template0`);
      await query('CREATE SCHEMA rc AUTHORIZATION rc', name);
      return { name, url: (at = port) => `postgres://rc:${PASSWORD}@127.0.0.1:${at}/${name}` };
    },
    /** Dumps a database, and returns the function that puts the dump back. */
    backUp(name) {
      const place = ['-h', '127.0.0.1', '-p', String(port), '-U', 'admin', '-d', name];
      const dump = execFileSync(join(BIN, 'pg_dump'), [...place, '--clean'], { maxBuffer: 1 << 28 });
      return () => void execFileSync(join(BIN, 'psql'), [...place, '-q', '-1'], { input: dump });
    },
    becomeStandby() {
      writeFileSync(join(data, 'standby.signal'), '');
      control('restart');
    },
    async offerTls({ key, cert }) {
      for (const [name, text] of Object.entries({ 'server.key': key, 'server.crt': cert })) {
        writeFileSync(join(data, name), text, { mode: 0o600 });
        if (options.uid) chownSync(join(data, name), options.uid, options.gid);
      }
      await query('ALTER SYSTEM SET ssl = on');
      control('restart');
    },
    crash: () => control('restart', '-m', 'immediate'),
    stop() {
      pooler.kill('SIGKILL');
      control('stop', '-m', 'immediate');
      rmSync(dir, { recursive: true, force: true });
    },
  };
}

/** Forwards to `port`, and counts. `mode` is up, down or hung; the answer to a query that matches `cutAfter` is lost, once. */
export async function startLine(port) {
  const sockets = new Set();
  const line = { mode: 'up', cutAfter: null, connections: 0, queries: 0 };
  let held;
  /** Holds up the next query that has `text`, and gives a function that passes it on. */
  line.holdAt = (text) =>
    new Promise((resolve) => {
      held = { text, resolve };
    });
  const server = createServer((near) => {
    line.connections++;
    sockets.add(near.on('error', () => {}).on('close', () => sockets.delete(near)));
    if (line.mode !== 'up') return line.mode === 'down' ? near.end('N').destroySoon() : near.resume();
    const far = connect(port, '127.0.0.1').on('error', () => {});
    let losesAnswer = false;
    near
      .on('close', () => far.destroy())
      .on('data', (data) => {
        if (data.toString('latin1', 0, 2) === 'Q\0') line.queries++;
        if (line.cutAfter && data.includes(line.cutAfter)) [losesAnswer, line.cutAfter] = [true, null];
        if (!held || !data.includes(held.text)) return far.write(data);
        held.resolve(() => far.write(data));
        held = undefined;
      });
    far.on('close', () => near.destroy()).on('data', (data) => (losesAnswer ? near.destroy() : near.write(data)));
  });
  const cut = () => {
    for (const socket of sockets) socket.destroy();
  };
  return Object.assign(line, { port: await listening(server), cut, close: () => server.close(cut()) });
}
