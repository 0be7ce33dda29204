// npm run soak:fleet [ROUNDS] [SEED]: 20 instances share 200 jobs, a round a simulated minute, while ticks are killed
// or stopped, lines are cut, hosts are replaced, and the database crashes or is restored from a dump.
// The shared history is then held against what the jobs themselves noted.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { startLine, startPostgres } from '../support/postgres.js';

const RC = fileURLToPath(new URL('../../dist/rc.cjs', import.meta.url));
const [ROUNDS, HOSTS, JOBS, PERIOD, QUIET] = [Number(process.argv[2] ?? 20), 20, 200, 10, 6];
const START = Date.parse('2027-08-01T00:00Z');
let seed = Number(process.argv[3] ?? 1);
const random = (below) => {
  seed = (seed * 48271) % 2147483647;
  return seed % below;
};

const root = mkdtempSync(join(tmpdir(), 'rc-fleet-soak-'));
const server = await startPostgres();
const database = await server.newDatabase();
const numbers = (count) => Array.from({ length: count }, (_, i) => i);

let made = 0;
async function makeHost() {
  const n = made++;
  const [prefix, line] = [join(root, `host${n}`), await startLine(server.port)];
  mkdirSync(join(prefix, 'etc/rc.d'), { recursive: true, mode: 0o755 });
  const write = (file, text) => writeFileSync(join(prefix, 'etc', file), text, { mode: 0o644 });
  for (const job of numbers(JOBS))
    write(
      `rc.d/rc.p${job}`,
      `%job\nexec 9>>${root}/p${job}; flock -n 9 || echo p${job} >>${root}/overlaps; echo start >&9; sleep 0.05\n`,
    );
  write(
    'rc.schedule',
    numbers(JOBS)
      .map((job) => `p${job}:job ${job % PERIOD}-59/${PERIOD} * * * * scope=fleet\n`)
      .join(''),
  );
  write('rc.conf', `rc_fleet_url="${database.url(line.port)}"\nrc_fleet_host=host${n}\nrc_fleet_ephemeral=yes\n`);
  const tick = (minute) =>
    spawn(
      process.execPath,
      [RC, '--prefix', prefix, 'tick', '--now', new Date(START + minute * 60_000).toISOString()],
      { stdio: 'ignore' },
    );
  return { line, tick };
}

const hosts = await Promise.all(numbers(HOSTS).map(makeHost));
const faults = { kills: 0, cuts: 0, crashes: 0, stops: 0, deploys: 0, restores: 0 };
let restore;

/** What only a host that has gone knew is lost in a restore, so each dump is taken after a deploy, and used before the next. */
async function changeFleet(minute) {
  if (minute % 10 === 2) {
    for (const n of new Set(numbers(5).map(() => random(HOSTS)))) {
      hosts[n].line.close();
      hosts[n] = await makeHost();
      faults.deploys++;
    }
    restore = server.backUp(database.name);
  } else if (minute % 10 === 6) {
    restore();
    faults.restores++;
  }
}

try {
  for (const minute of numbers(ROUNDS + QUIET)) {
    if (minute < ROUNDS) await changeFleet(minute);
    const ticks = hosts.map((host) => host.tick(minute));
    const ended = Promise.all(ticks.map((tick) => once(tick, 'exit')));
    for (let i = 0; minute > 0 && minute < ROUNDS && i < 4; i++) {
      await sleep(random(1200));
      const [kind, n] = [random(20), random(HOSTS)];
      if (kind === 0) {
        server.crash();
        faults.crashes++;
      } else if (kind < 7) faults.kills += Number(ticks[n].kill('SIGKILL'));
      else if (kind < 13) faults.stops += Number(ticks[n].kill('SIGTERM'));
      else [hosts[n].line.cutAfter, faults.cuts] = ['rc_claim_2', faults.cuts + 1];
    }
    await ended;
  }
  const runs = await server.query('SELECT package, status, scheduled_for, missed FROM rc.rc_runs', database.name);
  assert.ok(!existsSync(join(root, 'overlaps')), 'a job overlapped itself');
  for (const job of numbers(JOBS)) {
    const own = runs.filter((run) => run.package === `p${job}`);
    const count = (...statuses) => own.filter(({ status }) => statuses.includes(status)).length;
    const starts = existsSync(join(root, `p${job}`))
      ? readFileSync(join(root, `p${job}`), 'utf8').split('\n').length - 1
      : 0;
    const slots = numbers(ROUNDS + QUIET).filter((minute) => minute % PERIOD === job % PERIOD).length;
    const facts = `p${job}: ${starts} starts, ${slots} slots, ${JSON.stringify(own)}`;
    assert.equal(new Set(own.map((run) => run.scheduled_for)).size, own.length, `a slot is there twice; ${facts}`);
    assert.equal(
      own.reduce((sum, run) => sum + 1 + run.missed, 0),
      slots,
      `a slot is not accounted for; ${facts}`,
    );
    assert.ok(count('ok') <= starts && starts <= count('ok', 'interrupted') && count('running') === 0, facts);
  }
  const ok = runs.filter(({ status }) => status === 'ok').length;
  console.log(
    `${runs.length} runs, ${ok} of them ok, after ${JSON.stringify(faults)}: no slot doubled or lost, no overlap.`,
  );
} finally {
  for (const { line } of hosts) line.close();
  server.stop();
  rmSync(root, { recursive: true, force: true });
}
