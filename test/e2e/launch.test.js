import { cpSync, readdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { makeInstance, ROOT, scratchDir, writeFile } from '../support/instance.ts';

const MENDING =
  process.versions.napi >= 10 ? /^rc:ERROR: .*npm install .*\n$/ : /^rc:ERROR: .*npm rebuild better-sqlite3.*\n$/;

/** A copy of the built package, and a tick of one job from it. */
function installation(linked = ['node_modules']) {
  const dir = scratchDir();
  cpSync(join(ROOT, 'dist'), join(dir, 'dist'), { recursive: true });
  for (const part of ['package.json', 'db', 'schedules', 'src', ...linked])
    symlinkSync(join(ROOT, part), join(dir, part));
  const t = makeInstance({ a: '%daily\necho ran >"$T/ran"\n' });
  const rc = (...args) => t.run(process.execPath, join(dir, 'dist/rc.cjs'), ...args);
  const bytecode = readdirSync(join(dir, 'dist')).filter((name) => name.endsWith('.bytecode'));
  return { t, rc, bytecode: bytecode.map((name) => join(dir, 'dist', name)) };
}

test.each([
  ['missing, as after an upgrade of Node', (file) => rmSync(file)],
  ['cut short', (file) => writeFileSync(file, readFileSync(file).subarray(0, 5001))],
  ['overwritten in the middle', (file) => writeFileSync(file, readFileSync(file).fill(0xa5, 1000, 9000))],
  [
    'off by one bit',
    (file) =>
      writeFileSync(
        file,
        readFileSync(file).map((byte, i) => (i === 4097 ? byte ^ 128 : byte)),
      ),
  ],
  ['empty', (file) => writeFileSync(file, '')],
  ['not bytecode', (file) => writeFileSync(file, 'text')],
])('a tick runs when the stored bytecode is %s', async (_, spoil) => {
  const { t, rc, bytecode } = installation();
  expect(bytecode).not.toEqual([]);
  bytecode.forEach((file) => void spoil(file));
  expect(await rc('tick', '--now', '2027-08-01T00:00Z')).toMatchObject({ status: 0, stderr: '' });
  expect(await t.runs('package status')).toEqual(['a ok']);
});

test("without SQLite's addon, a tick says how to mend it, and a run on demand goes ahead", async () => {
  const { t, rc } = installation([]);
  const { status, stderr } = await rc('tick', '--now', '2027-08-01T00:00Z');
  expect([status, t.read('ran')]).toEqual([1, '']);
  expect(stderr).toMatch(MENDING);
  expect([(await rc('a', 'daily')).status, t.read('ran')]).toEqual([0, 'ran\n']);
});

test('without SQLite, rc check finds an error and rc install adds no line', async () => {
  const { t, rc } = installation([]);
  expect(await rc('check')).toMatchObject({ status: 1, stdout: expect.stringMatching(/^error: SQLite does not load/) });
  writeFile(join(t.base, 'path/crontab'), '#!/bin/sh\necho called >"$T/crontab"\n', 0o755);
  expect(await rc('install')).toMatchObject({ status: 1, stderr: expect.stringMatching(MENDING) });
  expect(t.read('crontab')).toBe('');
});
