// What a job gets to run in, by hand and on schedule.
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, hold, makeInstance, makeInstanceInProcess, note, TO_FILE, until, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { withWorker } from '../support/privileged.js';

/** A directory whose `date` is not the system's, as a virtual environment's python is not. */
function withOwnDate(packages, options) {
  const t = makeInstance(packages, options);
  writeFile(t.path('venv/date'), '#!/bin/sh\necho own\n', 0o755);
  writeFile(t.path('app/by-env'), '#!/usr/bin/env date\n', 0o755);
  writeFile(t.path('app/calls.sh'), '#!/bin/sh\ndate\n', 0o755);
  return { t, byHand: { env: { PATH: `${t.path('venv')}:${t.env.PATH}`, WHO: 'own' } } };
}

test.each([
  [['date', '-u']],
  [['nice', 'date']],
  [['cd app && date']],
  [['cd app && ./by-env']],
  [['app/calls.sh']],
  [['sh', '-c', 'true; date']],
  [['echo $WHO']],
])('rc add keeps what %j needs to mean the same in a tick', async (command) => {
  const { t, byHand } = withOwnDate();
  expect((await t.rc('add', 'x', 'daily', '--', ...command, byHand)).stdout).toContain('It keeps');
  await t.tick(at('00:00'), { cwd: '/' });
  expect((await t.rc('output', 'x')).stdout).toBe('own\n');
});

test('a failure on schedule after a success by hand names what differed, and --by-tick shows it', async () => {
  const { t, byHand } = withOwnDate(
    { a: '%daily\necho "$RC_TRIGGER"; [ "$(date)" = own ]\n' },
    { conf: `${TO_FILE}rc_history_days=9999\n` },
  );
  expect((await t.rc('run', 'a', byHand)).status).toBe(0);
  await t.tick(at('00:00'), { cwd: '/' });
  const text = JSON.parse(t.read('alerts')).text.replace(/\s+/g, ' ');
  expect(text).toContain(`by hand, with the directory ${t.dir}, not /, and a PATH that also had ${t.path('venv')}`);
  expect(text).toContain('rc run a:daily --by-tick');

  const asked = t.start('run', '--by-tick', 'a', byHand);
  await until(() => t.withDatabase((db) => db.prepare('SELECT 1 FROM tick_requests').get()));
  await t.tick(at('00:01'));
  expect(await asked.done).toMatchObject({
    status: 1,
    stdout: 'manual\n',
    stderr: expect.stringContaining('run 3 of a:daily failed with exit code 1'),
  });
  expect((await t.report(at('00:02'))).problems[0].message).toContain('a PATH that also had');
});

test('rc run --by-tick is refused while the job runs, waits with --wait, and is withdrawn when it is ended', async () => {
  const t = makeInstance({ a: `%daily\n${note('a')}\n${hold('a')}\n` });
  const first = t.start('run', 'a');
  await t.held('a');
  const [refused, waiting, ended] = [[], ['--wait'], ['--wait']].map((flags) =>
    t.start('run', '--by-tick', 'a', ...flags),
  );
  await until(() => t.withDatabase((db) => db.prepare('SELECT 1 FROM tick_requests').all().length === 3));
  await t.tick(at('12:00'));
  expect((await refused.done).stderr).toContain('is still running; use --wait');
  ended.child.kill();
  t.release('a');
  await Promise.all([first.done, ended.done]);
  await t.tick(at('12:01'));
  expect([(await waiting.done).status, t.lines('ran')]).toEqual([0, ['a', 'a']]);
});

test('env-file= gives one job its variables, at each start, and executes nothing', async () => {
  const show = 'printf "%s|" "$URL" "$PW" "$TRAP" "$TWO" "$a_mode"';
  const env =
    'export URL=db-a # the first\r\nPW=ab#cd\nTRAP=$(touch hit)\nTWO="1\n2"\na_mode=file\nOPTIND=x[$(touch hit)]\n';
  const t = makeInstanceInProcess(
    { a: `%config\na_mode=conf\n%daily env-file=a.env\n${show}\n`, b: `%daily\n${show}\n` },
    { files: { 'etc/a.env': env } },
  );
  await t.tick(at('00:00'));
  expect((await t.rc('output', 'a')).stdout).toBe('db-a|ab#cd|$(touch hit)|1\n2|file|');
  expect([(await t.rc('output', 'b')).stdout, t.read('hit')]).toEqual(['||||conf|', '']);
  rmSync(t.path('etc/a.env'));
  expect(await t.rc('run', 'a')).toMatchObject({
    status: 1,
    stderr: expect.stringMatching(/env-file .*a\.env: no such file/),
  });
  expect((await t.rc('check')).stdout).toContain('a:daily cannot read the env-file');
});

test('env-file= reaches an imported command, which still gets nothing else', async () => {
  const t = makeInstance({}, { files: { 'etc/a.env': 'URL=db\n' } });
  await t.rc('import', '-', { input: '0 0 * * * printenv URL; printenv T; true\n' });
  await t.rc('set', 'printenv', 'env-file=a.env');
  await t.rc('run', 'printenv');
  expect((await t.rc('output', 'printenv')).stdout).toBe('db\n');
});

test('a section knows its job, run, trigger, attempt and slot', async () => {
  const line = note('"$RC_JOB $RC_RUN_ID $RC_TRIGGER $RC_ATTEMPT $RC_SLOT"');
  const t = makeInstanceInProcess({ a: `%daily retries=1\n${line}; false\n`, b: `%daily\n${line}\n` });
  for (const time of [at('23:00'), at('09:00', 2), at('09:02', 2)]) await t.tick(time);
  await t.rc('run', 'b');
  const slot = '2027-08-02T00:00:00.000Z';
  expect(t.lines('ran')).toEqual([
    `a:daily 1 catchup 1 ${slot}`,
    `b:daily 2 catchup 1 ${slot}`,
    `a:daily 3 retry 2 ${slot}`,
    'b:daily 4 manual 1 ',
  ]);
});

testWith('mounts')('"export NAME" passes an inherited variable on to a -u section', async () => {
  const t = makeInstance(
    { a: '%go -o -u rcworker\necho "$ONE-$TWO"\n' },
    { conf: 'export ONE\n', env: { ONE: '1', TWO: '2' } },
  );
  expect((await (await withWorker(t)).asRoot('a', 'go')).stdout).toBe('1-\n');
});

test.each(['ok=1,2', 'skip=1,2'])("%s does not excuse a failure of rc's own set-up", async (option) => {
  const t = makeInstance(
    { common: `%common\nif\n%daily ${option}\ntrue\n`, own: `%daily ${option}\ncd /no/such || exit\n` },
    { files: { 'app/x': '' } },
  );
  await t.rc('add', 'gone', 'daily', option, '--', 'ls', 'x', { cwd: t.path('app') });
  rmSync(t.path('app'), { recursive: true });
  await t.tick(at('00:00'));
  expect(await t.runs('package status')).toEqual([
    'common failed',
    'gone failed',
    `own ${option === 'ok=1,2' ? 'ok' : 'skipped'}`,
  ]);
});
