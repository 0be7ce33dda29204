import { closeSync, openSync, readdirSync, readFileSync, statSync, writeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hold, makeInstanceInProcess } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';
import { Database } from '../support/sqlite.js';

const DB = 'var/rc/history.db';
const foo = '%daily\necho daily >>"$T/ran"\n%stop -o\necho stopped\n';
const damagedCopies = (t) => readdirSync(t.path('var/rc')).filter((name) => /damaged-\d+$/.test(name));

test('a newer schema is refused and left untouched, and stop still works', async () => {
  const t = makeInstanceInProcess({ foo });
  await t.rc('foo', 'stop');
  t.withDatabase((db) => db.pragma('user_version = 999'));
  const before = readFileSync(t.path(DB));
  for (const args of [['tick', '--now', '2027-08-01T00:00Z'], ['history'], ['report']]) {
    expect(await t.rc(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining('schema version 999') });
  }
  expect(await t.rc('foo', 'stop')).toMatchObject({ status: 0, stdout: 'stopped\n' });
  expect([readFileSync(t.path(DB)).equals(before), t.lines('ran')]).toEqual([true, []]);
});

test('a shorter retention frees the space, but keeps the latest run and the latest failure', async () => {
  const t = makeInstanceInProcess({ foo: '%daily\nhead -c 900000 /dev/urandom; test ! -e "$T/fail"\n' });
  for (const day of [1, 2, 3, 4, 5, 6]) {
    await t.sh(day === 2 || day === 3 ? 'touch fail' : 'rm -f fail');
    await t.tick(`2027-08-0${day}T00:00Z`);
  }
  t.write('etc/rc.schedule', 'daily off');
  await t.tick('2027-10-30T00:00Z');
  expect(await t.runs('id')).toEqual(['1', '2', '3', '4', '5', '6']);
  expect(statSync(t.path(DB)).size).toBeGreaterThan(6 * 900_000);
  t.write('etc/rc.conf', 'rc_history_days=7');
  await t.tick('2027-10-30T00:01Z');
  expect(await t.runs('id status')).toEqual(['3 failed', '6 ok']);
  expect(statSync(t.path(DB)).size).toBeLessThan(2 * 900_000 + 200_000);
});

test('a damaged database blocks no stop, and racing ticks set it aside once and resume', async () => {
  const garbage = 'not a database '.repeat(1000);
  const t = makeInstanceInProcess({ foo }, { files: { [DB]: garbage } });
  expect(await t.rc('foo', 'stop')).toMatchObject({
    status: 0,
    stdout: 'stopped\n',
    stderr: expect.stringContaining('not a database'),
  });
  expect(await t.rc('history')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('the next "rc tick" sets it aside'),
  });
  const ticks = await Promise.all(Array.from({ length: 6 }, () => t.tick('2027-08-01T00:00Z')));
  expect(ticks.map(({ stderr }) => stderr).filter(Boolean)).toEqual([
    expect.stringContaining('the history was damaged and is kept as'),
  ]);
  expect(damagedCopies(t).map((name) => t.read(`var/rc/${name}`))).toEqual([garbage]);
  expect(t.lines('ran')).toEqual(['daily']);
  expect((await t.report('2027-08-01T00:01Z')).problems).toMatchObject([{ kind: 'broken', package: null }]);
});

test('damage that only a reader meets is dealt with by the next tick', async () => {
  const t = makeInstanceInProcess({ foo });
  await t.rc('foo', 'stop');
  const page = t.withDatabase((db) =>
    db.prepare("SELECT rootpage FROM sqlite_schema WHERE name = 'output'").pluck().get(),
  );
  const fd = openSync(t.path(DB), 'r+');
  writeSync(fd, Buffer.alloc(4096, 0xff), 0, 4096, (page - 1) * 4096);
  closeSync(fd);
  expect((await t.rc('output', '1')).stderr).toContain('malformed');
  expect((await t.tick('2027-08-01T12:00Z')).stderr).toContain('the history was damaged');
  expect(damagedCopies(t)).toHaveLength(1);
});

test('a locked database holds up a stop once, and does not stay in the way of the next section', async () => {
  // The first section lifts the lock. Only an rc that has stopped waiting for it gets that far, and one that tried the
  // history again would then record the second.
  const t = makeInstanceInProcess({ foo, zed: `%stop\n${hold('zed')}\n` });
  await t.rc('foo', 'stop');
  const db = new Database(t.path(DB)).exec('BEGIN IMMEDIATE');
  const stop = t.start('all', 'stop');
  await t.held('zed');
  db.close();
  t.release('zed');
  const { status, stdout, stderr } = await stop.done;
  expect([status, stdout, stderr.match(/database is locked/g)]).toEqual([0, 'stopped\n', ['database is locked']]);
  expect(await t.runs('package')).toEqual(['foo']);
});

async function onSmallDisk(packages) {
  const t = makeInstanceInProcess(packages, { files: { 'var/.keep': '' } });
  const via = await mountNamespace(`mount -t tmpfs -o size=1m,mode=755 none ${t.path('var')}`);
  const options = { via, env: { TMPDIR: t.path('var') } };
  const runs = async () =>
    JSON.parse((await t.rc('history', '--json', options)).stdout).map((run) => `${run.trigger} ${run.status}`);
  return { t, options, runs, disk: (script) => t.sh(`cd ${t.dir}; ${script}`, { via }) };
}

for (const [name, spoil, mend] of [
  ['full', 'head -c 2M /dev/zero >var/filler', 'rm var/filler'],
  ['read-only', 'mount -o remount,ro var', 'mount -o remount,rw var'],
]) {
  testWith('mounts')(
    `on a ${name} disk a tick runs nothing and says so, stop works, and the slot is not lost`,
    async () => {
      const { t, options, runs, disk } = await onSmallDisk({ foo });
      await t.tick('2027-08-01T00:00Z', options);
      await disk(spoil);
      expect(await t.tick('2027-08-02T00:00Z', options)).toMatchObject({
        status: 1,
        stderr: expect.stringMatching(/cannot write .*history.db: .*nothing was run\n$/),
      });
      expect(await t.rc('foo', 'stop', options)).toMatchObject({
        status: 0,
        stdout: 'stopped\n',
        stderr: expect.stringContaining('cannot write'),
      });
      expect([t.lines('ran'), await runs()]).toEqual([['daily'], ['schedule ok']]);
      await disk(mend);
      expect(await t.tick('2027-08-02T01:00Z', options)).toMatchObject({ status: 0, stderr: '' });
      expect(await runs()).toEqual(['catchup ok', 'schedule ok']);
    },
  );
}

testWith('mounts')('output that does not fit on the disk costs the output, not the result', async () => {
  const { t, options, runs } = await onSmallDisk({ foo: '%daily\nhead -c 1000000 /dev/urandom\n' });
  expect(await t.tick('2027-08-01T00:00Z', options)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('disk is full'),
  });
  expect(await runs()).toEqual(['schedule ok']);
});

testWith('mounts')('a history that cannot be written still keeps a job from overlapping itself', async () => {
  const { t, options, disk } = await onSmallDisk({ foo: `%daily\n${hold('foo')}\n` });
  t.start('foo', 'daily', options);
  await t.held('foo');
  await disk('head -c 2M /dev/zero >var/filler');
  expect(await t.rc('foo', 'daily', options)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('is still running'),
  });
});
