// npm run bench:fleet: what an idle tick asks of PostgreSQL, and a minute in which 200 hosts all want 1,000 jobs.
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { build } from 'esbuild';
import { startLine, startPostgres } from '../support/postgres.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const [HOSTS, JOBS, SLOT] = [200, 1000, Date.parse('2027-08-01T00:00Z')];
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

/** The hosts live in this process, each with rc's own connection and claimer, and run no section. */
async function rush(server) {
  const outfile = join(dir, 'client.cjs');
  const contents = ['connection', 'claims', 'shared-jobs']
    .map((name) => `export * from './src/fleet/${name}.ts';`)
    .join('');
  const define = { 'import.meta.dirname': JSON.stringify(join(ROOT, 'src')) };
  await build({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    platform: 'node',
    outfile,
    define,
    logLevel: 'error',
  });
  const { connectFleet, createClaimer, sharedJobsOf } = createRequire(import.meta.url)(outfile);
  const url = (await server.newDatabase()).url();
  const connect = (n, now) => connectFleet({ url, name: 'bench', host: `h${n}` }, String, () => now);
  const sync = { tick: true, version: '0', problems: [], waiting: {}, runs: [], leases: [] };
  const first = connect(0, SLOT - 60_000);
  await first.call('rc_sync_1', {
    ...sync,
    jobsSum: '0',
    jobs: numbers(JOBS).map((n) => ({ job: `p${n}:daily`, row: 'row', timing: 'timing' })),
  });
  await first.close();

  const wish = {
    section: 'daily',
    row: 'row',
    slot: SLOT,
    nextDue: null,
    trigger: 'schedule',
    attempt: 1,
    missed: 0,
    user: 'root',
    locks: [],
    isSkip: false,
  };
  const start = performance.now();
  const verdicts = await Promise.all(
    numbers(HOSTS).map(async (n) => {
      const connection = connect(n, SLOT);
      try {
        const [jobs, claim] = [sharedJobsOf(await connection.call('rc_sync_1', sync)), createClaimer(connection)];
        const open = jobs.filter(({ mark }) => mark < SLOT);
        return await Promise.all(
          open.map(({ job }) => claim({ ...wish, package: job.split(':')[0], key: `${n} ${job}` })),
        );
      } catch {
        return [{ kind: 'unreachable' }];
      } finally {
        await connection.close();
      }
    }),
  );
  const [seconds, granted] = [
    (performance.now() - start) / 1000,
    verdicts.flat().filter(({ kind }) => kind === 'granted').length,
  ];
  const failed = verdicts.filter((own) => own.some(({ kind }) => kind === 'unreachable')).length;
  console.log(
    `${HOSTS} hosts, ${JOBS} jobs due at once: ${seconds.toFixed(1)} s (target 10 s), ${granted} granted, ${failed} hosts without an answer`,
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
