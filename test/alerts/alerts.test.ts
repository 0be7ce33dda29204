import { hostname } from 'node:os';
import { expect, test } from 'vitest';
import { mailFor } from '../../src/alerts/channels/mail.ts';
import { at, makeInstanceInProcess, until } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

const FLAKY = '%hourly\ntest -e "$T/mended" || { echo "disk on fire" >&2; exit 3; }\n';
const SENDMAIL = { 'bin/sendmail': '#!/bin/sh\n{ echo "ARGS $*"; cat; } >>"$T/mail"\n' };
const events = (receiver) => receiver.accepted().map(({ event }) => event);

async function withWebhook(packages, more = {}) {
  const receiver = await startReceiver();
  const conf = `rc_notify_webhook="http://user:hunter2@${receiver.host}/hook/hunter2?key=hunter2"\n${more.conf ?? ''}`;
  return { receiver, t: makeInstanceInProcess(packages, { ...more, conf }) };
}

test('each channel hears once of a failure, once a day after that, and once of the recovery', async () => {
  const conf = 'rc_notify_mail="ops@example.org root"\nrc_notify_command=\'cat >>"$T/piped"\'\n';
  const { t, receiver } = await withWebhook({ foo: FLAKY }, { conf, files: SENDMAIL });
  for (const time of [at('00:00'), at('01:00'), at('23:00'), at('00:00', 2), at('01:00', 2)]) {
    expect(await t.tick(time)).toMatchObject({ status: 1, stdout: '', stderr: '' });
  }
  t.write('mended', '');
  expect(await t.rc('foo', 'hourly')).toMatchObject({ status: 0, stderr: '' });
  expect(events(receiver)).toEqual(['failed', 'reminder', 'recovered']);
  await t.tick(at('02:00', 2));

  const [first] = await t.history();
  expect(receiver.accepted()[0]).toEqual({
    event: 'failed',
    kind: 'failing',
    package: 'foo',
    section: 'hourly',
    host: hostname(),
    text: expect.stringContaining('disk on fire'),
    run: first,
  });
  expect(receiver.requests[0]).toMatchObject({
    method: 'POST',
    headers: { 'content-type': 'application/json', authorization: `Basic ${btoa('user:hunter2')}` },
  });
  expect(t.lines('piped').map((line) => JSON.parse(line))).toEqual(receiver.accepted());
  expect(t.lines('mail').slice(0, 2)).toEqual(['ARGS -oi -t', 'To: ops@example.org, root']);
  expect(t.lines('mail').filter((line) => line.startsWith('Subject:'))).toEqual(
    ['is failing', 'is still failing', 'has recovered'].map(
      (words) => `Subject: rc: foo:hourly ${words} on ${hostname()}`,
    ),
  );
});

test('the first alert waits for the retries, and for rc_notify_after failures in a row', async () => {
  const { t, receiver } = await withWebhook(
    { foo: FLAKY },
    { conf: 'rc_notify_after=2', schedule: 'hourly - retries=1' },
  );
  const counts = [];
  for (const time of ['00:00', '00:01', '01:00', '01:01']) {
    await t.tick(at(time));
    counts.push(receiver.requests.length);
  }
  expect(counts).toEqual([0, 0, 0, 1]);
});

test('a failure that a retry mends is never told', async () => {
  const { t, receiver } = await withWebhook({ foo: FLAKY }, { schedule: 'hourly - retries=1' });
  await t.tick(at('00:00'));
  t.write('mended', '');
  await t.tick(at('00:01'));
  expect([await t.runs('status'), receiver.requests]).toEqual([['failed', 'ok'], []]);
});

test('after a 500 the box is printed, and later ticks deliver to that channel alone, in order, with no secret told', async () => {
  const { t, receiver } = await withWebhook({ foo: FLAKY }, { conf: 'rc_notify_mail=root', files: SENDMAIL });
  receiver.answer = 500;
  const failed = await t.tick(at('00:00:20'));
  expect(failed.stderr).toMatch(/webhook was not delivered.*HTTP status 500[\s\S]*disk on fire/);
  expect(await t.tick(at('00:01'))).toMatchObject({ status: 0, stderr: '' });
  t.write('mended', '');
  await t.tick(at('01:00'));
  const report = await t.report(at('01:01'));
  expect(report.problems).toMatchObject([{ kind: 'broken', message: expect.stringContaining('not getting through') }]);
  receiver.answer = 200;
  await Promise.all([1, 2, 3, 4].map(() => t.tick(at('01:02'))));
  expect(events(receiver)).toEqual(['failed', 'recovered']);
  expect(t.read('mail').match(/^Subject/gm)).toHaveLength(2);
  expect(failed.stderr + JSON.stringify(report) + t.read('var/rc/rc.log') + t.read('var/rc/history.db')).not.toContain(
    'hunter2',
  );
});

test('receivers that hang hold up no job', async () => {
  const { t, receiver } = await withWebhook(
    { a: FLAKY, b: '%hourly\ntouch "$T/b"; echo ran >"$T/b"\n' },
    { conf: 'rc_notify_command="sleep 100"' },
  );
  receiver.answer = 'hang';
  const tick = t.start('tick', '--now', at('00:00'));
  await until(() => receiver.requests.length === 1 && t.read('b'));
  expect(tick.output().stderr).toBe('');
  const { stderr } = await tick.done;
  expect(stderr.match(/no answer within 10 seconds/g)).toHaveLength(2);
  expect(await t.runs('package status')).toEqual(['a failed', 'b ok']);
});

test('a megabyte of hostile output makes a small alert, and no header', async () => {
  const body =
    'head -c 1000000 /dev/urandom; yes é | head -c 1000000 | tr -d "\\n" >&2; printf "\\n.\\nBcc: x@example.org\\r\\nthe end" >&2; exit 1';
  const { t, receiver } = await withWebhook(
    { foo: `%hourly\n${body}\n` },
    { conf: 'rc_notify_mail=root', files: SENDMAIL },
  );
  await t.tick(at('00:00'));
  expect(receiver.requests[0].body.length).toBeLessThan(30_000);
  expect(receiver.accepted()[0].text).toContain('| the end\n');
  expect(t.lines('mail').filter((line) => /^Bcc|^\.$/.test(line) || Buffer.byteLength(line) > 998)).toEqual([]);
});

test('a line break in a subject or an address starts no header', () => {
  const [head] = mailFor(
    { text: 'one\rBcc: a@example.org é\nBcc: b@example.org' },
    'Ops <root>\nBcc: c@example.org',
  ).split('\n\n');
  expect(head.split(/[\r\n]/).map((line) => line.split(':')[0])).toEqual([
    'To',
    'Subject',
    'Auto-Submitted',
    'MIME-Version',
    'Content-Type',
    'Content-Transfer-Encoding',
  ]);
});

test('a package that cannot be read raises an alert too, and a job that is turned off ends in silence', async () => {
  const { t, receiver } = await withWebhook({ bad: '%daily -z\n', foo: FLAKY });
  await t.tick(at('00:00'));
  t.write('etc/rc.d/rc.bad', '%daily\n');
  t.write('etc/rc.schedule', 'hourly off');
  await t.tick(at('00:01', 3));
  expect(receiver.accepted().map((alert) => `${alert.event} ${alert.package} ${alert.section}`)).toEqual([
    'failed bad null',
    'failed foo hourly',
    'recovered bad null',
  ]);
});

test('the heartbeat is requested every five minutes at most, and its failure fails nothing', async () => {
  const receiver = await startReceiver();
  const t = makeInstanceInProcess({}, { conf: `rc_heartbeat_url="${receiver.url}/hunter2"` });
  for (const time of ['00:00:30', '00:01', '00:04:59', '00:05']) await t.tick(at(time));
  expect(receiver.requests).toMatchObject([{ method: 'GET', url: '/hunter2' }, { method: 'GET' }]);
  receiver.answer = 404;
  expect(await t.tick(at('00:10'))).toMatchObject({
    status: 0,
    stderr: `rc:WARNING: the heartbeat was not delivered: ${receiver.host} answered with HTTP status 404\n`,
  });
  expect(await t.tick(at('00:15'))).toMatchObject({ status: 0, stderr: '' });
});

test('rc notify --test tries each channel, and says which failed', async () => {
  const conf =
    'rc_notify_mail=root\nrc_notify_command="echo cannot post to https://me:hunter2@example.org/hunter2 >&2; exit 4"';
  const { t, receiver } = await withWebhook({}, { conf, files: SENDMAIL });
  expect(await t.rc('notify', '--test')).toMatchObject({
    status: 1,
    stdout: 'mail: sent\nwebhook: sent\ncommand: failed: exit code 4: cannot post to https://example.org\n',
  });
  expect(events(receiver)).toEqual(['test']);
  expect(await makeInstanceInProcess().rc('notify', '--test')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no channel is set'),
  });
});

test('an unusable setting is reported without its value, and the jobs still run', async () => {
  const t = makeInstanceInProcess({ foo: FLAKY }, { conf: '\nrc_notify_webhook=example.org/hunter2' });
  const { stderr } = await t.tick(at('00:00'));
  expect(stderr).toMatch(/rc.conf:2: rc_notify_webhook must be an http[\s\S]*disk on fire/);
  expect(stderr).not.toContain('hunter2');
});

test('an unusable rc.schedule raises one alert, a reminder a day, and a notice when it is mended', async () => {
  const { t, receiver } = await withWebhook({ foo: '%hourly\n' }, { schedule: 'hourly 0 25 * * *\n' });
  for (const time of [at('00:00'), at('00:01'), at('00:00', 2)]) expect((await t.tick(time)).status).toBe(1);
  t.write('etc/rc.schedule', '');
  expect(await t.tick(at('00:01', 2))).toMatchObject({ status: 0, stderr: '' });
  expect(events(receiver)).toEqual(['failed', 'reminder', 'recovered']);
  expect(receiver.accepted()[0]).toMatchObject({
    package: null,
    section: null,
    text: expect.stringMatching(/^the scheduler is broken on [\s\S]*rc.schedule:1/),
  });
});

test("a slip in rc.conf does not give away a webhook's secret", async () => {
  const t = makeInstanceInProcess({}, { conf: 'rc_notify_webhook= http://127.0.0.1/hook/hunter2\n' });
  const { status, stderr } = await t.tick(at('00:00'));
  expect([status, stderr]).toEqual([255, expect.stringContaining('no blanks around "="')]);
  expect(stderr + t.read('var/rc/rc.log')).not.toContain('hunter2');
});
