import { chmodSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { at, makeInstance, makeInstanceInProcess, TO_FILE, until } from '../support/instance.ts';

const SENDMAIL = '#!/bin/sh\ncat >>"$(dirname "$0")/../mail"\n';

function withLines(lines, { conf = '', files, ...options } = {}) {
  const t = makeInstanceInProcess(
    {},
    { conf: `rc_crontabs="@l_prefix@/app/crontab"\n${TO_FILE}${conf}`, files, ...options },
  );
  const save = (...all) => t.write('app/crontab', `T=${t.dir}\n${all.join('\n')}\n`);
  save(...lines);
  const names = async () =>
    JSON.parse((await t.rc('schedule', '--json')).stdout)
      .map((job) => job.package)
      .sort();
  return { ...t, save, names };
}

describe('a crontab in place', () => {
  test('runs each line as a job, as cron would, and is not changed', async () => {
    const t = withLines([
      'GREETING = "  hi"',
      '0 3 * * * printenv GREETING LOGNAME PATH >$T/seen',
      '0 3 * * * cat >$T/input%one%two',
    ]);
    rmSync(t.path('etc/rc.d'), { recursive: true });
    const before = t.read('app/crontab');
    expect(await t.names()).toEqual(['cat', 'printenv']);
    expect((await t.tick(at('03:00'))).status).toBe(0);
    expect(t.read('seen')).toMatch(/^ {2}hi\n\w+\n\/usr\/bin:\/bin\n$/);
    expect(t.read('input')).toBe('one\ntwo\n');
    expect((await t.runs('package status')).sort()).toEqual(['cat ok', 'printenv ok']);
    expect(t.read('app/crontab')).toBe(before);
  });

  test('keeps the name of a job through edits, and through other lines that come and go', async () => {
    const t = withLines(['0 3 * * * /bin/echo one', '0 4 * * * /bin/echo two']);
    await t.tick(at('03:00'));
    t.save('0 1 * * * /bin/echo zero', '30 3 * * * /bin/echo one');
    await t.tick(at('03:01'));
    await t.tick(at('03:30'));
    t.save('30 3 * * * /bin/echo first');
    await t.tick(at('03:30', 2));
    expect(await t.runs('package')).toEqual(['echo-one', 'echo-one', 'echo-one']);
    expect([await t.problems(at('03:31', 2)), t.alerts()]).toEqual([[], []]);
  });

  test('takes options from rc.schedule, and can be run, paused and disabled', async () => {
    const t = withLines(['0 * * * * /bin/false']);
    await t.rc('set', 'false', 'ok=1');
    expect((await t.rc('run', 'false')).status).toBe(0);
    expect(await t.runs('trigger status')).toEqual(['manual ok']);
    await t.tick(at('03:00'));
    await t.rc('pause', 'false');
    await t.tick(at('04:00'));
    await t.rc('disable', 'false');
    await t.tick(at('05:00'));
    expect(await t.runs('status', 'trigger=schedule')).toEqual(['ok', 'skipped']);
  });

  test.each(['edit false', 'remove false', 'rename false other'])('is not for "rc %s" to change', async (words) => {
    const { status, stderr } = await withLines(['0 * * * * /bin/false']).rc(...words.split(' '));
    expect([status, stderr]).toEqual([2, expect.stringContaining('app/crontab, which rc does not change')]);
  });

  test('has a bad line as a problem, while the rest run', async () => {
    const t = withLines(['61 * * * * /bin/false', '* * * * * /bin/sync']);
    await t.tick(at('03:00'));
    expect(await t.runs('package status')).toEqual(['sync ok']);
    expect((await t.report(at('03:00'))).problems).toMatchObject([
      { kind: 'broken', message: expect.stringContaining('crontab:2: the minute must be 0-59') },
    ]);
    t.save('* * * * * /bin/sync');
    await t.tick(at('03:01'));
    expect(await t.problems(at('03:01'))).toEqual([]);
  });

  test('makes up for nothing after downtime, as under cron', async () => {
    const t = withLines(['0 3 * * * /bin/sync']);
    await t.tick(at('02:00'));
    await t.tick(at('04:00'));
    expect(await t.runs('status')).toEqual(['skipped']);
  });

  test('that has gone is a problem, since rc.conf still names it', async () => {
    const t = withLines(['0 3 * * * /bin/sync']);
    await t.tick(at('02:00'));
    rmSync(t.path('app/crontab'));
    await t.tick(at('02:01'));
    expect(await t.problems(at('02:01'))).toEqual(['broken null']);
  });

  test('is seen to have changed by the tick after an idle one', async () => {
    const t = withLines(['0 9 * * * /bin/false'], { isInProcess: false });
    const tick = (time) => t.rc('tick', '--now', at(time), {});
    let minute = 10;
    await until(async () => (await tick(`03:${minute++}`)) && t.read('var/rc/summary.json'));
    await tick(`03:${minute++}`);
    t.save('* * * * * /bin/sync');
    await tick(`03:${minute++}`);
    expect(await t.runs('package')).toEqual(['sync']);
  });

  test('mails what a line prints to MAILTO, and nothing below an empty one', async () => {
    const lines = ['MAILTO=ops@example.org', '* * * * * echo loud', '* * * * * true', 'MAILTO=""', '* * * * * id'];
    const t = withLines(lines, { files: { 'bin/sendmail': SENDMAIL } });
    await t.tick(at('03:00'));
    expect(t.read('mail').match(/^To: .*/gm)).toEqual(['To: ops@example.org']);
    expect(t.read('mail')).toContain('loud');
  });

  test("shows a line nothing of rc's configuration, and lets no line become a header", async () => {
    const t = withLines(['* * * * * echo "[$db_password]" >$T/seen%%stop -u root'], { conf: 'db_password=hunter22\n' });
    await t.tick(at('03:00'));
    expect([t.read('seen'), await t.runs('section')]).toEqual(['[]\n', ['cron-echo']]);
  });

  test('is refused if others may write it', async () => {
    const t = withLines(['* * * * * /bin/sync']);
    chmodSync(t.path('app/crontab'), 0o666);
    await t.tick(at('03:00'));
    expect(await t.runs('status')).toEqual([]);
    expect((await t.report(at('03:00'))).problems[0].message).toContain('is writable by group or others');
  });

  test('runs @reboot once a boot', async () => {
    const t = withLines(['@reboot /bin/sync']);
    await t.tick(at('03:00'));
    t.save('@reboot /bin/sync', '@reboot /bin/false');
    await t.tick(at('03:01'));
    expect(await t.runs('package')).toEqual(['sync']);
  });
});

test('a directory stands for its crontabs, and one that goes from it is a notice', async () => {
  const t = makeInstanceInProcess({}, { conf: `rc_crontabs="@l_prefix@/tabs"\n${TO_FILE}` });
  t.write('tabs/one', '0 3 * * * /bin/sync\n');
  t.write('real', '0 3 * * * /bin/echo\n');
  symlinkSync(t.path('real'), t.path('tabs/two'));
  t.write('tabs/one~', '0 3 * * * /bin/false\n');
  await t.tick(at('03:00'));
  expect((await t.runs('package')).sort()).toEqual(['echo', 'sync']);
  rmSync(t.path('tabs/one'));
  for (const time of ['03:01', '04:05']) await t.tick(at(time));
  const { problems, notices } = await t.report(at('04:05'));
  expect([problems, notices]).toMatchObject([[], [{ package: 'sync', message: expect.stringContaining('has gone') }]]);
});

test('rc daemon --crontab needs no other file, keeps its environment, and runs @reboot at each start', async () => {
  const t = makeInstance({}, { files: { crontab: '@reboot echo "$FROM_DOCKER" >>$T/ran\n' } });
  rmSync(t.path('etc'), { recursive: true });
  mkdirSync(t.path('etc'));
  for (const count of [1, 2]) {
    const daemon = t.start('daemon', '--crontab', 'crontab', { env: { FROM_DOCKER: 'kept' } });
    await until(() => daemon.output().stdout.includes('"finished"'));
    expect(await t.runs('package status')).toHaveLength(count);
    daemon.child.kill('SIGTERM');
    expect((await daemon.done).status).toBe(0);
  }
  expect(t.lines('ran')).toEqual(['kept', 'kept']);
});
