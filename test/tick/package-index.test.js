// While no file changes, a tick parses only the packages whose jobs are due. The others must fare as if it read them all.
import { copyFileSync, statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { at, hold, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const INDEX = 'var/rc/package-index.jsonl';
const OFTEN = (body = 'true') => `%often when="* * * * *"\n${body}\n`;
const RARE = (options = '', body = note('rare')) => `%rare when="0 12 * * *" ${options}\n${body}\n`;

/** `busyTick` fails if that tick has read all files, and has so written the index again. */
async function indexed(packages, options = {}) {
  const t = makeInstanceInProcess({ often: OFTEN(), rare: RARE(), ...packages }, { conf: TO_FILE, ...options });
  // A file that has only just changed may change again with the same time.
  await sleep(30);
  await t.tick(at('10:00'));
  const busyTick = async (now) => {
    const before = statSync(t.path(INDEX)).ino;
    const result = await t.tick(now);
    expect(statSync(t.path(INDEX)).ino).toBe(before);
    return result;
  };
  return { ...t, busyTick };
}

testWith('strace')('neither a busy tick nor a command about one package opens an rc file', async () => {
  const t = await indexed({ web: '%status\ntrue\n' });
  const via = ['strace', '-e', 'trace=openat', '-o', t.path('trace')];
  // The flags of the process that has written the index do not matter.
  for (const words of [
    ['tick', '--now', at('10:01')],
    ['web', 'status'],
  ]) {
    expect((await t.rc(...words, { via })).status).toBe(0);
    expect(t.read('trace')).toContain(INDEX);
    expect(t.read('trace')).not.toContain('rc.d/rc.');
  }
});

test('a resting job runs at its time, and catches up after downtime', async () => {
  const t = await indexed();
  for (const time of [at('11:59'), at('12:00'), at('12:01'), at('12:02'), at('15:00', 3)]) await t.busyTick(time);
  expect(await t.runs('trigger missed', 'rare')).toEqual(['schedule 0', 'catchup 1']);
  expect(await t.report(at('15:00', 3))).toEqual({ ok: true, problems: [] });
});

test("a section gets a resting package's variables, and its alert hides that package's secrets", async () => {
  const often = OFTEN('[ ! -e "$T/fail" ] || { eval echo "\\$rare_dir"; cat "$T/fail"; false; }');
  const t = await indexed({ often, rare: `%config\nrare_dir=/srv/rare\n${RARE('', 'db_password=hunter22 true')}` });
  t.write('fail', 'hunter22\n');
  await t.busyTick(at('10:01'));
  expect(JSON.parse(t.read('alerts')).text).toMatch(/\/srv\/rare\n.*\*\*\*/);
});

test("a resting job's problems are still told, and are not taken for mended", async () => {
  const t = await indexed({ sick: '%monthly when="1 10 1 * *"\nfalse\n' });
  await t.rc('pause', 'rare', '--now', at('10:00'));
  for (const time of [at('10:01'), at('10:02'), at('10:03'), at('10:05', 2), at('10:01', 8), at('10:02', 8)])
    await t.busyTick(time);
  expect(t.alerts().sort()).toEqual([
    'failed failing sick',
    'failed paused rare',
    'reminder failing sick',
    'reminder failing sick',
  ]);
});

test('a stuck run of a resting job is told by its own options', async () => {
  const files = { 'bin/sendmail': '#!/bin/sh\ncat >>"$T/mail"\n' };
  const t = await indexed({ rare: RARE('stuck-after=2m mail=dba', hold('rare')) }, { conf: '', files });
  const long = t.start('tick', '--now', at('12:00'));
  await t.held('rare');
  for (const time of ['12:01', '12:02', '12:03']) await t.busyTick(at(time));
  expect(t.read('mail')).toMatch(/^To: dba$[\s\S]*stuck/m);
  t.release('rare');
  await long.done;
});

test('an edit, and a command that turns a resting job on, count at the next tick', async () => {
  const conf = '[ -e @l_prefix@/on ] || off_enable=no\n';
  const t = await indexed({ off: OFTEN(note('on')) }, { conf });
  await t.busyTick(at('10:01'));
  t.write('on', '');
  await t.tick(at('10:02'));
  t.write('etc/rc.d/rc.rare', `%rare when="3 10 * * *"\n${note('edited')}\n`);
  await t.tick(at('10:03'));
  expect(t.lines('ran').sort()).toEqual(['edited', 'on', 'on']);
});

test.each([
  ['cut short', (text) => text.slice(0, -10)],
  ['partly zeroed', (text) => `${text.slice(0, -30)}${'\0'.repeat(30)}`],
  ['empty', () => ''],
])('an index that is %s is made again', async (_, damaged) => {
  const t = await indexed();
  t.write(INDEX, damaged(t.read(INDEX)));
  expect(await t.tick(at('12:00'))).toMatchObject({ status: 0, stderr: '' });
  expect(t.lines('ran')).toEqual(['rare']);
  await t.busyTick(at('12:01'));
});

test('after the history is restored, a slot that has run since is not repeated', async () => {
  const t = await indexed();
  copyFileSync(t.path('var/rc/history.db'), t.path('backup'));
  for (const time of ['12:00', '12:01']) await t.busyTick(at(time));
  copyFileSync(t.path('backup'), t.path('var/rc/history.db'));
  for (const time of [at('12:02'), at('12:00', 2)]) await t.tick(time);
  expect(t.lines('ran')).toEqual(['rare', 'rare']);
});

test('a tick that is stopped in a burst leaves the jobs that it has not started to the next', async () => {
  const names = Array.from({ length: 100 }, (_, i) => `p${i}`);
  const body = `${note('$RC_JOB')}; [ ! -e "$T/slow" ] || { kill $PPID; sleep 30; }`;
  const t = await indexed(Object.fromEntries(names.map((name) => [name, `%${name} when="0 11 * * *"\n${body}\n`])));
  t.write('slow', '');
  await t.start('tick', '--now', at('11:00')).done;
  const begun = (await t.history()).filter(({ section }) => section.startsWith('p')).length;
  expect(begun).toBeLessThan(names.length);
  await t.sh('rm slow');
  await t.tick(at('11:01'));
  const runs = (await t.history()).filter(({ section }) => section.startsWith('p'));
  expect(runs.map((run) => run.package).sort()).toEqual(names.sort());
  expect(runs.filter(({ status }) => status === 'ok')).toHaveLength(names.length - begun);
});
