// npm run soak [ROUNDS [SEED]]: races ticks, kills them at random moments, and then audits every slot.
// After that it runs the model of model.js for as many steps.
// The seed fixes the clock and the kills. What a kill hits also depends on the machine's timing.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import fc from 'fast-check';
import { Database } from '../support/sqlite.js';
import { audit } from './audit.js';
import { runHealthyWeek } from './healthy.js';
import { runModel } from './model.js';

const RC = fileURLToPath(new URL('../../dist/rc.cjs', import.meta.url));
const [ROUNDS = 500, SEED = 1] = process.argv.slice(2).map(Number);
const RACERS = 3;
const MINUTE = 60_000;
const START = Date.parse('2027-08-01T00:00Z');
const ROUND_LIMIT_MS = 60_000;

/** `every` is in minutes. The first two share a section, and so wait for each other. */
const JOBS = [
  { package: 'first', section: 'beat', every: 1, body: 'sleep 0.05' },
  { package: 'second', section: 'beat', every: 1, body: 'head -c 100000 /dev/urandom' },
  { package: 'slow', section: 'crawl', every: 1, body: 'sleep 0.4' },
  { package: 'rare', section: 'seldom', every: 7, body: 'echo done' },
  { package: 'fussy', section: 'prompt', every: 10, body: 'true', options: 'catchup=none' },
  { package: 'failing', section: 'fail', every: 5, body: 'false', options: 'retries=1', retries: 1 },
].map((job) => ({ ...job, isSlot: (time) => new Date(time).getUTCMinutes() % job.every === 0 }));

const root = mkdtempSync(join(tmpdir(), 'rc-soak-'));
const path = (name) => join(root, name);
const lines = (name) => readFileSync(path(name), 'utf8').split('\n').slice(0, -1);

/** Each job notes its own start, and whether a copy of it holds its lock, so the audit does not rest on rc's word. */
function writeInstance() {
  for (const dir of ['etc/rc.d', 'tmp']) mkdirSync(path(dir), { recursive: true, mode: 0o755 });
  for (const { package: name, section, body } of JOBS) {
    const text = `%${section}
    exec 9>"$SOAK/${name}.lock"
    flock -n 9 || echo ${name} >>"$SOAK/overlaps"
    echo "${name} $SOAK_NOW $RC_CALLERS" >>"$SOAK/starts"
    ${body} 9>&-\n`;
    writeFileSync(path(`etc/rc.d/rc.${name}`), text, { mode: 0o644 });
  }
  const rows = new Set(JOBS.map(({ section, every, options = '' }) => `${section} */${every} * * * * ${options}\n`));
  writeFileSync(path('etc/rc.schedule'), [...rows].join(''), { mode: 0o644 });
  for (const name of ['starts', 'overlaps']) writeFileSync(path(name), '');
}

const starts = () =>
  lines('starts').map((line) => {
    const [name, now, shell] = line.split(' ');
    return { package: name, now: Number(now), shell };
  });

/** The process ids of the jobs that still run. The start time tells them from later holders of their numbers. */
function liveShells() {
  return starts()
    .slice(-4 * JOBS.length)
    .flatMap(({ shell }) => {
      const [pid, began] = shell.split(':');
      try {
        const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
        return fields[0] !== 'Z' && fields[19] === began ? Number(pid) : [];
      } catch {
        return [];
      }
    });
}

const counts = { ticks: 0, ticksKilled: 0, jobsKilled: 0 };

function killJobs() {
  for (const pid of liveShells()) {
    try {
      process.kill(-pid, 'SIGKILL');
      counts.jobsKilled++;
    } catch {
      // It has just ended.
    }
  }
}

/** One tick, killed after `killAfterMs` if it lasts that long; `takesJobs` kills the running jobs with it. */
async function tick(now, killAfterMs = ROUND_LIMIT_MS, takesJobs = false) {
  const env = { PATH: process.env.PATH, TZ: 'UTC', TMPDIR: path('tmp'), SOAK: root, SOAK_NOW: String(now) };
  const args = [RC, '--prefix', root, 'tick', '--now', new Date(now).toISOString()];
  const child = spawn(process.execPath, args, { env, stdio: ['ignore', 'ignore', 'pipe'] });
  const timer = setTimeout(() => {
    child.kill('SIGKILL');
    if (takesJobs) killJobs();
  }, killAfterMs);
  const [said, [status, signal]] = await Promise.all([
    child.stderr.toArray().then((chunks) => Buffer.concat(chunks).toString()),
    new Promise((resolve) => child.on('exit', (...end) => resolve(end))),
  ]);
  clearTimeout(timer);
  counts.ticks++;
  if (signal) counts.ticksKilled++;
  assert(signal ? killAfterMs < ROUND_LIMIT_MS : status <= 1, `a tick ended with ${signal ?? status}: ${said}`);
  assert.doesNotMatch(said, /^rc:ERROR|locked/m);
}

const racer = fc.record({ percent: fc.integer({ min: 1, max: 150 }), takesJobs: fc.constantFrom(false, false, true) });
const round = fc.record({
  minutes: fc.oneof(
    { weight: 9, arbitrary: fc.constant(1) },
    { weight: 1, arbitrary: fc.integer({ min: 2, max: 40 }) },
  ),
  racers: fc.array(racer, { minLength: RACERS, maxLength: RACERS }),
});

assert(ROUNDS >= 1 && ROUNDS <= 10_000 && Number.isInteger(SEED), 'usage: npm run soak [ROUNDS (1-10000) [SEED]]');
console.log(`${ROUNDS} rounds of ${RACERS} racing ticks, seed ${SEED}, in ${root}`);
writeInstance();
const began = performance.now();
// Nothing is killed in the first round. It makes the jobs known, and shows how long a round takes.
await Promise.all(Array.from({ length: RACERS }, () => tick(START)));
const roundMs = performance.now() - began;
let now = START;
for (const [i, { minutes, racers }] of fc.sample(round, { seed: SEED, numRuns: ROUNDS, unbiased: true }).entries()) {
  now += minutes * MINUTE;
  await Promise.all(racers.map(({ percent, takesJobs }) => tick(now, (roundMs * percent) / 100, takesJobs)));
  if ((i + 1) % 50 === 0) console.log(`round ${i + 1}`);
}
for (let waited = 0; liveShells().length > 0 && waited < ROUND_LIMIT_MS; waited += 50) await sleep(50);
await tick(now);

const db = new Database(path('var/rc/history.db'));
const figures = audit({ db, jobs: JOBS, starts: starts(), overlaps: lines('overlaps'), from: START, to: now });
db.close();
console.table({ ...counts, ...figures, seconds: Math.round((performance.now() - began) / 1000) });
console.log('No slot started twice, none was lost, no job overlapped itself, and the database is whole.');

console.log(`\n${ROUNDS} steps of hangs, outages, wrong clocks, vanishing and bad files, and damage`);
console.table(await runModel(path('model'), SEED, ROUNDS));
console.log('Every job that had not done its work was in the report, and in an alert.');
for (const machine of ['laptop', 'server']) console.table(await runHealthyWeek(path(machine), machine, SEED));
console.log('Healthy jobs raised no alert in a week of a laptop and of a server.');
// After a failure the instance stays, for study.
rmSync(root, { recursive: true, force: true });
