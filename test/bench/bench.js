// npm run bench [ROUNDS [GROUP...]]: the figures of docs/performance.md.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startPostgres } from '../support/postgres.js';
import { Database } from '../support/sqlite.js';
import { compare, env, median, peakMemory, preload, row, run, usage } from './measure.js';

const RC = fileURLToPath(new URL('../../dist/rc.cjs', import.meta.url));
const [ROUNDS, WANTED] = [Number(process.argv[2] ?? 7), process.argv.slice(3)];
const NOW = '2027-08-01T10:07Z';
const TICK = ['tick', '--now', NOW];
const BARE_NODE = [process.execPath, '-e', '0'];
const FLOOR = [process.execPath, fileURLToPath(new URL('floor.cjs', import.meta.url))];
const root = mkdtempSync(join(tmpdir(), 'rc-bench-'));

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true, mode: 0o755 });
  writeFileSync(path, text, { mode: 0o755 });
}

const variables = (n) => Array.from({ length: 8 }, (_, i) => `p${n}_option${i}="value ${i}"\n`).join('');

/** An instance of `count` packages. Returns a function that makes a command line for it. */
function instance(name, count) {
  for (let n = 0; n < count; n++)
    write(join(root, name, `etc/rc.d/rc.p${n}`), `%config\n${variables(n)}%daily\necho "$p${n}_option0"\n`);
  return (...args) => [process.execPath, RC, '--prefix', join(root, name), ...args];
}

/** An instance of what `rc import` makes of these lines, after its first tick. */
function importing(name, lines, conf = '') {
  write(join(root, `${name}.crontab`), lines.join(''));
  write(join(root, name, 'etc/rc.conf'), conf);
  const rc = instance(name, 0);
  mkdirSync(join(root, name, 'etc/rc.d'), { recursive: true, mode: 0o755 });
  for (const args of [['import', join(root, `${name}.crontab`)], TICK]) run(rc(...args));
  return rc;
}

/** Lines with 420 patterns, of which none is due from `NOW` to midnight. */
const quietLines = (count, program = (n) => `/opt/job${n}`) =>
  Array.from({ length: count }, (_, n) => `${n % 60} ${Math.floor(n / 60) % 7} * * * ${program(n)}\n`);

const imported = (count) => importing(`imported-${count}`, quietLines(count));

/** Makes the command line of the next minute's tick, each time that it is called. */
function everyMinute(rc) {
  let now = Date.parse(NOW);
  return () => {
    now += 60_000;
    return rc('tick', '--now', new Date(now).toISOString());
  };
}

async function whileJobRuns() {
  const hold = join(root, 'hold');
  const rc = importing('long', [
    `8 10 * * * touch ${hold}; while [ -e ${hold} ]; do sleep 1; done\n`,
    ...quietLines(1999),
  ]);
  const tick = everyMinute(rc);
  const [node, ...args] = tick();
  const long = spawn(node, args, { env, stdio: 'inherit' });
  try {
    while (!existsSync(hold)) await sleep(20);
    compare('nothing due while a job runs, 2,000 jobs / node -e 0', tick, BARE_NODE, 3, 3 * ROUNDS);
  } finally {
    rmSync(hold, { force: true });
    await once(long, 'exit');
  }
}

async function inFleet() {
  const server = await startPostgres();
  try {
    const url = (await server.newDatabase()).url(server.port);
    const tick = everyMinute(importing('in-fleet', quietLines(2000), `rc_fleet_url="${url}"\n`));
    compare('nothing due in a fleet, 2,000 jobs / node -e 0', tick, BARE_NODE, 4, 3 * ROUNDS);
  } finally {
    await server.stop();
  }
}

/** The first and the last start of jobs that are due together, in milliseconds after `from()` says that it began. */
function startsOf(file, from) {
  const began = from();
  const times = readFileSync(file, 'utf8').trim().split('\n');
  return [Math.min(...times) - began, Math.max(...times) - began];
}

function burst() {
  const linesOf = (count, start, file) =>
    Array.from({ length: count }, (_, n) => `${start} date +\\%s\\%3N >>${file}; sleep 5 # ${n}\n`);
  const lasts = [300, 1000].map((count) => {
    const file = join(root, `starts-${count}`);
    const tick = everyMinute(importing(`burst-${count}`, linesOf(count, '8 10 * * *', file)));
    const [first, last] = startsOf(file, () => {
      const began = Date.now();
      run(tick);
      return began;
    });
    row(`${count} jobs due together: the first start`, `the last ${last} ms`, first, 1000, ' ms');
    return last;
  });
  const cron = process.env.CRON ?? '/usr/sbin/cron';
  if (!existsSync(cron) || process.getuid() !== 0) return console.log('The comparison needs root, and cron or $CRON.');
  const dir = join(root, 'cron');
  write(join(dir, 'burst.cron'), linesOf(300, '* * * * * root', join(dir, 'starts')).join(''));
  const script = fileURLToPath(new URL('cron-burst.sh', import.meta.url));
  const [first, last] = startsOf(join(dir, 'starts'), () => Number(execFileSync('bash', [script, cron, dir])));
  row(`the last of 300 / cron's, whose first is at ${first} ms`, `${lasts[0]} / ${last} ms`, lasts[0] / last, 1, 'x');
}

/** An instance whose history holds `runs` runs, spread over the 80 days before `end`. */
function withHistory(name, runs, packages = 50, end = Date.parse(NOW)) {
  const rc = instance(name, packages);
  run(rc('all', 'daily'));
  run(rc('tick', '--now', new Date(end).toISOString()));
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

const GROUPS = {
  idle() {
    const few = withHistory('idle', 1000);
    compare('idle tick, 50 packages / node -e 0', few(...TICK), BARE_NODE, 1.5, 5 * ROUNDS);
    peakMemory('idle tick, 50 packages', few(...TICK), 70);
    const minutes = Array.from({ length: 60 }, (_, i) => new Date(Date.parse(NOW) + (i + 1) * 60_000).toISOString());
    const hour = minutes.reduce((sum, now) => sum + usage(few('tick', '--now', now)).cpuMs, 0);
    row(
      'CPU time of a day of idle ticks, 50 packages',
      `${hour.toFixed(0)} ms an hour`,
      (24 * hour) / 1000,
      undefined,
      ' s',
    );
    const computed = withHistory('computed', 1000);
    write(join(root, 'computed/etc/rc.conf'), '[ -d /srv ] && p0_option0=/srv\n');
    compare('idle tick, a command in rc.conf / node -e 0', computed(...TICK), BARE_NODE, 2.1, 5 * ROUNDS);
  },
  imported() {
    const [some, more, many] = [1000, 2000, 10_000].map(imported);
    compare('idle tick, 2,000 imported jobs / node -e 0', more(...TICK), BARE_NODE, 3, 3 * ROUNDS);
    compare('idle tick, 10,000 imported jobs / node -e 0', many(...TICK), BARE_NODE, 6, 3 * ROUNDS);
    peakMemory('idle tick, 10,000 imported jobs', many(...TICK), 120);

    for (const name of ['schedule', 'report']) {
      const args = [name, '--now', NOW];
      compare(`rc ${name}, 10,000 jobs / 1,000 jobs`, many(...args), some(...args), 10, ROUNDS);
      peakMemory(`rc ${name}, 10,000 jobs`, many(...args), 200);
    }
  },
  async busy() {
    for (const [count, limit, megabytes] of [
      [20, 3.5],
      [2000, 4.5, 80],
      [10_000, 6, 100],
    ]) {
      const tick = everyMinute(importing(`busy-${count}`, ['* * * * * true\n', ...quietLines(count - 1)]));
      compare(`a tick with one due job of ${count} / node -e 0`, tick, BARE_NODE, limit, 3 * ROUNDS);
      peakMemory('the same', tick(), megabytes);
    }
    const readingAll = everyMinute(instance('busy-10000', 0));
    const withoutIndex = () => {
      rmSync(join(root, 'busy-10000/var/rc/package-index.jsonl'), { force: true });
      return readingAll();
    };
    for (let minute = 0; minute < 3 * ROUNDS + 2; minute++) readingAll();
    compare('the same, reading all files / node -e 0', withoutIndex, BARE_NODE, undefined, ROUNDS);
    peakMemory('the same', withoutIndex());
    await whileJobRuns();
    await inFleet();
  },
  burst,
  import() {
    const [many, some] = [10_000, 1000].map((count) => {
      const file = join(root, `one-program-${count}`);
      write(file, quietLines(count, (n) => `/opt/job --id ${n}`).join(''));
      return () => {
        rmSync(join(root, 'fresh'), { recursive: true, force: true });
        mkdirSync(join(root, 'fresh/etc/rc.d'), { recursive: true, mode: 0o755 });
        return instance('fresh', 0)('import', file);
      };
    });
    compare('rc import, 10,000 lines of one program / 1,000', many, some, 10, 3);
  },
  channel() {
    const names = ['with', 'without'];
    const ticks = names.map((name) => instance(name, 1500)(...TICK));
    write(join(root, 'with/etc/rc.conf'), 'rc_notify_command=true\n');
    compare('idle tick, 1,500 jobs and a channel / no channel', ...ticks, 1.1, 3 * ROUNDS);
    const full = names.map((name, i) => () => {
      rmSync(join(root, name, 'var/rc/summary.json'), { force: true });
      return ticks[i];
    });
    compare('the same without their summaries', ...full, 1.1, 3 * ROUNDS);
  },
  sections() {
    for (let n = 0; n < 100; n++)
      write(join(root, `parts/p${n}`), `#!/bin/bash\n${variables(n)}echo "$p${n}_option0"\n`);
    const runParts = ['run-parts', join(root, 'parts')];
    const [hundred, thousand] = [instance('hundred', 100), instance('thousand', 1000)];
    compare('rc all daily, 100 packages / run-parts', hundred('all', 'daily'), runParts, 2.5, 2 * ROUNDS);
    const scripts = Array.from({ length: 100 }, (_, n) => join(root, `parts/p${n}`));
    compare('bare Node that runs those scripts / run-parts', [...FLOOR, ...scripts], runParts, undefined, 2 * ROUNDS);
    const helped = [process.execPath, fileURLToPath(new URL('floor-helper.cjs', import.meta.url)), ...scripts];
    compare('the same through one long-lived helper / run-parts', helped, runParts, undefined, 2 * ROUNDS);
    let day = 0;
    const dueTick = () => hundred('tick', '--now', new Date(Date.UTC(2027, 7, ++day)).toISOString());
    compare('a tick with those 100 due / run-parts', dueTick, runParts, 3, 2 * ROUNDS);
    compare(
      'rc all daily, 1,000 packages / 100 packages',
      thousand('all', 'daily'),
      hundred('all', 'daily'),
      10,
      ROUNDS,
    );
  },
  status() {
    const [many, one] = [instance('status', 999), instance('alone', 0)];
    const text = 'echo foo_active=yes\n';
    for (const name of ['status', 'alone']) write(join(root, name, 'etc/rc.d/rc.foo'), `%status -o\n${text}`);
    write(join(root, 'status.sh'), text);
    run(many(...TICK));
    const unindexed = instance('unindexed', 999);
    write(join(root, 'unindexed/etc/rc.d/rc.foo'), `%status -o\n${text}`);
    for (const [label, work, limit] of [
      ['rc foo status, 1,000 packages', many('foo', 'status'), 3],
      ['the same before the first tick', unindexed('foo', 'status')],
      ['the same with 1 package', one('foo', 'status')],
      ['rc --version', one('--version')],
      ['bare Node that runs its script', [...FLOOR, join(root, 'status.sh')]],
    ])
      compare(`${label} / node -e 0`, work, BARE_NODE, limit, 3 * ROUNDS);
  },
  history() {
    const [few, many] = [withHistory('few', 1000), withHistory('many', 1_000_000)];
    for (const args of [['history', 'p7'], ['report', '--now', NOW], TICK])
      compare(`rc ${args[0]}, 1,000,000 runs / 1,000 runs`, many(...args), few(...args), 1.5, 3 * ROUNDS);
  },
  output() {
    write(
      join(root, 'loud/etc/rc.d/rc.loud'),
      '%kept\nyes | head -c 1000000000\n%shown -o\nyes | head -c 1000000000\n',
    );
    const loud = instance('loud', 0);
    peakMemory('a section that prints 1 GB', loud('loud', 'kept'), 150);
    peakMemory('the same with -o', loud('loud', 'shown'), 150);
  },
  seconds() {
    write(join(root, 'seconds/etc/rc.d/rc.poll'), '%poll when="@every 5s"\ndate +%s%3N >>@l_prefix@/starts\n');
    const tick = instance('seconds', 50)('tick');
    // Each tick ends at the turn of a minute, so the next follows as it would under cron.
    for (let minute = 0; minute < 3; minute++) run(tick);
    const starts = readFileSync(join(root, 'seconds/starts'), 'utf8').trim().split('\n').slice(1);
    const lateness = starts.map((time) => time % 5000);
    const figures = `median ${median(lateness)} ms`;
    row(`@every 5s: the latest of ${starts.length} starts`, figures, Math.max(...lateness), 1000, ' ms');
  },
  daemon() {
    const [node, ...args] = instance('daemon', 50)('daemon');
    write(join(root, 'daemon/etc/rc.d/rc.often'), '%quarterly\necho often\n');
    const [hour, week] = JSON.parse(run([node, ...preload('fast-week.cjs'), ...args]).stderr);
    row(
      "the daemon's memory after a week / an hour",
      `${week.toFixed(0)} / ${hour.toFixed(0)} MB`,
      week / hour,
      1.1,
      'x',
    );
  },
  overview,
};

try {
  console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0]?.model}\n`);
  for (const name of WANTED.length > 0 ? WANTED : Object.keys(GROUPS)) await GROUPS[name]();
} finally {
  rmSync(root, { recursive: true, force: true });
}
