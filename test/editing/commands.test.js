import { chmodSync, existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { at, hold, makeInstance, makeInstanceInProcess, note, TO_FILE } from '../support/instance.ts';

const [FILE, ROWS] = ['etc/rc.d/rc.a', 'etc/rc.schedule'];

test('each value comes from the first of the own row, the header, the section row and the built-in row', async () => {
  const rc = makeInstanceInProcess(
    { a: '%daily timeout=2h retries=2 lock=db\n    export API_TOKEN=hunter22\n' },
    { schedule: 'daily - timeout=3h retries=3 jitter=0\na:daily - timeout=1h\n' },
  );
  const shown = JSON.parse((await rc.rc('show', 'a', '--json')).stdout);
  expect(shown.settings.map(({ name, value, origin }) => `${name}=${value} ${origin}`)).toEqual([
    'when=0 0 * * * built-in',
    'timeout=1h rc.schedule',
    'retries=2 header',
    'lock=db header',
    'jitter=0 rc.schedule',
  ]);
  expect(shown).toMatchObject({
    name: 'a:daily',
    command: 'export API_TOKEN=***',
    file: rc.path(FILE),
    line: 1,
    state: 'idle',
    runs: [],
  });
});

test.each(['when="61 * * * *"', 'timout=1h', 'when="0 2 * * *', 'when=0 2 * * *'])(
  'a header with %s holds its job, and not %%stop',
  async (words) => {
    const rc = makeInstanceInProcess({ a: `%stop\n${note('stop')}\n%daily ${words}\n${note('daily')}\n` });
    expect((await rc.tick(at('00:00'))).stderr).toContain('rc.a:3: ');
    expect((await rc.rc('a', 'stop')).status).toBe(0);
    expect([rc.lines('ran'), await rc.problems(at('00:00'))]).toEqual([['stop'], ['broken a']]);
  },
);

test.each([
  ['%cron-a when=@daily  # why', '', ['when=0 3 * * *', 'retries=2'], '%cron-a when="0 3 * * *" retries=2  # why', ''],
  [
    '%daily timeout=1h',
    'a:daily  -  retries=1 # why\n',
    ['timeout=2h', 'retries=3', 'lock=db'],
    '%daily timeout=2h',
    'a:daily  -  retries=3 lock=db # why\n',
  ],
  [
    '%daily',
    'daily 0 3 * * * timeout=1h',
    ['timeout=2h'],
    '%daily',
    'daily 0 3 * * * timeout=1h\na:daily  - timeout=2h\n',
  ],
  ['%daily', 'a:daily off 0 3 * * *\n', ['when=@hourly'], '%daily', 'a:daily off @hourly\n'],
  ['%daily timeout=1h', 'a:daily - retries=1\n', ['timeout=', 'retries='], '%daily', ''],
  ['%daily', 'a:daily 61 * * * *\n', ['when=1 * * * *'], '%daily', 'a:daily 1 * * * *\n'],
  ['%start', '', ['when=@hourly'], '%start', 'a:start  @hourly\n'],
])('rc set on %s with the rows %j and %j', async (header, schedule, settings, newHeader, newSchedule) => {
  const rc = makeInstanceInProcess({ a: `${header}\ntrue\n` }, { schedule });
  expect((await rc.rc('set', `a:${/[\w-]+/.exec(header)}`, ...settings)).stderr).toBe('');
  expect([rc.read(FILE), rc.read(ROWS)]).toEqual([`${newHeader}\ntrue\n`, newSchedule]);
});

test.each([
  ['timeout=soon', 'timeout= takes'],
  ['timout=1h', 'did you mean "timeout"'],
  ['after=nobody', 'names no job'],
  ['when=', 'would have no time'],
  ['lock=a\n%start', 'line break'],
])('rc set a %j is refused, and changes nothing', async (setting, message) => {
  const rc = makeInstanceInProcess({ a: '%cron-a when=@daily\n' });
  expect(await rc.rc('set', 'a', setting)).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
  expect(rc.read(FILE)).toBe('%cron-a when=@daily\n');
});

test.each([
  ['CRLF', (text) => Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['a byte-order mark', (text) => Buffer.from(`\ufeff${text}`)],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['Latin-1', (text) => Buffer.from(text, 'latin1')],
])('an edit keeps %s and the mode', async (_, save) => {
  const rc = makeInstanceInProcess({ a: save('%cron-a when=@daily\n# grün\ntrue') });
  chmodSync(rc.path(FILE), 0o640);
  await rc.rc('set', 'a', 'retries=1');
  expect(readFileSync(rc.path(FILE))).toEqual(save('%cron-a when=@daily retries=1\n# grün\ntrue'));
  expect(statSync(rc.path(FILE)).mode & 0o777).toBe(0o640);
});

test('edits that race all arrive', async () => {
  const rc = makeInstance({ a: '%daily\n', b: '%daily\n', c: '%daily\n' });
  await Promise.all(['a', 'b', 'c'].map((name) => rc.rc('set', name, 'retries=1')));
  expect(rc.lines(ROWS).sort()).toEqual(['a', 'b', 'c'].map((name) => `${name}:daily  - retries=1`));
});

test('rc set says which run is lost, and that holds whenever the next tick comes', async () => {
  const rc = makeInstanceInProcess({ a: `%cron-a when="0 18 1 * *"\n${note('a')}\n` });
  await rc.tick(at('09:59'));
  expect((await rc.rc('set', 'a', 'when=0 6 1 * *', '--now', at('10:00'))).stdout).toMatch(
    /a loses a run.*"rc run a"/s,
  );
  await rc.tick(at('19:00'));
  expect(await rc.runs('status')).toEqual(['skipped']);
});

test.each(['', 'a:daily  0 3 * * *  retries=1 # why\n', 'a:daily  -  retries=1\n'])(
  'rc disable and rc enable leave the rows %j as they were',
  async (schedule) => {
    const rc = makeInstanceInProcess({ a: `%daily\n${note('a')}\n` }, { schedule });
    await rc.tick(at('10:00'));
    await rc.rc('disable', 'a');
    await rc.tick(at('10:00', 2));
    await rc.rc('enable', 'a');
    await rc.tick(at('10:01', 2));
    expect([rc.lines('ran'), rc.read(ROWS)]).toEqual([[], schedule]);
    await rc.tick(at('10:00', 3));
    expect(rc.lines('ran')).toEqual(['a']);
  },
);

test.each([
  ['%daily when="off @hourly"', {}],
  ['%daily', { schedule: 'daily off' }],
  ['%daily', { conf: 'a_enable="no" # for now' }],
  ['%config\na_enable=no\n%daily', {}],
])('rc enable turns on %j with %j', async (text, options) => {
  const rc = makeInstanceInProcess({ a: `${text}\n` }, options);
  await rc.rc('enable', 'a');
  expect(JSON.parse((await rc.rc('schedule', '--json')).stdout)[0].enabled).toBe(true);
});

test('rc rename moves the file, the variables, the rows, after=, the history, the place and the pause', async () => {
  const job = (name) =>
    `%config\n    ${name}_dir=/srv/a_dir\n%cron-${name} when="0 2 * * *"\n    rcService ${name} enable yes && ${note(`$${name}_dir`)}\n`;
  const rc = makeInstanceInProcess(
    { a: job('a'), b: '%daily after=a\n' },
    { conf: `${TO_FILE}a_dir=/data # here\n`, schedule: 'a:cron-a - retries=1\nb:daily - after=a:cron-a\n' },
  );
  await rc.tick(at('02:00'));
  await rc.rc('pause', 'a', '--for', '1d', '--now', at('03:00'));
  expect(await rc.rc('rename', 'a', 'z')).toMatchObject({ status: 0, stderr: '' });
  expect(['etc/rc.d/rc.z', 'etc/rc.d/rc.b', 'etc/rc.conf', ROWS].map(rc.read)).toEqual([
    job('z'),
    '%daily after=z\n',
    `${TO_FILE}z_dir=/data # here\n`,
    'z:cron-z - retries=1\nb:daily - after=z:cron-z\n',
  ]);
  for (const now of [at('02:00'), at('02:00', 2), at('09:00', 3)]) await rc.tick(now);
  expect(await rc.runs('section status', 'z')).toEqual(['cron-z ok', 'cron-z skipped', 'cron-z ok']);
  expect([rc.lines('ran'), rc.alerts()]).toEqual([['/data', '/data'], []]);
});

test('a job that is renamed while it runs gets no twin, and its result and its retry go to the new name', async () => {
  const rc = makeInstance({ a: `%cron-a when=@hourly retries=1\n${hold('a')}\nfalse\n` });
  const tick = rc.tick(at('00:00'));
  await rc.held('a');
  await rc.rc('rename', 'a', 'z');
  expect((await rc.rc('run', 'z')).stderr).toContain('is still running');
  rc.release('a');
  await tick;
  await rc.tick(at('00:02'));
  expect(await rc.runs('package trigger status')).toEqual(['z schedule failed', 'z retry failed']);
});

test.each([
  [['a', 'b'], 'exists'],
  [['a', 'tick'], 'cannot name a package'],
  [['nobody', 'c'], 'unknown package'],
  [['a', 'c'], 'c_dir would not get the value'],
])('rc rename %j is refused', async (names, message) => {
  const rc = makeInstanceInProcess(
    { a: '%config\na_dir=1\n%daily\n', b: '%daily\n' },
    { conf: '. @l_prefix@/more', files: { more: 'a_dir=2' } },
  );
  expect((await rc.rc('rename', ...names)).stderr).toContain(message);
  expect(readdirSync(rc.path('etc/rc.d'))).toEqual(['rc.a', 'rc.b']);
});

test('rc remove keeps the file and the history, and takes the rows', async () => {
  const text = '%daily\nfalse\n# Every hour.\n%hourly\ntrue\n';
  const rc = makeInstanceInProcess(
    { a: text },
    { conf: TO_FILE, schedule: '# rows\na:daily - retries=0\na:hourly - retries=0\n' },
  );
  await rc.tick(at('00:00'));
  const { stdout } = await rc.rc('remove', 'a:daily');
  expect(readFileSync(/kept as (\S+)\.$/m.exec(stdout)[1], 'utf8')).toBe(text);
  expect([rc.read(FILE), rc.read(ROWS)]).toEqual(['# Every hour.\n%hourly\ntrue\n', '# rows\na:hourly - retries=0\n']);
  await rc.rc('remove', 'a');
  for (const time of ['00:01', '02:00']) await rc.tick(at(time));
  expect([readdirSync(rc.path('etc/rc.d')), rc.read(ROWS), rc.alerts()]).toEqual([
    [],
    '# rows\n',
    ['failed failing a'],
  ]);
  expect([await rc.report(at('02:00')), (await rc.history('a')).length]).toEqual([{ ok: true, problems: [] }, 2]);
  expect((await rc.rc('remove', 'a')).status).toBe(2);
});

test('a package wins over a new command of its name', async () => {
  const rc = makeInstanceInProcess({ show: `%daily\n${note('ran')}\n` });
  await rc.rc('show', 'daily');
  expect(rc.lines('ran')).toEqual(['ran']);
  expect((await rc.rc('--command', 'show', 'show')).stdout).toMatch(/^show:daily\n/);
});

test('rc set when=off keeps the time for rc enable', async () => {
  const t = makeInstanceInProcess({ b: '%cron-b when="30 2 * * *"\ntrue\n' });
  expect((await t.rc('set', 'b', 'when=off')).stdout).toContain('It is off until "rc enable b"');
  expect((await t.rc('enable', 'b')).stdout).toContain('At 02:30');
  expect((await t.rc('set', 'b', 'when=weekly')).stdout).toContain('Sunday');
});

test.each([
  ['a job that can never be retried', '%sync when="* * * * *" retries=3\ntrue\n', 'is never retried'],
  ['mail that cannot be sent', '%daily mail-output=ops\ntrue\n', 'no mail can be sent'],
])('rc check warns of %s', async (_, file, text) => {
  const t = makeInstanceInProcess({ a: file });
  const hasSendmail = ['/usr/sbin/sendmail', '/usr/lib/sendmail'].some(existsSync) && text.includes('mail');
  expect((await t.rc('check')).stdout.includes(text)).toBe(!hasSendmail);
});

test('rc show gives the time that a disabled job keeps', async () => {
  const t = makeInstanceInProcess({ a: '%sync when="off 0 5 * * *"\ntrue\n' });
  expect((await t.rc('show', 'a')).stdout).toContain('when="off 0 5 * * *"');
});
