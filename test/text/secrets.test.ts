import { expect, test } from 'vitest';
import { isSecretName, maskOf } from '../../src/text/secrets.ts';
import { screenLines } from '../../src/text/terminal.ts';
import { at, makeInstance, TO_FILE } from '../support/instance.ts';

test.each([
  ['https://me:pw@host/a', 'https://me:***@host/a'],
  ['postgres://me:p@ss:w@host:5432/db', 'postgres://me:***@host:5432/db'],
  ['redis://:a/b+c@host', 'redis://:***@host'],
  ['ftp://me:1234@host', 'ftp://me:***@host'],
  ['http://host:8080/@me and ssh://git@host', 'http://host:8080/@me and ssh://git@host'],
])('%s is masked as %s', (text, masked) => {
  expect(maskOf([])(text)).toBe(masked);
});

test('no secret is in an alert, a box, the log or a report, and rc output has them all', async () => {
  const conf =
    'db_password="hunter1 &"; API_KEY=hunter2; a_pin=hunter3; rc_secrets="a_pin"; a_token="hunter4\nhunter5"; a_keyboard=qwerty\n';
  const body = `PGPASSWORD=hunter6; echo "$db_password hunter1%20%26 $API_KEY $a_pin $a_token $PGPASSWORD $CI_TOKEN $a_keyboard"
echo https://me:hunter8@host/; printf '%0146d%s%0200d\\nhun\\033[1mter2\\n' 0 "$API_KEY" 0; false`;
  const t = makeInstance({ a: `%daily\n${body}\n` }, { conf: conf + TO_FILE, env: { CI_TOKEN: 'hunter7' } });
  const { stderr } = await t.tick(at('00:00'), '-v');
  const reports = await Promise.all(['text', 'json', 'html'].map((format) => t.rc('report', '--format', format)));
  for (const text of [stderr, t.read('alerts'), ...reports.map(({ stdout }) => stdout)]) {
    expect([text.match(/hunt/g), text.includes('*** qwerty')]).toEqual([null, true]);
  }
  expect(new Set((await t.rc('output', 'a')).stdout.match(/hunter\d/g)).size).toBe(8);
});

test('a slip in the assignment of a secret does not print it', async () => {
  const { stderr } = await makeInstance({}, { conf: 'db_password= hunter2\n' }).tick(at('00:00'));
  expect([stderr.includes('rc.conf:1'), stderr.includes('hunter2')]).toEqual([true, false]);
});

test.each([
  ['10%\r55%\r100% done\nnext\r\n', ['100% done', 'next']],
  ['a long line\rshort\n', ['shortg line']],
  ['a long line\r\x1b[Kshort\n', ['short']],
  ['\x1b[1;31merror\x1b[0m\x1b(B: \x1b]8;;http://x\x07link\x1b]8;;\x07\n', ['error: link']],
  ['a 1%\nb 1%\n\x1b[2A\x1b[2Ka ok\n\x1b[2Kb ok\n', ['a ok', 'b ok']],
  ['-\b\\\b|\bé\n', ['é']],
  ['the cause\n\x1b[2J\x1b[H', ['the cause']],
])('a terminal is left with %j as %j', (text, lines) => {
  expect(screenLines(text)).toEqual(lines);
});

test('names in other spellings are secret too, and so is a token in place of a user', () => {
  const names = ['MYSQL_PWD', 'apiKeyProd', 'dbPass', 'PassWord', 'PWD', 'OLDPWD'];
  expect(names.filter(isSecretName)).toEqual(names.slice(0, 4));
  expect(maskOf([])('https://abcdefghij0123456789xyz@git.example/ ssh://git@git.example/')).toBe(
    'https://***@git.example/ ssh://git@git.example/',
  );
});
