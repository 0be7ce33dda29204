import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withCrontab } from '../support/crontab.js';
import { at, TO_FILE, writeFile } from '../support/instance.ts';

const LINE = '* * * * * /usr/bin/basename one';

async function takenOver(content = `#Ansible: one\n${LINE}\n`) {
  const t = withCrontab(content, {}, { conf: TO_FILE });
  expect((await t.rc('import', '--take-over')).status).toBe(0);
  await t.tick(at('03:00'));
  const edit = (change) => writeFile(join(t.base, 'crontab'), change(t.crontab().toString()));
  return { ...t, edit };
}

describe('the source of a take-over stays the truth:', () => {
  test('its comment says where the job went, and stays below the line that Ansible knows it by', async () => {
    expect((await takenOver()).crontab().toString()).toMatch(
      /^#Ansible: one\n#rc-import-\w+# \* \* \* \* \* \/usr\/bin\/basename one # moved to rc as the job basename; /,
    );
  });

  test.each([
    ['in place of the comment', (text) => text.replace(/^#rc-import.*/m, LINE)],
    ['beside the comment', (text) => `${text}${LINE}\n`],
    ['with another time', (text) => text.replace(/^#rc-import.*/m, '5 * * * * /usr/bin/basename one')],
  ])('a line that is live again, %s, is left to cron until it is taken over anew', async (_, change) => {
    const t = await takenOver();
    t.edit(change);
    await t.tick(at('03:01'));
    expect((await t.report(at('03:01'))).problems).toMatchObject([
      { kind: 'broken', package: 'basename', message: expect.stringContaining('is live again') },
    ]);
    expect((await t.rc('import', '--take-over')).status).toBe(0);
    await t.tick(at('03:05'));
    expect(await t.runs('package scheduledFor')).toEqual([
      'basename 2027-08-01T03:00:00.000Z',
      'basename 2027-08-01T03:05:00.000Z',
    ]);
    expect([await t.problems(at('03:05')), (await t.run('ls', 'etc/rc.d')).stdout]).toEqual([[], 'rc.basename\n']);
  });

  test.each([
    ['the line', (text) => text.replace(/^#rc-import.*\n/m, '')],
    ['the whole crontab', () => ''],
  ])('the job stops with a notice when %s has gone', async (_, change) => {
    const t = await takenOver();
    t.edit(change);
    for (const time of ['03:01', '03:02']) await t.tick(at(time));
    expect([await t.runs('status'), t.alerts()]).toEqual([['ok'], ['notice gone basename']]);
  });

  test('a job whose first line is deleted is its own', async () => {
    const t = await takenOver();
    t.write('etc/rc.d/rc.basename', t.read('etc/rc.d/rc.basename').replace(/.*\n/, ''));
    t.edit(() => '');
    await t.tick(at('03:01'));
    expect(await t.runs('status')).toEqual(['ok', 'ok']);
  });

  test('a crontab that cannot be read stops nothing', async () => {
    const t = await takenOver();
    writeFile(join(t.base, 'denied'), '');
    await t.tick(at('03:01'));
    expect([await t.runs('status'), t.alerts()]).toEqual([['ok', 'ok'], []]);
  });

  test('a file that has gone takes its job along, and --undo passes over it', async () => {
    const t = withCrontab('', {}, { files: { one: `${LINE}\n`, two: '* * * * * /bin/echo\n' } });
    await t.rc('import', '--take-over', t.path('one'), t.path('two'));
    rmSync(t.path('one'));
    await t.tick(at('03:00'));
    expect(await t.runs('package')).toEqual(['echo']);
    expect(await t.rc('import', '--undo')).toMatchObject({ status: 0, stdout: expect.stringContaining('Passed over') });
    expect([t.read('two'), (await t.run('ls', 'etc/rc.d')).stdout]).toEqual(['* * * * * /bin/echo\n', '']);
  });
});

describe("the tick's line", () => {
  test("takes back the crontab's settings, and stands above an empty MAILTO", async () => {
    const t = withCrontab('TZ=Asia/Tokyo\nPATH=/nowhere\nNODE_OPTIONS=--bad\nMAILTO=""\n', {
      a: '%daily\n    echo "[$TZ$NODE_OPTIONS]" >@l_prefix@/seen\n',
    });
    await t.rc('install');
    const lines = t.crontab().toString().split('\n');
    expect(lines[4]).toBe('MAILTO=""');
    const command = lines[3].replace(/^(?:\* ){5}| #.*/g, '').replace(/tick$/, 'a daily');
    await t.run('/bin/sh', '-c', command, { env: { TZ: 'Asia/Tokyo', PATH: '/nowhere', NODE_OPTIONS: '--bad' } });
    expect(t.read('seen')).toBe('[]\n');
  });

  test('comes with a warning only if a failure would reach nobody', async () => {
    const hasWarning = async (options) =>
      (await withCrontab('', {}, options).rc('install')).stderr.includes('would reach nobody');
    expect(await hasWarning({ conf: TO_FILE })).toBe(false);
    expect(await hasWarning({ files: { 'bin/sendmail': '#!/bin/sh\n' } })).toBe(false);
    const units = await withCrontab('').rc('install', '--systemd', '--dry-run');
    expect(units.stdout).toMatch(/rc-tick\.service <==[\s\S]*rc\.cjs --prefix \S+ tick --grace 60s/);
  });
});

describe('an import', () => {
  const imported = (text, ...words) =>
    withCrontab('', {}, { files: { tab: text, 'x.timer': '[Timer]\n' } }).rc('import', ...words);

  test('names lines that share a program by the argument in which they differ', async () => {
    const lines = ['/opt/run_task -q backup', '/opt/run_task -q report', 'sleep $((RANDOM \\% 60)); /opt/sync'];
    const { stdout } = await imported(lines.map((line) => `0 3 * * * ${line}\n`).join(''), 'tab');
    expect(stdout.match(/(?<=^tab:\d +)\S+/gm)).toEqual(['run_task-backup', 'run_task-report', 'sync']);
  });

  test('says that a line leaves its work to systemd', async () => {
    const { stderr } = await imported('0 3 * * * test ! -d /run/systemd/system && certbot renew\n', 'tab');
    expect(stderr).toContain('it looks for systemd');
  });

  test('says that timers are not read', async () => {
    expect(await imported('', 'x.timer')).toMatchObject({
      status: 2,
      stderr: expect.stringContaining("does not read systemd's timers"),
    });
  });
});
