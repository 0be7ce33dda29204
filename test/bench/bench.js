// npm run bench [ROUNDS]: times each piece of work in turns with its yardstick, and prints the ratio of the medians.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Database } from '../support/sqlite.js';

const RC = fileURLToPath(new URL('../../dist/rc.cjs', import.meta.url));
const ROUNDS = Number(process.argv[2] ?? 7);
const NOW = '2027-08-01T10:07Z';
const root = mkdtempSync(join(tmpdir(), 'rc-bench-'));
// Loading extra certificates doubles Node's start, which would flatter every ratio.
const { NODE_EXTRA_CA_CERTS, NODE_OPTIONS, RC_PREFIX, ...env } = process.env;

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  writeFileSync(path, text, { mode: 0o755 });
}

function time([file, ...args]) {
  const start = performance.now();
  const { status, stderr, error } = spawnSync(file, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  if (status !== 0) throw new Error(`${file} ${args.join(' ')} failed: ${error ?? stderr}`);
  return performance.now() - start;
}

const median = (values) => values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
const row = (label, figures, result, limit, unit) =>
  console.log(
    `${label.padEnd(52)}${figures.padStart(20)}${`${result.toFixed(unit === 'x' ? 2 : 0)}${unit}`.padStart(9)}` +
      `  (target ${limit}${unit})${result > limit ? ' MISSED' : ''}`,
  );

function compare(label, work, yardstick, limit, rounds) {
  const pairs = Array.from({ length: rounds + 1 }, () => [time(work), time(yardstick)]).slice(1);
  const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  row(label, `${ours.toFixed(0)} / ${theirs.toFixed(0)} ms`, ours / theirs, limit, 'x');
}

function peakMemory(label, [node, ...args], limit) {
  const [probe, result] = [join(root, 'probe.cjs'), join(root, 'peak')];
  write(
    probe,
    `process.on('exit', () => require('fs').writeFileSync(${JSON.stringify(result)}, require('fs').readFileSync('/proc/self/status')))`,
  );
  time([node, '--require', probe, ...args]);
  row(label, '', (Number(/VmHWM:\s*(\d+)/.exec(readFileSync(result, 'utf8'))[1]) * 1024) / 1e6, limit, ' MB');
}

const variables = (n) => Array.from({ length: 8 }, (_, i) => `p${n}_option${i}="value ${i}"\n`).join('');

/** An instance of `count` packages. Returns a function that makes a command line for it. */
function instance(name, count) {
  for (let n = 0; n < count; n++)
    write(join(root, name, `etc/rc.d/rc.p${n}`), `%config\n${variables(n)}%daily\necho "$p${n}_option0"\n`);
  return (...args) => [process.execPath, RC, '--prefix', join(root, name), ...args];
}

/** An instance whose history holds `runs` runs, spread over the 80 days before `end`. */
function withHistory(name, runs, packages = 50, end = Date.parse(NOW)) {
  const rc = instance(name, packages);
  time(rc('all', 'daily'));
  time(rc('tick', '--now', new Date(end).toISOString()));
  const db = new Database(join(root, name, 'var/rc/history.db'));
  db.exec(`
    UPDATE runs SET started_at = ${end - 80 * 86_400_000};
    WITH RECURSIVE series(i) AS (SELECT ${packages} UNION ALL SELECT i + 1 FROM series WHERE i + 1 < ${runs})
    INSERT INTO runs (package, section, trigger, status, exit_code, started_at, duration_ms, missed, attempt, user, host)
    SELECT 'p' || (i % ${packages}), 'daily', 'schedule', 'ok', 0,
           ${end} - (${runs} - i) * ${Math.floor((80 * 86_400_000) / runs)}, 10, 0, 1, 'root', 'bench' FROM series;
    INSERT INTO output SELECT id, 'stdout', 0, CAST('value 0' AS BLOB) FROM runs WHERE id > ${packages};`);
  db.close();
  return rc;
}

async function overview() {
  const [node, ...args] = withHistory('served', 1_000_000, 1000, Date.now())('serve', '--listen', '127.0.0.1:0');
  const server = spawn(node, args, { env, stdio: ['ignore', 'pipe', 'inherit'] });
  try {
    const url = new URL(String((await once(server.stdout, 'data'))[0]));
    const headers = { authorization: `Bearer ${url.searchParams.get('token')}` };
    const times = { '/': [], '/healthz': [] };
    for (let round = 0; round < 3 * ROUNDS; round++)
      for (const [path, list] of Object.entries(times)) {
        const [start, response] = [performance.now(), await fetch(url.origin + path, { headers })];
        if (!(await response.text()) || !response.ok) throw new Error(`${path} answered ${response.status}`);
        list.push(performance.now() - start);
      }
    const [page, health] = Object.values(times).map(median);
    row(
      'overview, 1,000 jobs, 1,000,000 runs / healthz',
      `${page.toFixed(0)} / ${health.toFixed(0)} ms`,
      page,
      Math.max(200, Math.round(20 * health)),
      ' ms',
    );
  } finally {
    server.kill();
  }
}

try {
  console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}\n`);
  await overview();
  const [few, many] = [withHistory('few', 1000), withHistory('many', 1_000_000)];
  const tick = ['tick', '--now', NOW];
  const bareNode = [process.execPath, '-e', '0'];
  compare('idle tick, 50 packages / node -e 0', few(...tick), bareNode, 2.5, 5 * ROUNDS);
  peakMemory('idle tick, 50 packages: memory', few(...tick), 70);
  const computed = withHistory('computed', 1000);
  write(join(root, 'computed/etc/rc.conf'), '[ -d /srv ] && p0_option0=/srv\n');
  compare('the same with a command in rc.conf / node -e 0', computed(...tick), bareNode, 2.5, 5 * ROUNDS);

  for (let n = 0; n < 100; n++) write(join(root, `parts/p${n}`), `#!/bin/bash\n${variables(n)}echo "$p${n}_option0"\n`);
  const daily = (count) => instance(`all-${count}`, count)('all', 'daily');
  compare('rc all daily, 100 packages / run-parts', daily(100), ['run-parts', join(root, 'parts')], 4, ROUNDS);
  compare('rc all daily, 500 packages / 50 packages', daily(500), daily(50), 12, ROUNDS);

  for (const args of [['history', 'p7'], ['report', '--now', NOW], tick]) {
    compare(`rc ${args[0]}, 1,000,000 runs / 1,000 runs`, many(...args), few(...args), 1.5, 3 * ROUNDS);
  }

  write(join(root, 'loud/etc/rc.d/rc.loud'), '%kept\nyes | head -c 1000000000\n%shown -o\nyes | head -c 1000000000\n');
  const loud = instance('loud', 0);
  peakMemory('a section that prints 1 GB: memory', loud('loud', 'kept'), 150);
  peakMemory('the same with -o: memory', loud('loud', 'shown'), 150);
} finally {
  rmSync(root, { recursive: true, force: true });
}
