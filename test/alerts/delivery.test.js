import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, hold, makeInstanceInProcess, TO_FILE, until } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

const FAILING = '%daily\ntest -e "$T/mended"\n';
const failingJobs = (count) => Object.fromEntries(Array.from({ length: count }, (_, i) => [`p${i}`, FAILING]));
const minute = (n) => new Date(Date.parse(at('00:00')) + n * 60_000).toISOString();

async function withWebhook(packages, conf = '') {
  const receiver = await startReceiver();
  return {
    receiver,
    t: makeInstanceInProcess(packages, { conf: `rc_notify_webhook=${receiver.url}/hunter2-secret\n${conf}` }),
  };
}

test.each([
  ['backs off', [302], [0, 1, 2, 3, 4, 7, 8], [1, 2, 3, 3, 4, 4, 5]],
  ['honours Retry-After', [429, '', { 'retry-after': '1800' }], [0, 1, 29, 31], [1, 1, 1, 2]],
])('a channel that fails gets one request in a tick, and %s', async (_, answer, minutes, expected) => {
  const { t, receiver } = await withWebhook(failingJobs(7));
  receiver.answer = () => answer;
  const counts = [];
  for (const n of minutes) {
    await t.tick(minute(n));
    counts.push(receiver.requests.length);
  }
  expect(counts).toEqual(expected);
  receiver.answer = 200;
  await t.tick(minute(70));
  expect(receiver.accepted().map((alert) => alert.package)).toEqual(Object.keys(failingJobs(7)));
});

test('a body that is refused for good is told of with the answer, and blocks nothing', async () => {
  const { t, receiver } = await withWebhook(failingJobs(3));
  receiver.answer = ({ body, url }) => (JSON.parse(body).package === 'p0' ? [413, `too large for ${url}`] : [200]);
  expect((await t.tick(minute(0))).stderr).toMatch(
    /refused for good: .* 413: too large for \*\*\*\n[\s\S]*p0:daily failed/,
  );
  await t.tick(minute(5));
  expect(receiver.requests.map(({ answer }) => answer)).toEqual([413, 200, 200]);
});

test('a channel that has refused everything is a problem, and gets it all once it is set right', async () => {
  const { t, receiver } = await withWebhook(failingJobs(1), TO_FILE);
  receiver.answer = ({ body }) => (JSON.parse(body).content ? [200] : [400, 'Cannot send an empty message']);
  for (const n of [0, 61]) await t.tick(minute(n));
  expect([await t.problems(minute(61)), t.alerts()]).toEqual([
    ['broken null', 'failing p0'],
    ['failed failing p0', 'failed broken null'],
  ]);
  expect((await t.rc('notify', '--test')).stdout).toContain('400: Cannot send an empty message');
  t.write('etc/rc.conf', `${t.read('etc/rc.conf')}rc_notify_webhook_format=discord`);
  await t.tick(minute(62));
  expect([receiver.accepted().length, t.alerts().at(-1)]).toEqual([1, 'recovered broken null']);
});

test('a job that flaps is announced as such, reminded of daily, and recovers once it is steady', async () => {
  const t = makeInstanceInProcess({ a: '%beat\ntest -e "$T/mended"\n' }, { conf: TO_FILE, schedule: 'beat * * * * *' });
  const turn = async (n, isOk) => {
    if (isOk) t.write('mended', '');
    else rmSync(t.path('mended'), { force: true });
    await t.tick(minute(n));
  };
  for (let n = 0; n <= 10; n++) await turn(n, n % 2);
  const headings = () => t.lines('alerts').map((line) => /^a:beat (.*) on /.exec(JSON.parse(line).text)[1]);
  expect(headings()).toEqual(['is failing', 'has recovered', 'is failing', 'is flapping']);
  for (const [n, isOk] of [
    [1440, true],
    [1450, false],
    [1451, true],
    [1510, true],
  ])
    await turn(n, isOk);
  expect(headings().slice(4)).toEqual(['is still flapping']);
  await turn(1511, true);
  expect(headings().slice(5)).toEqual(['has recovered']);
});

test.each([
  [5, 5],
  [6, 1],
])(
  'when %i jobs start failing in one tick, people get %i messages, and the command one each',
  async (count, messages) => {
    const { t, receiver } = await withWebhook(failingJobs(count), `rc_notify_webhook_format=slack\n${TO_FILE}`);
    await t.tick(at('00:00'));
    expect([receiver.requests.length, t.alerts().length]).toEqual([messages, count]);
    expect(receiver.accepted().flatMap(({ text }) => text.match(/(?<!rc run )p\d:daily/g))).toHaveLength(count);
    t.write('mended', '');
    await t.tick(at('00:00', 2));
    expect(receiver.requests).toHaveLength(2 * messages);
  },
);

test('people do not wait for a job that hangs', async () => {
  const { t, receiver } = await withWebhook(
    { a: FAILING, b: `%daily\n${hold('b')}\n` },
    'rc_notify_webhook_format=ntfy',
  );
  t.start('tick', '--now', at('00:00'));
  expect((await until(() => receiver.requests[0])).headers.title).toContain('a:daily is failing');
});

test('notify-after= and notify=off hold for their job, which stays in the report', async () => {
  const t = makeInstanceInProcess(failingJobs(3), {
    conf: TO_FILE,
    schedule: 'p0:daily - notify=off\np1:daily - notify-after=2',
  });
  await t.tick(at('00:00'));
  expect([t.alerts(), (await t.problems(at('00:00'))).length]).toEqual([['failed failing p2'], 3]);
  await t.tick(at('00:00', 2));
  expect(t.alerts().slice(1).sort()).toEqual(['failed failing p1', 'reminder failing p2']);
});

test('ping= tells of the start and the exit status, and a monitor that hangs holds up no job', async () => {
  const receiver = await startReceiver();
  const schedule = `a:daily - ping=${receiver.url}/Id/?x=1\nb:daily - ping=${receiver.url}/b timeout=1s`;
  const t = makeInstanceInProcess(
    { a: '%daily\necho ran >>"$T/ran"; exit 3\n', b: '%daily\nsleep 60\n' },
    { schedule },
  );
  await t.tick(at('00:00'));
  expect(receiver.requests.map(({ url }) => url).filter((url) => url.startsWith('/Id'))).toEqual([
    '/Id/start?x=1',
    '/Id/3?x=1',
  ]);
  expect(receiver.requests.at(-1).url).toBe('/b/143');
  expect(await t.runs('reason', 'b')).toEqual([expect.stringMatching(/^its timeout of 1(\.0)?s ran out$/)]);
  receiver.answer = 'hang';
  t.start('a', 'daily');
  await until(async () => (await t.runs('status', 'a')).join() === 'failed,failed');
  expect(receiver.requests.length).toBeLessThanOrEqual(5);
});

test('the pings of a nested call arrive, and its caller does not wait for them', async () => {
  const receiver = await startReceiver();
  const t = makeInstanceInProcess(
    { a: '%daily\nexit 3\n', b: '%go\nrc a daily; true\n' },
    { schedule: `a:daily - ping=${receiver.url}/a` },
  );
  await t.rc('b', 'go');
  await until(() => receiver.requests.length === 2);
  expect(receiver.requests.map(({ url }) => url)).toEqual(['/a/start', '/a/3']);
  receiver.answer = 'hang';
  expect(await t.rc('b', 'go')).toMatchObject({ status: 0 });
  // The ping of the end comes only once that of the start has been given up.
  expect(receiver.requests.length).toBeLessThanOrEqual(3);
  expect((await t.rc('output', 'b')).stderr).not.toContain('not delivered');
});

test('a tick with nothing to send loads no library for it', async () => {
  const probe =
    "const fs = require('fs'), read = fs.readFileSync; fs.readFileSync = (file, ...rest) => (console.log(String(file)), read(file, ...rest));";
  const t = makeInstanceInProcess(
    { a: '%daily\n' },
    { conf: 'rc_notify_mail=a@example.org rc_notify_smtp=smtp://127.0.0.1:9', files: { 'probe.cjs': probe } },
  );
  const { stdout } = await t.tick(at('00:00'), { env: { NODE_OPTIONS: `--require ${t.path('probe.cjs')}` } });
  expect([/execa\.bundle/.test(stdout), /nodemailer/.test(stdout)]).toEqual([true, false]);
});
