// Takes an instance through weeks of seeded faults, and holds it to one rule: whenever an enabled job has not done
// its work, rc report says so, and an alert has gone out. The model knows the calendar and what the jobs noted.
import assert from 'node:assert/strict';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  truncateSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { inProcess } from '../support/in-process.js';
import { asReleasedHistory } from '../support/released.js';

const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
const START = Date.parse('2027-08-01T00:00Z');
const iso = (time) => new Date(time).toISOString();

/** The weekends of the first weeks. */
const CLOSED = [6, 7, 13, 14, 20, 21, 27, 28, 34, 35].map((day) => START + day * DAY);

/** A slot is `offset` past each multiple of `period`. The first two share a section, and so wait for each other. */
const JOBS = [
  { name: 'first', section: 'weekly', when: '0 0 * * 0', period: 7 * DAY, offset: 3 * DAY },
  { name: 'second', section: 'weekly', when: '0 0 * * 0', period: 7 * DAY, offset: 3 * DAY },
  {
    name: 'nightly',
    section: 'night',
    when: '30 2 * * *',
    period: DAY,
    offset: 2.5 * HOUR,
    waitsFor: ['rival'],
    options: 'lock=db',
    mayWait: true,
  },
  {
    name: 'rival',
    section: 'vacuum',
    waitsFor: ['nightly'],
    when: '0 3 * * *',
    period: DAY,
    offset: 3 * HOUR,
    options: 'lock=db',
    mayWait: true,
  },
  {
    name: 'follower',
    section: 'copy',
    waitsFor: ['nightly', 'rival'],
    when: '0 3 * * *',
    period: DAY,
    offset: 3 * HOUR,
    options: 'after=nightly window=02:00-20:00',
    mayWait: true,
    mayMiss: true,
  },
  { name: 'fussy', section: 'prompt', when: '0 3 * * * catchup=none', period: DAY, offset: 3 * HOUR, mayMiss: true },
  {
    name: 'office',
    section: 'report',
    when: '0 0 * * *',
    period: DAY,
    offset: 0,
    options: `except=${CLOSED.map((day) => iso(day).slice(0, 10))}`,
    closed: CLOSED,
  },
  // With a period that is longer than the model runs, its one slot is at its offset.
  {
    name: 'move',
    section: 'once',
    when: '@once 2027-08-20T03:00',
    period: 1e5 * DAY,
    offset: START + 19 * DAY + 3 * HOUR,
  },
  { name: 'poll', section: 'poll', when: '@every 10s', period: 10_000, offset: 0 },
  { name: 'often', section: 'sync', when: '0 */12 * * *', period: 12 * HOUR, offset: 0 },
];

function slotOf(job, time) {
  const slot = Math.floor((time - job.offset) / job.period) * job.period + job.offset;
  return job.closed?.includes(slot) ? slotOf(job, slot - 1) : slot;
}

const FAULTS = [
  'hang',
  'fail',
  'vanish',
  'row',
  'enable',
  'conf',
  'outage',
  'unset',
  'stale',
  'ahead',
  'damage',
  'pause',
  'kill',
  ...['rename', 'copy', 'remove', 'respell', 'retime', 'replace', 'upgrade'],
];

const step = fc.record({
  fault: fc.oneof(fc.constant('none'), fc.constantFrom(...FAULTS)),
  index: fc.nat(JOBS.length - 1),
  size: fc.integer({ min: 1, max: 6 }),
  isOnTime: fc.constantFrom(true, true, false),
});

class World {
  now = START;
  /** `name` is how a job signs its notes, and `pkg` what its package is called just now. */
  jobs = JOBS.map((job) => ({ ...job, pkg: job.name, timedAt: START }));
  /** Faults that last, each with the number of steps that it has left. */
  lasting = [];
  /** Ticks that a hanging job keeps. */
  hosts = [];
  chances = [];
  /** Each with its job and its times. */
  pauses = [];
  counts = { ticks: 0, undone: 0, allWell: 0, ...Object.fromEntries(FAULTS.map((fault) => [fault, 0])) };

  constructor(root) {
    this.root = root;
    this.execute = inProcess({ PATH: process.env.PATH, TZ: 'UTC', RC_PREFIX: root });
    mkdirSync(this.path('etc/rc.d'), { recursive: true, mode: 0o755 });
    this.writeFiles();
  }

  path = (name) => join(this.root, name);
  lines = (name) => (existsSync(this.path(name)) ? readFileSync(this.path(name), 'utf8').split('\n').slice(0, -1) : []);
  has = (fault, job) => this.lasting.some((one) => one.fault === fault && (!job || one.job === job));
  isHanging = (job) => existsSync(this.path(`hanging-${job.name}`));

  rows() {
    const rowOf = (job) => {
      const options = (job.options ?? '').replace('nightly', this.jobs[2].pkg) + (job.hasZone ? ' tz=UTC' : '');
      return `${job.pkg}:${job.section} ${this.has('row', job) ? '61 * * * *' : job.when} ${options}\n`;
    };
    return this.jobs.map(rowOf).join('');
  }

  /** What people and tools do to a host, also while a job hangs. */
  async changeHost(change, job, size) {
    const file = this.path(`etc/rc.d/rc.${job.pkg}`);
    const isSound = this.lasting.every(({ fault }) => fault === 'hang' || fault === 'fail') && !this.mayBeDamaged;
    if (change === 'respell') job.hasZone = !job.hasZone;
    if (change === 'rename' && isSound) {
      const [from, to] = [job.pkg, `${job.name}${this.counts.rename}`];
      assert.equal((await this.rc(this.now, 'rename', from, to)).status, 0);
      job.pkg = to;
      assert.equal(readFileSync(this.path('etc/rc.schedule'), 'utf8'), this.rows());
    }
    if (change === 'retime' && isSound && !this.isHanging(this.jobs.at(-1))) {
      const often = this.jobs.at(-1);
      Object.assign(often, { when: `0 ${size},${size + 12} * * *`, offset: size * HOUR, timedAt: this.now });
      assert.equal((await this.rc(this.now, 'set', often.pkg, `when=${often.when}`)).status, 0);
    }
    if (change === 'copy' && existsSync(file)) copyFileSync(file, `${file}${['.dpkg-old', '.rpmsave', '~'][size % 3]}`);
    if (change === 'replace' && existsSync(file)) {
      renameSync(file, `${file}.dpkg-new`);
      await this.tick(this.now);
      renameSync(`${file}.dpkg-new`, file);
      this.now += MINUTE;
    }
    if (change === 'upgrade' && isSound && this.hosts.length === 0) asReleasedHistory(this.path('var/rc/history.db'));
  }

  writeFiles() {
    const write = (name, text) => writeFileSync(this.path(name), text, { mode: 0o644 });
    const conf = this.jobs.filter((job) => this.has('enable', job)).map(({ pkg }) => `${pkg}_enable=ys\n`);
    write(
      'etc/rc.conf',
      this.has('conf') ? 'fi\n' : `rc_max_jobs=3\nrc_notify_command="cat >>@l_prefix@/alerts"\n${conf.join('')}`,
    );
    write('etc/rc.schedule', this.rows());
    for (const job of this.jobs) {
      const { name, section } = job;
      write(
        `etc/rc.d/rc.${job.pkg}`,
        `%${section}
    cd @l_prefix@
    echo "${name} $(cat shown)" >>starts
    [ ! -e hang-${name} ] || { touch hanging-${name}; while [ -e hang-${name} ]; do sleep 0.05; done; rm hanging-${name}; }
    [ ! -e fail-${name} ] && echo "${name} $(cat now)" >>done\n`,
      );
      if (this.has('remove', job)) rmSync(this.path(`etc/rc.d/rc.${job.pkg}`));
      for (const fault of ['hang', 'fail']) {
        if (this.has(fault, job)) write(`${fault}-${name}`, '');
        else rmSync(this.path(`${fault}-${name}`), { force: true });
      }
    }
  }

  rc(time, ...args) {
    return this.execute([...args, '--now', iso(time)]);
  }

  /** The exit statuses that a tick may have, by the faults that last. */
  tickStatuses(time) {
    if (time < Date.UTC(2020, 0)) return [1];
    if (this.has('conf')) return [255];
    const isThere = ({ pkg }) => this.lines(`etc/rc.d/rc.${pkg}`).length > 0;
    if (this.jobs.some((job) => this.has('enable', job) && !isThere(job))) return [0, 1];
    if (this.has('enable') || (this.has('row') && this.lines('etc/rc.schedule').length > 0)) return [1];
    const awaited = this.path(`etc/rc.d/rc.${this.jobs[2].pkg}`);
    // The row of the job that comes after it is then bad, if that job is there.
    if (!existsSync(awaited) || statSync(awaited).size === 0) return [0, 1];
    // These fail a tick only if it runs the job, or meets the damage.
    return this.has('fail') || this.has('hang') || this.mayBeDamaged ? [0, 1] : [0];
  }

  /** A tick by a clock that shows `time`. It is awaited unless a job hangs in it, and then only its other jobs are. */
  async tick(time) {
    this.counts.ticks++;
    // A tick gives no chance to a job that a fault holds, which is a problem in its own right.
    const isFree = (job) =>
      time === this.now && !this.has('conf') && !['row', 'enable', 'remove'].some((fault) => this.has(fault, job));
    for (const job of this.jobs.filter(isFree)) this.chances.push({ job, time });
    writeFileSync(this.path('now'), String(this.now));
    // A job goes by the latest tick's clock, since an earlier tick that is still there may start a later slot.
    writeFileSync(this.path('shown'), String(time));
    const before = this.jobs.filter(this.isHanging);
    const allowed = this.tickStatuses(time);
    const done = this.rc(time, 'tick').then(({ status, stderr }) => {
      assert(allowed.includes(status), `the tick at ${iso(time)} ended with ${status}, not ${allowed}: ${stderr}`);
      return true;
    });
    const hanging = () => this.jobs.filter((job) => this.isHanging(job) && !before.includes(job));
    while (!(await Promise.race([done, sleep(10)])) && hanging().length === 0);
    if (hanging().length === 0) return;
    const running = async () => JSON.parse((await this.rc(time, 'history', '--json', 'status=running')).stdout).length;
    for (let calm = 0; calm < 3; ) calm = (await running()) > this.jobs.filter(this.isHanging).length ? 0 : calm + 1;
    this.hosts.push({ jobs: hanging(), done });
  }

  async endFaults(isEnding) {
    this.lasting = this.lasting.filter((fault) => !isEnding(fault));
    this.writeFiles();
    const freed = this.hosts.filter(({ jobs }) => !jobs.some((job) => this.has('hang', job)));
    this.hosts = this.hosts.filter((host) => !freed.includes(host));
    await Promise.all(freed.map(({ done }) => done));
  }

  async killHanging() {
    for (const { name, pkg } of this.jobs.filter(this.isHanging)) {
      assert.equal((await this.execute(['kill', pkg])).status, 0);
      rmSync(this.path(`hanging-${name}`), { force: true });
    }
    await this.endFaults((one) => one.fault === 'hang');
  }

  /** What is set aside is seen to, as an administrator would. */
  removeDamaged() {
    for (const name of readdirSync(this.path('var/rc')))
      if (name.includes('.damaged-')) rmSync(this.path(`var/rc/${name}`));
  }

  damage(way) {
    this.mayBeDamaged = true;
    this.damagedAt = this.now;
    const file = this.path('var/rc/history.db');
    if (way % 2) truncateSync(file, Math.floor(statSync(file).size / 4096) * 4096 - 4096);
    else writeFileSync(file, Buffer.alloc(100, way), { flag: 'r+' });
  }

  async advance({ fault, index, size, isOnTime }) {
    const job = this.jobs[index];
    await this.endFaults((one) => --one.left < 0);
    const slower = this.jobs.filter(({ period }) => period >= MINUTE);
    const next = Math.min(...slower.map((one) => slotOf({ ...one, closed: [] }, this.now) + one.period));
    this.now = (fault === 'outage' ? next + size * 13 * HOUR : next) + (isOnTime ? 0 : size * 17 * MINUTE);
    const isQuiet = this.hosts.length === 0 && !this.has('hang');
    // One hang at a time keeps the model's waiting simple. Closed files are damaged, as after a power cut.
    if (fault === 'none' || (!isQuiet && ['hang', 'damage', 'ahead', 'stale'].includes(fault))) return;
    this.counts[fault]++;
    if (fault === 'pause' && !this.mayBeDamaged && !this.has('conf') && !this.has('remove', job)) {
      this.pauses.push({ job, from: this.now, to: this.now + size * 9 * HOUR });
      assert.equal((await this.rc(this.now, 'pause', job.pkg, '--for', `${size * 9}h`)).status, 0);
    }
    if (fault === 'kill') await this.killHanging();
    await this.changeHost(fault, job, size);

    // A job of one date may go in silence once that date has passed.
    const mustBeTold = job.name !== 'move' || job.offset > this.now + DAY;
    if (fault === 'remove' && mustBeTold && job.name !== 'nightly' && !this.has('row', job))
      this.lasting.push({ fault, job, left: 1 });
    if (['hang', 'fail', 'row', 'enable', 'conf'].includes(fault))
      this.lasting.push({ fault, job, left: fault === 'hang' ? (job.period > DAY ? 4 : 1) * size : size });
    this.writeFiles();
    if (fault === 'damage') this.damage(size);
    if (fault === 'vanish' && size % 2) rmSync(this.path(`etc/rc.d/rc.${job.pkg}`), { force: true });
    else if (fault === 'vanish')
      writeFileSync(this.path(size === 2 ? 'etc/rc.schedule' : `etc/rc.d/rc.${job.pkg}`), '');
    const shown = {
      vanish: this.now,
      unset: size * MINUTE,
      stale: this.now - size * DAY,
      ahead: this.now + (3000 + this.counts.ticks * 7) * DAY,
    }[fault];
    // Only the record of a slot keeps a clock that goes back from starting it again, and damage may have taken that.
    if (shown === undefined || (fault === 'stale' && shown < this.damagedAt + DAY)) return;
    this.isClockWrong = shown !== this.now;
    await this.tick(shown);
    this.writeFiles();
    this.now += MINUTE;
  }

  noted = (file, job) =>
    this.lines(file).flatMap((line) => (line.startsWith(`${job.name} `) ? Number(line.split(' ')[1]) : []));

  isWaiting(job, slot) {
    // A run under a clock that was ahead has noted its true time only when it was done.
    const starts = [...this.noted('starts', job), ...this.noted('done', job)];
    const lastStart = Math.max(0, ...starts.filter((time) => time <= this.now));
    const isOpen = (time) =>
      slotOf(job, time) > lastStart && !this.pauses.some((pause) => pause.job === job && slotOf(job, time) < pause.to);
    const firstChance = this.chances.find((one) => one.job === job && isOpen(one.time))?.time;
    return lastStart < slot && this.now - (firstChance ?? this.now) < DAY;
  }

  /** The job has had all the time that the manual gives it, and its latest slot has no success. */
  isUndone(job) {
    const [slot, lastDone] = [slotOf(job, this.now), Math.max(0, ...this.noted('done', job))];
    if (
      slot < job.timedAt ||
      this.has('remove', job) ||
      lastDone >= slot ||
      (job.mayMiss && (this.now - lastDone <= DAY || slot + job.period - this.now <= HOUR))
    )
      return false;
    if (this.pauses.some((pause) => pause.job === job && slot < pause.to)) return false;
    // A job may wait for a lock, another job or a window for a day, which starts with the first tick after its slot.
    if (job.mayWait && this.isWaiting(job, slot)) return false;
    const hung = this.jobs.find((other) => other.section === job.section && this.isHanging(other));
    return !hung || this.now - this.noted('starts', hung).at(-1) > 6 * HOUR + MINUTE;
  }

  /** An alert about a job's work must be true: by the job's own notes, it has not done all that was due. */
  checkNewAlerts(where) {
    const alerts = this.lines('alerts').map((line) => JSON.parse(line));
    for (const alert of alerts.slice(this.checkedAlerts ?? 0)) {
      const job = this.jobs.find(({ pkg }) => pkg === alert.package);
      const isAboutWork = alert.event !== 'recovered' && ['failing', 'missed', 'overdue'].includes(alert.kind);
      // A run that has failed under a clock that was ahead did fail, though no slot was due.
      if (!job || !isAboutWork || this.isClockWrong || /Since 20[3-9]/.test(alert.text)) continue;
      const lastDone = Math.max(0, ...this.noted('done', job));
      assert(
        lastDone < slotOf(job, this.now) || this.isHanging(job),
        `${job.name} has done its work ${where}, and yet: ${alert.text}`,
      );
    }
    this.checkedAlerts = alerts.length;
    this.isClockWrong = false;
  }

  /** Lets the grace for a deploy run out, and then puts the file back. */
  async followRemoval() {
    const removal = this.lasting.find(({ fault }) => fault === 'remove');
    if (!removal) return;
    this.now += HOUR + MINUTE;
    await this.tick(this.now);
    removal.isPastGrace = true;
    await this.check();
    await this.endFaults((one) => one === removal);
    this.now += MINUTE;
    await this.tick(this.now);
  }

  async check() {
    const { status, stdout } = await this.rc(this.now, 'report', '--json');
    const { ok, problems } = JSON.parse(stdout);
    assert.equal(
      status,
      this.has('conf') ? 255 : Number(problems.length > 0),
      `the report's status at ${iso(this.now)}`,
    );
    if (problems.some(({ message }) => message.includes('was set aside'))) this.mayBeDamaged = false;
    const open = new Map();
    for (const alert of this.lines('alerts').map((line) => JSON.parse(line))) {
      // Rows have no package, and share their key; the text tells which one it is.
      const key = `${alert.kind} ${alert.package?.replace(/\d+$/, '') ?? /rc.schedule:\d|row "\w+|damaged|$/.exec(alert.text)[0]}`;
      if (alert.event === 'notice') continue;
      if (alert.event === 'recovered') open.delete(key);
      else open.set(key, { ...alert, message: alert.text });
    }
    const where = `at ${iso(this.now)}, with ${JSON.stringify(this.lasting.map(({ fault, job }) => `${fault} ${job.name}`))}`;
    const undone = this.jobs.filter((job) => this.isUndone(job));
    for (const job of [...undone, ...this.lasting.filter((one) => one.isPastGrace).map((one) => one.job)]) {
      const cause = new RegExp(`rc\\.schedule:${this.jobs.indexOf(job) + 1}:|no\\s+job\\s+runs|rc\\.conf:1:`);
      const covers = (problem) =>
        [problem, ...(problem.effects ?? [])].some((one) => one.package?.replace(/\d+$/, '') === job.name) ||
        // The alert of a cause stands for the jobs that wait for it.
        (problem.text !== undefined && job.waitsFor?.includes(problem.package?.replace(/\d+$/, ''))) ||
        (problem.package === null && cause.test(problem.message));

      assert(
        problems.some(covers),
        `${job.name} has not done its work ${where}, and the report is silent: ${JSON.stringify(problems)}`,
      );
      assert([...open.values()].some(covers), `${job.name} has not done its work ${where}, and no alert has gone out`);
    }
    this.checkNewAlerts(where);
    const isAllDone = this.jobs.every((job) => Math.max(0, ...this.noted('done', job)) >= slotOf(job, this.now));
    const isFalse = (problem) => problem.kind !== 'failing' && !problem.message.includes('damaged');
    if (isAllDone && this.lasting.length === 0)
      assert.deepEqual(problems.filter(isFalse), [], `a false alarm ${where}`);
    this.counts.undone += undone.length;
    this.counts.allWell += Number(ok);
  }
}

/** Throws at the first broken promise, and otherwise returns the figures. */
export async function runModel(root, seed, steps) {
  const world = new World(root);
  try {
    await world.tick(START);
    const samples = fc.sample(step, { seed, numRuns: steps, unbiased: true });
    // So that no fault is left out by chance, the first steps take each in its turn.
    const first = FAULTS.toReversed().map((fault, i) => ({ ...samples[i], fault }));
    for (const one of [...first, ...samples.slice(first.length)]) {
      await world.advance(one);
      await world.tick(world.now);
      await world.check();
      await world.followRemoval();
      if (one.size === 1) world.removeDamaged();
    }
  } finally {
    await world.endFaults(() => true);
  }
  for (const job of world.jobs) {
    const slots = world
      .noted('starts', job)
      .filter((time) => slotOf(job, time) >= job.timedAt || job.timedAt === START)
      .map((time) => slotOf(job, time));
    assert.deepEqual(
      slots.filter((slot, i) => slots.indexOf(slot) !== i).map(iso),
      [],
      `${job.name} started twice for a slot`,
    );
  }
  return { ...world.counts, weeks: Math.floor((world.now - START) / (7 * DAY)) };
}
