import { renameSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';

const IN_HEADER = '%config\na_enable=yes\n%cron-a when="30 2 * * *"\ntrue\n';
const IN_ROW = [{ a: '%config\na_enable=yes\n%cron-a\ntrue\n' }, { schedule: 'a:cron-a 30 2 * * *\n' }];
const DAILY = '%config\na_enable=yes\n%daily\ntrue\n';
const SECRETS = [{ a: '%config\na_enable=no\n%daily\ntrue\n' }, { files: { secrets: 'a_enable=yes\n' } }];

test.each([
  ['rm of a whole job', [{ a: IN_HEADER }], '', 'rm etc/rc.d/rc.a', ['notice gone a']],
  ['mv of a whole job', [{ a: IN_HEADER }], '', 'mv etc/rc.d/rc.a etc/rc.d/rc.b', ['notice gone a']],
  ['cp of a whole job', [{ a: IN_HEADER }], '', 'cp etc/rc.d/rc.a etc/rc.d/rc.b', []],
  ['a file named .disabled', [{ a: DAILY }], '', 'mv etc/rc.d/rc.a etc/rc.d/rc.a.disabled', ['notice gone a']],
  ['a section that is deleted', [{ a: `${DAILY}%start\n` }], '', 'echo %start >etc/rc.d/rc.a', ['notice gone a']],
  ['mv of a job with a row', IN_ROW, '', 'mv etc/rc.d/rc.a etc/rc.d/rc.b', ['failed broken a']],
  [
    'mv of a %daily with a row',
    [{ a: DAILY }, { schedule: 'a:daily 0 3 * * *' }],
    '',
    'mv etc/rc.d/rc.a etc/rc.d/rc.b',
    ['failed broken a'],
  ],
  ['cp of a job with a row', IN_ROW, '', 'cp etc/rc.d/rc.a etc/rc.d/rc.b', ['failed broken b']],
  ['rm of a job with a row', IN_ROW, '', 'rm etc/rc.d/rc.a', ['failed broken a']],
  ['a when= that is deleted', [{ a: IN_HEADER }], '', "sed -i 's/ when.*//' etc/rc.d/rc.a", ['failed broken a']],
  ['an emptied file', [{ a: DAILY }], '', ': >etc/rc.d/rc.a', ['failed broken a']],
  ['a sourced file that is gone', SECRETS, '. @l_prefix@/secrets', 'rm secrets', ['failed broken a']],
  [
    'the same behind a test',
    SECRETS,
    '[ -r @l_prefix@/secrets ] && . @l_prefix@/secrets',
    'rm secrets',
    ['failed broken a'],
  ],
  ['a no in a sourced file', SECRETS, '. @l_prefix@/secrets', 'echo a_enable=no >secrets', []],
  [
    'a command that says no',
    SECRETS,
    'a_enable=$(test -e @l_prefix@/secrets && echo yes || echo no)',
    'rm secrets',
    ['notice gone a'],
  ],
  [
    'a command that says nothing',
    [{ a: DAILY }, { files: { flag: 'yes' } }],
    'a_enable=$(cat @l_prefix@/flag 2>&-)',
    'rm flag',
    ['failed broken a'],
  ],
  ['a no beside an old hole', [{ a: DAILY }], '[ -r /no/such ] && . /no/such', 'sed -i s/yes/no/ etc/rc.d/rc.a', []],
  ['a no in rc.conf', [{ a: DAILY }], '', 'echo a_enable=no >>etc/rc.conf', []],
  ['off', [{ a: IN_HEADER }], '', 'echo a:cron-a off >etc/rc.schedule', []],
  ['rc disable', IN_ROW, '', 'rc disable a', []],
  ['rc remove', IN_ROW, '', 'rc remove a', []],
  ['rc remove after rm', IN_ROW, '', 'rm etc/rc.d/rc.a; rc remove a', []],
  ['rc rename after mv', IN_ROW, '', 'mv etc/rc.d/rc.a etc/rc.d/rc.b; rc rename a b', []],
])('%s', async (_, [packages, options], conf, change, alerts) => {
  const rc = makeInstanceInProcess(packages, { ...options, conf: `${TO_FILE}${conf}\n` });
  await rc.tick(at('10:00'));
  expect((await rc.sh(change)).status).toBe(0);
  for (const time of ['10:01', '11:00']) await rc.tick(at(time));
  expect([rc.alerts(), await rc.problems(at('11:00'))]).toEqual([[], []]);
  for (const time of ['11:01', '11:02']) await rc.tick(at(time));
  expect(rc.alerts()).toEqual(alerts);
  const { ok, notices = [] } = await rc.report(at('11:02'));
  expect([ok, notices.length]).toEqual([
    !alerts[0]?.startsWith('failed'),
    Number(alerts[0]?.startsWith('notice') ?? 0),
  ]);
});

test('a notice is sent once, is shown for a week, and leaves the exit status alone', async () => {
  const rc = makeInstanceInProcess({ a: IN_HEADER }, { conf: TO_FILE });
  await rc.tick(at('10:00'));
  await rc.sh('rm etc/rc.d/rc.a');
  for (const now of [at('10:01'), at('11:01'), at('12:00', 2), at('11:00', 8)]) await rc.tick(now);
  expect(await rc.rc('report', '--now', at('11:00', 8))).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('notice: a, '),
  });
  await rc.tick(at('11:02', 8));
  expect([await rc.report(at('11:02', 8)), rc.alerts()]).toEqual([{ ok: true, problems: [] }, ['notice gone a']]);
});

test('without a channel, a tick prints a notice once', async () => {
  const rc = makeInstanceInProcess({ a: IN_HEADER });
  await rc.tick(at('10:00'));
  await rc.sh('rm etc/rc.d/rc.a');
  const printed = [];
  for (const time of ['10:01', '11:01', '11:02']) printed.push((await rc.tick(at(time))).stderr);
  expect(printed).toEqual(['', expect.stringContaining('notice: a: it has not been scheduled'), '']);
});

test('a channel that went with a sourced file still gets the alerts, and hears of that', async () => {
  const rc = makeInstanceInProcess(
    { a: '%hourly\n[ -e "$T/secrets" ]\n' },
    { conf: '. @l_prefix@/secrets\n', files: { secrets: 'rc_notify_command="cat >>$T/alerts"' } },
  );
  await rc.tick(at('10:00'));
  await rc.sh('mv secrets away');
  for (const time of ['11:00', '12:00']) await rc.tick(at(time));
  await rc.sh('mv away secrets');
  await rc.tick(at('13:00'));
  expect(rc.alerts()).toEqual([
    'failed failing a',
    'failed broken null',
    'recovered broken null',
    'recovered failing a',
  ]);
});

test.each([
  ['0 18 1 * *', '0 6 1 * *', true],
  ['0 18 * * *', '0 6 * * *', true],
  ['0 23 * * *', '0 1 * * *', true],
  ['0 18 * * *', '0 19 * * *', false],
  ['0 6 * * *', '0 7 * * *', false],
  ['50 * * * *', '10 * * * *', false],
  ['0 2 * * *', '0 3 * * 0', false],
])('at 10:30 on the 1st, %s becomes %s: a period is lost: %s', async (before, after, isLost) => {
  const rc = makeInstanceInProcess({ a: '%daily\ntrue\n' }, { conf: TO_FILE, schedule: `a:daily ${before}` });
  await rc.tick(at('10:29'));
  rc.write('etc/rc.schedule', `a:daily ${after}`);
  for (const time of ['10:30', '10:31']) await rc.tick(at(time));
  expect([rc.alerts(), await rc.runs('status')]).toEqual(isLost ? [['notice skipped a'], ['skipped']] : [[], []]);
  expect(await rc.problems(at('10:31'))).toEqual([]);
});

test.each(['0 2 * * * tz=UTC', '0 22 * * *', '@every 10d at=01:00'])(
  'a slot from downtime stays owed under "%s", with its retry',
  async (row) => {
    const rc = makeInstanceInProcess(
      { a: `%daily\n${note('a')}\nfalse\n` },
      { schedule: 'a:daily 0 2 * * * retries=1' },
    );
    await rc.tick(at('01:00'));
    rc.write('etc/rc.schedule', `a:daily ${row} retries=1`);
    for (const time of ['10:00', '10:01']) await rc.tick(at(time));
    rc.write('etc/rc.schedule', 'a:daily 0 2 * * *');
    await rc.tick(at('10:02'));
    expect(await rc.runs('trigger scheduledFor')).toEqual(
      ['catchup', 'retry'].map((trigger) => `${trigger} 2027-08-01T02:00:00.000Z`),
    );
  },
);

test('a pause over a monthly slot is a notice, and over a daily one is not', async () => {
  const rc = makeInstanceInProcess({ a: '%monthly\n', b: '%daily\n' }, { conf: TO_FILE });
  await rc.tick('2027-07-31T23:29Z');
  const { stdout } = await rc.rc('pause', 'all', '--for', '1h', '--now', '2027-07-31T23:30Z');
  expect(stdout).toContain('For a:monthly, the pause skips the slot of 2027-08-01 00:00.');
  for (const time of ['00:00', '00:31', '00:32']) await rc.tick(at(time));
  expect(rc.alerts()).toEqual(['notice skipped a']);
});

test('a pause with no end is judged when it is resumed', async () => {
  const rc = makeInstanceInProcess({ a: '%monthly\n' }, { conf: TO_FILE });
  await rc.rc('pause', 'a', '--now', '2027-07-31T23:30Z');
  await rc.tick(at('00:00'));
  expect(rc.alerts()).toEqual([]);
  expect((await rc.rc('resume', 'a', '--now', at('09:00'))).stdout).toContain('skipped the slot of 2027-08-01 00:00');
  await rc.tick(at('09:00'));
  expect(rc.alerts()).toEqual(['notice skipped a']);
});

test('turning off a copy of a file does not stop the original in silence', async () => {
  const file = '%config\na_enable=yes\n%cron-a when="30 2 * * *"\ntrue\n';
  const t = makeInstanceInProcess({ a: file, b: file });
  await t.tick(at('02:30'));
  expect((await t.rc('check')).stdout).toContain('rc.b: sets a_enable, as a does');
  t.write('etc/rc.d/rc.b', file.replace('yes', 'no'));
  for (const time of ['03:00', '04:01']) await t.tick(at(time));
  expect((await t.report(at('04:01'))).problems).toMatchObject([
    { kind: 'broken', package: 'a', message: expect.stringMatching(/another package sets a_enable at .*rc\.b:2/) },
  ]);
});

test('the notice of a moved file names the new one, and the slot that the move has cost', async () => {
  const file = '%cron-m when="0 6 1 * *"\ntrue\n';
  const t = makeInstanceInProcess({ m: file });
  await t.tick(at('05:00'));
  renameSync(t.path('etc/rc.d/rc.m'), t.path('etc/rc.d/rc.n'));
  for (const time of ['06:10', '07:15']) await t.tick(at(time));
  const [{ message }] = (await t.report(at('07:15'))).notices;
  expect(message).toMatch(/slot of 2027-08-01 06:00 did not run.*"rc rename m n"/);
});

test('a lost run that has been made up for is not sent, and no longer advises a run', async () => {
  const t = makeInstanceInProcess({ m: '%cron-m when="0 18 1 * *"\ntrue\n' }, { conf: TO_FILE });
  await t.tick('2025-08-01T09:59Z');
  await t.rc('set', 'm', 'when=0 6 1 * *', '--now', '2025-08-01T10:00Z');
  await t.rc('run', 'm');
  await t.tick('2025-08-01T10:01Z');
  const { stdout } = await t.rc('report', '--now', '2025-08-01T10:01Z');
  expect([t.alerts(), stdout.includes('has succeeded since'), stdout.includes('rc run')]).toEqual([[], true, false]);
});
