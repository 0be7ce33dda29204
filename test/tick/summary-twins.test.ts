// Two instances go through the same seeded days. One keeps its summary and its package index, and the other has neither.
import { rmSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { openHistory } from '../../src/history/database.ts';
import { lastTickTime } from '../../src/history/marks.ts';
import { resolveLocations } from '../../src/instance/locations.ts';
import { tickBySummary } from '../../src/tick/idle/summary.ts';
import { tick } from '../../src/tick/tick.ts';
import { at, makeInstance } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

const [MINUTE, HOUR] = [60_000, 3_600_000];
const JOB = '%job\n[ ! -e @l_prefix@/fail ]\n';
const ROWS = [
  '17 */9 * * *',
  '41 3 * * * retries=1',
  '@every 7h jitter=40m',
  '5 22 * * * tz=Asia/Kolkata catchup=none',
  '0 4 * * * window=05:13-06:00',
  '0 5 * * * skip=1',
  'off',
  '29 */5 * * * after=c',
  '11 */4 * * * lock=db mail=dba',
  '@every 5h except=08-02',
];
const TABLES = {
  runs: 'package, trigger, status, scheduled_for, started_at, missed, attempt',
  jobs: 'package, timing, settled_until, claim_slot, claim_waits_for, former_timing',
  incidents: '*',
  given_up: 'package, slot, at, times',
  outbox: 'topic, created_at',
};

class Twin {
  idleTicks = 0;
  indexedTicks = 0;
  said = [];

  constructor(keepsSummary, conf) {
    this.keepsSummary = keepsSummary;
    this.t = makeInstance(
      { a: JOB, b: JOB, c: '%often when="11 */2 * * *" lock=db\ntrue\n' },
      { conf, schedule: `job ${ROWS[0]}` },
    );
    this.locations = resolveLocations({ prefix: this.t.dir });
  }

  async tick(now) {
    if (this.keepsSummary && (await tickBySummary(this.locations, '', now)).isDone) return void this.idleTicks++;
    if (!this.keepsSummary) rmSync(this.t.path('var/rc/package-index.jsonl'), { force: true });
    const say = (message) => this.said.push(`${now} ${message.replaceAll(this.t.dir, '')}`);
    const log = { info: say, warn: say, error: say, child: () => log };
    const { signal } = new AbortController();
    const options = {
      call: '',
      clock: () => now,
      log,
      audience: 'none',
      stop: signal,
      interrupt: signal,
      executor: {},
    };
    const index = () => statSync(this.t.path('var/rc/package-index.jsonl'), { throwIfNoEntry: false })?.ino;
    const before = index();
    const status = await tick(this.locations, options);
    if (before && before === index()) this.indexedTicks++;
    if (status !== 0) say(`status ${status}`);
  }

  act({ kind, job, row }, now) {
    const { t } = this;
    const when = ['--now', new Date(now).toISOString()];
    if (kind === 'row') t.write('etc/rc.schedule', `job ${ROWS[0]}\n${job}:job ${row}`);
    if (kind === 'fail') t.write('fail', '');
    if (kind === 'mend') rmSync(t.path('fail'), { force: true });
    if (kind === 'empty' || kind === 'restore') t.write(`etc/rc.d/rc.${job}`, kind === 'empty' ? '' : JOB);
    if (kind === 'pause') return t.rc('pause', job, '--for', '317m', ...when);
    return kind === 'resume' ? t.rc('resume', job, ...when) : undefined;
  }

  outcome() {
    const history = openHistory(this.locations, 'onDemand');
    const tables = Object.entries(TABLES).map(([name, columns]) => history.all(`SELECT ${columns} FROM ${name}`));
    const lastTick = lastTickTime(history);
    history.close();
    // Within a tick, deliveries race with the runs.
    return { tables, lastTick, alerts: this.t.alerts().sort(), said: this.said.toSorted() };
  }
}

const step = fc.record({
  kind: fc.constantFrom('row', 'row', 'fail', 'mend', 'empty', 'restore', 'pause', 'resume', 'leap', 'back'),
  job: fc.constantFrom('a', 'b'),
  row: fc.constantFrom(...ROWS),
  ticks: fc.integer({ min: 5, max: 120 }),
});

test.each([
  ['a channel', 1, () => 'rc_history_days=1\nrc_notify_command="cat >>@l_prefix@/alerts"'],
  ['no channel', 2, () => 'rc_history_days=1'],
  ['a heartbeat and a command', 3, (url) => `rc_heartbeat_url=${url}; true`],
])('with %s, ticks with a summary do what ticks without one do', async (_, seed, confOf) => {
  const receivers = [await startReceiver(), await startReceiver()];
  const twins = receivers.map(({ url }, i) => new Twin(i === 0, confOf(url)));
  const [hasHeartbeat, ownSeed] = [seed === 3, seed + Number(process.env.SEED ?? 0)];
  let now = Date.parse(at('00:00'));
  for (const one of fc.sample(step, { seed: ownSeed, numRuns: hasHeartbeat ? 3 : 12, unbiased: true })) {
    now += { leap: one.ticks * 11 * MINUTE, back: -(one.ticks % 5) * HOUR }[one.kind] ?? 0;
    for (const twin of twins) await twin.act(one, now);
    await sleep(25);
    for (let i = 0; i < one.ticks; i++) {
      now += (hasHeartbeat ? 1 : 1 + ((i * one.ticks) % 10)) * MINUTE;
      for (const twin of twins) await twin.tick(now);
    }
    expect(twins[0].outcome()).toEqual(twins[1].outcome());
    expect(receivers[0].requests.length).toBe(receivers[1].requests.length);
  }
  expect(twins[0].idleTicks).toBeGreaterThan(20);
  expect(twins[0].indexedTicks).toBeGreaterThan(5);
});
