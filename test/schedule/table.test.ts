import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loadTable, lookUp } from '../../src/schedule/table.ts';
import { ROOT } from '../support/instance.ts';

const tableOf = (text) => loadTable({ file: 'rc.schedule', line: 1, text });
const find = (table, key) => {
  const [pkg, section] = key.split(':');
  const row = lookUp(table, { package: pkg, section });
  return row && { ...row, pattern: row.pattern?.text ?? null };
};

test("rows override the shipped ones, and a package's row inherits from its section's", () => {
  const table = tableOf(`# job  when  options
daily         0 3 * * *     jitter=10m timeout=1h
backup:daily  30 1 * * 1-5  timeout=2h retries=2 tz=Europe/Berlin
calm:Daily\t-\tjitter=0 timeout=none
db:hourly     -             timeout=5m   # it's the same time
db:weekly     OFF
monthly       off
db:monthly    @monthly catchup=1h30m
sync          */5 * * * *`);
  expect(find(table, 'backup:daily')).toMatchObject({
    pattern: '30 1 * * 1-5',
    jitterMs: 600_000,
    timeoutMs: 7_200_000,
    retries: 2,
    tz: 'Europe/Berlin',
  });
  expect(find(table, 'calm:daily')).toMatchObject({ pattern: '0 3 * * *', jitterMs: 0, timeoutMs: null });
  expect(find(table, 'db:hourly')).toMatchObject({ pattern: '0 * * * *', timeoutMs: 300_000, retryDelayMs: 60_000 });
  expect(find(table, 'db:monthly')).toMatchObject({ pattern: '0 0 1 * *', catchupMs: 5_400_000 });
  expect(['db:weekly', 'x:weekly', 'x:monthly', 'x:sync', 'x:start'].map((key) => find(table, key)?.pattern)).toEqual([
    null,
    '0 0 * * 0',
    null,
    '*/5 * * * *',
    undefined,
  ]);
});

test('the shipped alternative makes %quarterly three-monthly', () => {
  expect(find(tableOf(readFileSync(`${ROOT}/schedules/three-monthly.schedule`, 'utf8')), 'x:quarterly').pattern).toBe(
    '0 0 1 1,4,7,10 *',
  );
});

test.each([
  ['daily 0 0 3 * * *', 'is not five fields'],
  ['daily 2027-08-01T00:00', 'is not five fields'],
  ['daily 0 0 30 2 *', 'never fires'],
  ['daily 0 0 31 4,6 */2', 'never fires'],
  ['daily 60 * * * *', 'the minute must be 0-59, not "60"'],
  ['daily 0 0 LW * *', 'the day of month must be 1-31, not "lw"'],
  ['daily 0 0 * * 5#6', 'must be 1-5'],
  ['daily 0 0 */30 * 1#2', 'never fires'],
  ['daily @every 4s', 'from 5 seconds'],
  ['daily @every 90m at=03:00', 'at= goes only with'],
  ['daily - window=22:00', 'two different times'],
  ['daily - ok=1,256', 'up to 255'],
  ['daily - ok=1 skip=1', 'in both'],
  ['daily - lock=a,', 'names such as'],
  ['daily 0 0 ? * *', 'is not a day of month'],
  ['daily 5/10 * * * *', 'needs a range'],
  ['daily */0 * * * *', 'at least 1'],
  ['daily 0 22-2 * * *', 'runs backwards'],
  ['daily @dayly', 'did you mean "@daily"?'],
  ['daily @reboot', '%start'],
  ['daily', 'needs a time'],
  ['daily timeout=1h', 'needs a time'],
  ['0 3 * * * backup', 'a row starts with SECTION or PACKAGE:SECTION'],
  ['daily - timout=1h', 'did you mean "timeout"?'],
  ['daily - timeout=30', 'a duration such as 90s'],
  ['daily - timeout=30d', 'at most 24d'],
  ['daily - timeout=1h extra', 'is not an option'],
  ['daily - retries=-1', 'a whole number'],
  ['daily - tz=Europe/Atlantis', 'unknown time zone'],
  ['daily - constructor=1', 'unknown option'],
  ['foo:sync - timeout=1h', 'which has none'],
  ['config @daily', 'not a section that runs'],
  ['weekly @daily', '"weekly" already has a row, at rc.schedule:1'],
])('"%s" is an error at its line', (row, message) => {
  const { faults } = tableOf(`weekly off\n${row}\n`);
  expect(faults).toMatchObject([{ message: expect.stringMatching(/^rc.schedule:2: /) }]);
  expect(faults[0].message).toContain(message);
});

test.each([
  ['a:daily 61 * * * *', ['a:daily']],
  ['a:daily - timout=1h', ['a:daily']],
  ['a:daily "0 3 * * *', ['a:daily']],
  ['a daily 0 3 * * *', ['a:daily']],
  ['a::daily 0 3 * * *', ['a:daily']],
  ['a:daily @daily\na:daily @weekly', ['a:daily']],
  ['ghost:daily 61 * * * *', []],
  ['daily 61 * * * *', ['a:daily', 'b:daily']],
  ['daily 61 * * * *\nb:daily 0 4 * * *', ['a:daily']],
  ['daily 61 * * * *\nb:daily - timeout=1h', ['a:daily', 'b:daily']],
  ['daily - tz=Mars/Olympus\nb:daily 0 4 * * *', ['a:daily', 'b:daily']],
])('%j holds %j, and no other job', (text, held) => {
  const table = tableOf(text);
  expect(['a:daily', 'b:daily', 'a:hourly'].filter((key) => find(table, key).pattern === null)).toEqual(held);
  expect(held.filter((key) => !find(table, key).heldBy)).toEqual([]);
});
