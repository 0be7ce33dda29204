// version-2/ is an instance and its history, as the second release wrote them. Its last tick was at 04:00.
import { cpSync, existsSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, makeInstanceInProcess } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';
import { Database } from '../support/sqlite.js';

const DB = 'var/rc/history.db';
const fixture = (name) => new URL(`version-2/${name}`, import.meta.url);
const RUNS = JSON.parse(readFileSync(fixture('history.json'), 'utf8')).reverse();

function released(more = 'PRAGMA user_version = 2; PRAGMA journal_mode = WAL') {
  const t = makeInstanceInProcess({}, { files: { [DB]: '', mended: '' } });
  cpSync(fixture('etc'), t.path('etc'), { recursive: true });
  t.withDatabase((db) => db.exec(`${readFileSync(fixture('history.sql'), 'utf8')}${more}`));
  return t;
}

test.each([
  ['as it was written', undefined],
  ['restored from a dump', ''],
])('a history of schema 2, %s, is read whole and left as it is', async (_, more) => {
  const t = released(more);
  const before = readFileSync(t.path(DB));
  expect(await t.history()).toEqual(RUNS);
  expect((await t.rc('output', 'export')).bytes).toEqual(Buffer.from('rows \xff\n', 'latin1'));
  expect(await t.problems(at('04:01'))).toEqual(['broken null', 'failing export', 'failing sick', 'missed prompt']);
  expect((await t.rc('schedule', '--now', at('04:01'))).stdout).toContain('waits for export %cron-export to succeed');
  expect((await t.tick(at('04:20'), '--dry-run')).stdout).toMatch(
    /^export cron-export: retry.*\nship cron-ship: catchup.*\n$/,
  );
  expect([readFileSync(t.path(DB)).equals(before), existsSync(t.path(`${DB}.schema-2`))]).toEqual([true, false]);
});

test('racing ticks migrate it once, keep a private copy, say so, and go on where it stopped', async () => {
  const t = released();
  const ticks = await Promise.all([1, 2, 3].map(() => t.start('tick', '--now', at('04:20')).done));
  expect(ticks.map(({ stderr }) => stderr).join('')).toBe('');
  expect(t.lines('ran')).toEqual(['export', 'ship']);
  await t.tick(at('05:00'));
  expect(t.alerts()).toEqual(['failed missed prompt', 'failed failing sick']);
  expect((await t.history()).slice(0, RUNS.length)).toEqual(RUNS);
  expect((await t.runs('status', 'nap')).at(-1)).toBe('skipped');

  const copy = new Database(t.path(`${DB}.schema-2`));
  const facts = [
    copy.pragma('user_version', { simple: true }),
    copy.prepare('SELECT count(*) FROM runs').pluck().get(),
  ];
  copy.close();
  expect([...facts, statSync(t.path(`${DB}.schema-2`)).mode & 0o777]).toEqual([2, RUNS.length, 0o600]);
  const told = t
    .lines('var/rc/rc.log')
    .map((line) => JSON.parse(line))
    .filter(({ msg }) => msg.includes('migrated'));
  expect(told).toMatchObject([{ from: 2, copy: t.path(`${DB}.schema-2`) }]);
});

testWith('mounts')('on a disk with no room for a copy, it is migrated without one, and the log says why', async () => {
  const t = released();
  const via = await mountNamespace(
    `cd ${t.dir} && mv var old && mkdir var && mount -t tmpfs -o size=4m,mode=755 none var && cp -a old/rc var`,
  );
  await t.tick(at('04:20'), { via });
  expect(t.lines('ran')).toEqual(['export', 'ship']);
  const { stdout } = await t.sh(`cd ${t.dir}/var/rc; ls; cat rc.log`, { via });
  expect([stdout.includes('schema-2'), stdout]).toEqual([false, expect.stringContaining('too little room')]);
});
