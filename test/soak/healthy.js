// Takes healthy jobs, which are sometimes slow, through a week of a laptop or a server. No alert may go out.
import assert from 'node:assert/strict';
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { inProcess } from '../support/in-process.js';
import { Database } from '../support/sqlite.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
/** A Monday. The week ends with the Monday after it. */
const START = Date.parse('2027-08-02T00:00Z');
const STEP = 30 * MINUTE;

const HEADERS = {
  often: 'when="*/30 * * * *"',
  queued: 'when=@hourly overlap=queue',
  dump: 'when="0 17 * * *" lock=db',
  vacuum: 'when="0 17 * * *" lock=db',
  upload: 'when="0 17 * * *" after=dump',
  nightly: 'when="30 2 * * *" lock=db',
  morning: 'when="30 9 * * *"',
  mains: 'when="0 12 * * 3" defer=75',
};
const NAMES = Object.keys(HEADERS);

const MACHINES = {
  server: () => true,
  laptop: (time) => ![0, 6].includes(new Date(time).getUTCDay()) && time % DAY >= 9 * HOUR && time % DAY <= 17 * HOUR,
};

/** Returns the figures, or throws at the first alert or problem. */
export async function runHealthyWeek(root, machine, seed, days = 8) {
  // Ticks that a slow job keeps open have to see the time pass too, so the process's own clocks are moved.
  const [wall, monotonic] = [Date.now, process.hrtime.bigint];
  const ahead = { wall: 0, awake: 0n };
  Date.now = () => wall() + ahead.wall;
  process.hrtime.bigint = () => monotonic() + ahead.awake;
  const moveTo = (time, isAwake) => {
    if (isAwake) ahead.awake += BigInt(time - Date.now()) * 1_000_000n;
    ahead.wall = time - wall();
  };
  try {
    return await runWeek(root, machine, seed, days, moveTo);
  } finally {
    Date.now = wall;
    process.hrtime.bigint = monotonic;
  }
}

async function runWeek(root, machine, seed, days, moveTo) {
  const path = (name) => join(root, name);
  const rc = inProcess({ PATH: process.env.PATH, TZ: 'UTC', RC_PREFIX: root });
  mkdirSync(path('etc/rc.d'), { recursive: true, mode: 0o755 });
  writeFileSync(path('etc/rc.conf'), 'rc_notify_command="cat >>@l_prefix@/alerts"\n', { mode: 0o644 });
  for (const name of NAMES) {
    const body = `cd @l_prefix@
      [ ! -e slow-${name} ] || { mv slow-${name} held-${name}; while [ -e held-${name} ]; do sleep 0.02; done; }
      [ ${name} != mains ] || [ "$RC_ATTEMPT" -gt 3 ] || exit 75`;
    writeFileSync(path(`etc/rc.d/rc.${name}`), `%cron-${name} ${HEADERS[name]}\n${body}\n`, { mode: 0o644 });
  }
  const query = (sql) => {
    const db = new Database(path('var/rc/history.db'));
    try {
      return db.prepare(sql).pluck().get();
    } finally {
      db.close();
    }
  };
  const files = (start) => readdirSync(root).filter((name) => name.startsWith(start));
  const times = Array.from({ length: (days * DAY) / STEP }, (_, i) => START + i * STEP).filter(MACHINES[machine]);
  const slowJobs = fc.sample(fc.constantFrom(...NAMES, '', '', '', ''), { seed, numRuns: times.length });
  const counts = { ticks: times.length, slow: 0, suspended: 0 };
  /** The tick that a slow run keeps open, until the tick after it has been. */
  let kept;
  for (const [i, now] of times.entries()) {
    const isAwake = now - times[i - 1] === STEP;
    if (!isAwake && kept) counts.suspended++;
    moveTo(now, isAwake);
    // The lid is closed on a running dump each evening.
    const slow = now % DAY === 17 * HOUR ? 'dump' : slowJobs[i];
    if (slow && !kept) writeFileSync(path(`slow-${slow}`), '');
    const tick = rc(['tick']);
    const isOver = async () => Boolean(await Promise.race([tick, sleep(10)]));
    while (!(await isOver()) && (kept || files('held-').length === 0));
    const isKept = !kept && files('held-').length > 0;
    for (const name of [...files('slow-'), ...(isKept ? [] : files('held-'))]) rmSync(path(name));
    if (isKept) counts.slow++;
    for (let calm = 0; isKept && calm < 5; await sleep(20))
      calm = query(`SELECT count(*) FROM runs WHERE status = 'running'`) > 1 ? 0 : calm + 1;
    for (const { status, stdout, stderr } of isKept ? [] : await Promise.all([tick, kept ?? tick]))
      assert.deepEqual([status, stdout, stderr], [0, '', '']);
    kept = isKept ? tick : undefined;

    const where = `at ${new Date(now).toISOString()}`;
    assert(
      !existsSync(path('alerts')),
      `an alert ${where}: ${existsSync(path('alerts')) && readFileSync(path('alerts'))}`,
    );
    const report = await rc(['report']);
    assert.equal(report.status, 0, `a problem ${where}: ${report.stdout}`);
  }
  for (const name of files('held-')) rmSync(path(name));
  await kept;
  const count = (kind) => query(`SELECT count(*) FROM runs WHERE cause ->> 'kind' = '${kind}'`);
  return {
    ...counts,
    overlaps: count('overlap'),
    deferrals: count('deferred'),
    jobsDone: query(`SELECT count(DISTINCT package) FROM runs WHERE status = 'ok'`),
  };
}
