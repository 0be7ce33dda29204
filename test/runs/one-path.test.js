// Rules that hold however a run was asked for, and however it ends.
import { expect, test } from 'vitest';
import { at, hold, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

test('--eval of a periodic job keeps to its lock, and a tick sees it', async () => {
  const t = makeInstanceInProcess(
    { a: `%daily\n${hold('a')}\n`, b: `%daily\n${note('b')}\n%env\nexport B=1\n` },
    { schedule: 'a:daily 0 5 * * * lock=db\nb:daily - lock=db' },
  );
  const evaluation = t.start('--eval', 'a', 'daily');
  await t.held('a');
  for (const name of ['a', 'b'])
    expect(await t.rc('--eval', name, 'daily')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('is still running'),
    });
  await t.tick(at('00:00'));
  expect([(await t.rc('--eval', 'b', 'env')).status, t.lines('ran')]).toEqual([0, []]);
  t.release('a');
  await evaluation.done;
  await t.tick(at('00:01'));
  expect(await t.runs('package trigger status')).toEqual(['a manual ok', 'b schedule ok']);
});

test('a timeout that a later tick enforces is pinged and retried', async () => {
  const monitor = await startReceiver();
  const t = makeInstanceInProcess(
    { a: `%daily\n[ -e "$T/a.pid" ] || { ${hold('a')}; }\n` },
    { schedule: `daily - timeout=5m retries=1 ping=${monitor.url}/a` },
  );
  const first = t.start('tick', '--now', at('00:00'));
  await t.held('a');
  await until(() => monitor.requests.length > 0);
  first.child.kill('SIGKILL');
  await first.done;
  for (const time of ['00:06', '00:07']) await t.tick(at(time));
  expect(await t.runs('trigger status')).toEqual(['schedule timeout', 'retry ok']);
  expect(monitor.requests.map(({ url }) => url)).toEqual(['/a/start', '/a/log', '/a/start', '/a/0']);
});

test('two forgotten pauses of whole sections are two alerts, each with its section', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n%weekly\n' }, { conf: TO_FILE });
  for (const section of ['daily', 'weekly']) await t.rc('pause', 'all', section, '--now', at('01:00'));
  await t.tick(at('01:00', 9));
  await t.rc('resume', 'all', 'daily', '--now', at('01:01', 9));
  await t.tick(at('01:01', 9));
  expect(t.lines('alerts').map((line) => JSON.parse(line).text.split(' on ')[0])).toEqual([
    'every %daily job is paused',
    'every %weekly job is paused',
    'every %daily job has recovered',
  ]);
});

test('an rc.conf that is mended without its channel leaves nothing to be sent later', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n' });
  for (const [time, conf] of [
    ['01:00', TO_FILE],
    ['01:01', 'fi\n'],
    ['01:02', '# no alerts\n'],
  ]) {
    t.write('etc/rc.conf', conf);
    await t.tick(at(time));
  }
  expect(t.withDatabase((db) => db.prepare('SELECT count(*) FROM outbox').pluck().get())).toBe(0);
  t.write('etc/rc.conf', TO_FILE);
  await t.tick(at('01:00', 20));
  expect(t.alerts()).toEqual(['failed broken null']);
});

test('an alert for a channel that was removed is dropped, but not for one that a slip hides', async () => {
  const receiver = Object.assign(await startReceiver(), { answer: 503 });
  const t = makeInstanceInProcess({ a: '%daily\nexit 1\n' });
  const queuedAfter = async (time, conf) => {
    t.write('etc/rc.conf', conf);
    await t.tick(at(time));
    return t.withDatabase((db) => db.prepare('SELECT count(*) FROM outbox').pluck().get());
  };
  expect(await queuedAfter('00:00', `rc_notify_webhook=${receiver.url}`)).toBe(1);
  expect(await queuedAfter('00:01', 'rc_notify_webhook=htp:/slip')).toBe(1);
  expect(await queuedAfter('00:02', '# no alerts')).toBe(0);
});

test('an error in rc itself is told as that, and not as a history that cannot be written', async () => {
  const t = makeInstanceInProcess({ a: '%daily\n' }, { conf: TO_FILE });
  await t.tick(at('01:00'));
  t.withDatabase((db) => db.exec("UPDATE jobs SET claim_slot = 1, claim_cause = '{'"));
  const { status, stderr } = await t.tick(at('01:01'));
  expect([status, stderr]).toEqual([1, expect.stringMatching(/^rc:ERROR: rc has met an unexpected error.*JSON/)]);
  expect(t.read('var/rc/rc.log')).toContain('"stack":"SyntaxError');
  t.withDatabase((db) => db.exec('UPDATE jobs SET claim_slot = NULL, claim_cause = NULL'));
  await t.tick(at('01:02'));
  expect([t.alerts(), t.read('alerts').includes('cannot write')]).toEqual([
    ['failed broken null', 'recovered broken null'],
    false,
  ]);
});
