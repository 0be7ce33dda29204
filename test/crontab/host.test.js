// Crontabs of a whole host. Its /etc and its spool exist only in a mount namespace.

import { chmodSync, chownSync, copyFileSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { expect } from 'vitest';
import { at, launch, makeInstance, TO_FILE, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace, WORKER } from '../support/privileged.js';

const test = testWith('mounts');
const { name, uid } = WORKER;

async function makeHost(files) {
  const t = makeInstance({}, { conf: `rc_crontabs="host"\n${TO_FILE}` });
  const upper = (file) => `upper/${file}`;
  chmodSync(t.base, 0o755);
  for (const dir of ['out', 'work', 'spool/cron/crontabs']) mkdirSync(t.path(dir), { recursive: true });
  for (const dir of [t.path('out'), t.env.TMPDIR]) chmodSync(dir, 0o1777);
  t.write(upper('passwd'), `${readFileSync('/etc/passwd')}${name}:x:${uid}:${uid}::/:/bin/sh\n`);
  const inside = await mountNamespace(
    [
      `mount -t overlay -o lowerdir=/etc,upperdir=${t.path('upper')},workdir=${t.path('work')} none /etc`,
      'rm -rf /etc/cron* /etc/anacrontab /etc/security/limits.*; mkdir -p /etc/cron.d /etc/security',
      `mount --bind ${t.path('spool')} /var/spool`,
    ].join('; '),
  );
  const put = (file, text, mode = 644) =>
    t.run('sh', '-c', 'mkdir -p "${1%/*}"; cat >"$1"; chmod $2 "$1"', 'sh', file, String(mode), {
      via: inside,
      input: text.replaceAll('$OUT', t.path('out')),
    });
  const crontab = (user, text) => {
    const file = `spool/cron/crontabs/${user}`;
    t.write(file, text.replaceAll('$OUT', t.path('out')), 0o600);
    chownSync(t.path(file), user === name ? uid : 0, 0);
    return t.path(file);
  };
  for (const [file, text] of Object.entries(files)) await put(file, text, /cron\.[hw]?\w+ly\//.test(file) ? 755 : 644);
  const rc = (...words) => t.rc(...words, { via: inside });
  const tick = (time) => rc('tick', '--now', time);
  const report = async (time) => JSON.parse((await rc('report', '--json', '--now', time)).stdout);
  return { ...t, inside, put, crontab, rc, tick, report };
}

test("runs the system's lines, the scripts and the users' crontabs, each as its user", async () => {
  const t = await makeHost({
    '/etc/crontab': '0 3 * * * root cd / && run-parts --report /etc/cron.daily\n',
    '/etc/cron.d/app': `0 3 * * * ${name} id -un >$OUT/app\n`,
    '/etc/cron.d/app.dpkg-old': '0 3 * * * root touch $OUT/old\n',
    '/etc/cron.daily/rotate': '#!/bin/sh\nid -un >$OUT/rotate\n',
  });
  t.crontab(name, '0 3 * * * root id\n0 3 * * * id -un >$OUT/own\n');
  await t.tick(at('03:00'));
  expect(['app', 'rotate', 'own', 'old'].map((file) => t.read(`out/${file}`).trim())).toEqual([name, 'root', name, '']);
  expect((await t.runs('package user')).sort()).toEqual([
    `app ${name}`,
    `${name}.id ${name}`,
    `${name}.root ${name}`,
    'rotate root',
  ]);
});

test("one user's huge or faulty crontab harms nobody else", async () => {
  const t = await makeHost({ '/etc/cron.d/app': '* * * * * root true\n' });
  const cases = [
    ['more than the limit of 1000 lines', () => t.crontab(name, '* * * * * true\n'.repeat(1001))],
    ['larger than the limit of 128 KiB', () => t.crontab(name, `* * * * * true ${'x'.repeat(200_000)}\n`)],
    ['holds a NUL byte', () => t.crontab(name, '* * * * * true\0\n')],
    ['must have mode 600', () => chmodSync(t.crontab(name, '* * * * * true\n'), 0o644)],
    ['belongs to uid 1', () => chownSync(t.crontab(name, '* * * * * true\n'), 1, 1)],
  ];
  for (const [i, [message, spoil]] of cases.entries()) {
    rmSync(t.path(`spool/cron/crontabs/${name}`), { force: true });
    spoil();
    await t.tick(at(`03:0${i}`));
    expect((await t.report(at(`03:0${i}`))).problems).toMatchObject([{ message: expect.stringContaining(message) }]);
  }
  expect(await t.runs('package status')).toEqual(cases.map(() => 'app ok'));
});

test('limits.conf applies to a job, and an expired account stops it with a notice', async () => {
  const limits = `* - nofile 500\n${name} hard nofile 123\n${name} soft nofile 45\n${name} - priority 7\n`;
  const t = await makeHost({ '/etc/security/limits.conf': limits });
  t.crontab(name, '* * * * * echo $(ulimit -Sn) $(ulimit -Hn) $(nice) >>$OUT/seen\n');
  await t.tick(at('03:00'));
  await t.put('/etc/shadow', `${name}:*:1:0:99999:7::2:\n`, 600);
  await t.tick(at('03:01'));
  expect(t.lines('out/seen')).toEqual(['45 123 7']);
  expect((await t.report(at('03:01'))).notices).toMatchObject([{ message: expect.stringContaining('has expired') }]);
});

test('jobs are held while a cron is at work, and go on from the minute after its end', async () => {
  const t = await makeHost({ '/etc/cron.d/app': '* * * * * root true\n' });
  copyFileSync('/bin/sleep', t.path('cron'));
  const cron = launch([...t.inside, t.path('cron'), '600']);
  await until(() => readFileSync(`/proc/${cron.child.pid}/comm`, 'utf8') === 'cron\n');
  for (const time of ['03:00', '03:01']) await t.tick(at(time));
  expect((await t.report(at('03:01'))).problems).toMatchObject([
    { kind: 'broken', message: expect.stringContaining('cron is at work on this host') },
  ]);
  cron.child.kill();
  await cron.done;
  for (const time of ['03:01:30', '03:02']) await t.tick(at(time));
  expect(await t.runs('scheduledFor missed')).toEqual(['2027-08-01T03:02:00.000Z 0']);
  expect((await t.report(at('03:02'))).problems).toEqual([]);
});

test('what anacron owes is made up for, and what it has done today is not', async () => {
  const t = await makeHost({
    '/etc/anacrontab': '1 5 owed true\n1 5 done true\n',
    '/var/spool/anacron/owed': '20270729\n',
    '/var/spool/anacron/done': '20270801\n',
  });
  t.write('path/anacron', '#!/bin/sh\n', 0o755);
  for (const time of ['00:02', '00:05']) await t.tick(at(time));
  expect(await t.runs('package trigger')).toEqual(['owed catchup', 'owed schedule']);
});
