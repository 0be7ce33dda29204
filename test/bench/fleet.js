// npm run bench:fleet: what an idle tick asks of PostgreSQL, and a minute in which 50 hosts share 1,000 jobs.
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startLine, startPostgres } from '../support/postgres.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const [HOSTS, JOBS] = [50, 1000];
const dir = mkdtempSync(join(tmpdir(), 'rc-bench-'));
const numbers = (count) => Array.from({ length: count }, (_, i) => i);

async function idleTick(server) {
  const [database, line] = [await server.newDatabase(), await startLine(server.port)];
  mkdirSync(join(dir, 'etc/rc.d'), { recursive: true, mode: 0o755 });
  const write = (file, text) => writeFileSync(join(dir, 'etc', file), text, { mode: 0o644 });
  for (const n of numbers(JOBS)) write(`rc.d/rc.p${n}`, '%daily\ntrue\n');
  write('rc.schedule', 'daily - scope=fleet\n');
  write('rc.conf', `rc_fleet_url="${database.url(line.port)}"\n`);
  for (const minute of [1, 2, 3]) {
    Object.assign(line, { connections: 0, queries: 0 });
    await promisify(execFile)(process.execPath, [
      join(ROOT, 'dist/rc.cjs'),
      '--prefix',
      dir,
      'tick',
      '--now',
      `2027-08-01T10:0${minute}Z`,
    ]);
  }
  line.close();
  console.log(
    `idle tick, ${JOBS} fleet jobs: connections ${line.connections} (target 1), round trips ${line.queries} (target 3)`,
  );
}

/** Real ticks, one process for each host, that run real sections. */
async function rush(server) {
  const database = await server.newDatabase();
  const packages = join(dir, 'packages');
  mkdirSync(packages, { mode: 0o755 });
  for (const n of numbers(JOBS))
    writeFileSync(join(packages, `rc.p${n}`), '%daily when="0 0 * * *" scope=fleet\ntrue\n', { mode: 0o644 });
  const prefixes = numbers(HOSTS).map((n) => {
    const etc = join(dir, `h${n}/etc`);
    mkdirSync(etc, { recursive: true, mode: 0o755 });
    symlinkSync(packages, join(etc, 'rc.d'));
    writeFileSync(join(etc, 'rc.conf'), `rc_fleet_url="${database.url()}"\nrc_fleet_host=h${n}\n`, { mode: 0o644 });
    return dirname(etc);
  });
  const tick = (prefix, now) =>
    promisify(execFile)(process.execPath, [join(ROOT, 'dist/rc.cjs'), '--prefix', prefix, 'tick', '--now', now]).then(
      () => true,
      () => false,
    );
  for (const prefix of prefixes) await tick(prefix, '2027-07-31T23:59Z');

  const start = performance.now();
  const results = await Promise.all(prefixes.map((prefix) => tick(prefix, '2027-08-01T00:00Z')));
  const seconds = (performance.now() - start) / 1000;
  const rows = await server.query(
    `SELECT host, count(*)::int AS runs FROM rc.rc_runs WHERE status = 'ok' GROUP BY host`,
    database.name,
  );
  const shares = numbers(HOSTS)
    .map((n) => rows.find(({ host }) => host === `h${n}`)?.runs ?? 0)
    .sort((a, b) => a - b);
  console.log(
    `${HOSTS} ticks, ${JOBS} jobs due at once: ${shares.reduce((a, b) => a + b)} ran in ${seconds.toFixed(1)} s, ` +
      `${results.filter((isWell) => !isWell).length} ticks failed; runs for each host: least ${shares[0]}, median ${shares[HOSTS / 2]}, most ${shares.at(-1)}`,
  );
}

const server = await startPostgres();
try {
  await idleTick(server);
  await rush(server);
} finally {
  server.stop();
  rmSync(dir, { recursive: true, force: true });
}
