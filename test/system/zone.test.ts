import { spawnSync } from 'node:child_process';
import { readFileSync, renameSync } from 'node:fs';
import { afterEach, expect, test, vi } from 'vitest';
import { localTime, parseTime } from '../../src/system/local-time.ts';
import { forgetZones, hostZoneName, zoneOf } from '../../src/system/zone.ts';
import { at, makeInstance, scratchDir, until, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

const zoneFile = (name) => readFileSync(`/usr/share/zoneinfo/${name}`);

function inZone(TZ, TZDIR) {
  vi.stubEnv('TZ', TZ);
  vi.stubEnv('TZDIR', TZDIR);
  forgetZones();
}

afterEach(() => vi.unstubAllEnvs());

/** Every 37 hours and 30 minutes from 2024 to 2045, which reaches past the changes that a file lists. */
const INSTANTS = Array.from({ length: 5000 }, (_, i) => Date.UTC(2024, 0, 1) + i * 135_000_000);
/** Every half hour around the changes of 2027 in Europe and North America. */
const CHANGES = ['03-13', '03-27', '10-30', '11-06'].flatMap((day) =>
  Array.from({ length: 120 }, (_, i) => Date.parse(`2027-${day}T00:00Z`) + i * 1_800_000),
);

function expectSameAsDate(instants) {
  const input = instants.map((time) => `@${time / 1000}\n`).join('');
  const { stdout } = spawnSync('date', ['-f', '-', '+%F %R'], { input, encoding: 'utf8' });
  expect(
    instants.map((time) => localTime(time)),
    process.env.TZ,
  ).toEqual(stdout.trimEnd().split('\n'));
}

test.each([
  'America/Vancouver',
  'America/Edmonton',
  'America/Winnipeg',
  'Africa/Casablanca',
  'Europe/Dublin',
  ':Australia/Lord_Howe',
  ':/usr/share/zoneinfo/America/Nuuk',
  'CET-1CEST,M3.5.0,M10.5.0/3',
  'NZST-12NZDT,M9.5.0,M4.1.0/3',
  '<-02>2<-01>,M3.5.0/-1,M10.5.0/0',
  '<+0545>-5:45',
  'AAA3BBB1,J60/26,300/1:30',
  'UTC+3',
  '',
  ':/no/such/file',
])('TZ=%s agrees with date', (TZ) => {
  inZone(TZ);
  expectSameAsDate([...INSTANTS, ...CHANGES]);
});

test('every zone of this host agrees with date', () => {
  const names = readFileSync('/usr/share/zoneinfo/zone.tab', 'utf8').match(/(?<=^\w\w\t\S+\t)\S+/gm);
  expect(names.length).toBeGreaterThan(300);
  for (const name of names) {
    inZone(name);
    expectSameAsDate(INSTANTS.filter((_, i) => i % 53 === 0));
  }
});

test("TZDIR's files win over Node's rules, which serve where there is no file", () => {
  const dir = scratchDir();
  writeFile(`${dir}/Europe/Berlin`, zoneFile('Asia/Tokyo'));
  writeFile(`${dir}/Europe/Paris`, zoneFile('Asia/Tokyo').subarray(0, 60));
  inZone('Europe/Berlin', dir);
  const hours = (name) => zoneOf(name)(Date.UTC(2027, 0, 1)) / 3_600_000;
  expect([null, 'Europe/Berlin', 'europe/berlin', 'Europe/Paris', 'Asia/Dubai'].map(hours)).toEqual([9, 9, 9, 1, 4]);
  expect(() => zoneOf('../Europe/Berlin')).toThrow('unknown time zone');
});

test('a time with no zone is read in the host zone, and a copied file is known by its name', () => {
  const file = `${scratchDir()}/localtime`;
  writeFile(file, zoneFile('Asia/Kathmandu'));
  inZone(`:${file}`);
  expect([parseTime('2027-08-01T05:45'), hostZoneName()]).toEqual([Date.UTC(2027, 7, 1), 'Asia/Kathmandu']);
});

testWith('mounts')('jobs follow an /etc/localtime that a container has mounted', async () => {
  const t = makeInstance({ a: '%daily\n' }, { files: { tokyo: zoneFile('Asia/Tokyo') }, env: { TZ: undefined } });
  const via = await mountNamespace(`mount --bind ${t.path('tokyo')} /etc/localtime`);
  const [job] = JSON.parse((await t.rc('schedule', '--json', '--now', at('00:00'), { via })).stdout);
  expect([job.timezone, job.next[0]]).toEqual(['Asia/Tokyo', '2027-08-01T15:00:00.000Z']);
});

test('the daemon follows a change of zone', async () => {
  const t = makeInstance(
    { a: '%beat\necho >>"$T/beats"\n%daily\necho >"$T/ran"\n' },
    { schedule: 'beat * * * * *', files: { zone: zoneFile('Europe/Berlin'), tokyo: zoneFile('Asia/Tokyo') } },
  );
  t.start('daemon', '--now', at('14:59:55'), { env: { TZ: `:${t.path('zone')}` } });
  await until(() => t.read('beats'));
  renameSync(t.path('tokyo'), t.path('zone'));
  await until(() => t.read('ran'));
  expect(await t.runs('scheduledFor', 'a', 'daily')).toEqual(['2027-08-01T15:00:00.000Z']);
});
