import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { LineError } from '../../src/errors.ts';
import { parseRcFile } from '../../src/instance/rc-file.ts';
import { cleanText } from '../../src/instance/source.ts';
import { makeInstance } from '../support/instance.ts';

const parse = (text) => parseRcFile('foo', 'rc.foo', text);
const names = (text) => [...parse(text).sections.keys()];

const SAVED = {
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE and CRLF': (text) => Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'no final newline': (text) => Buffer.from(text.replace(/\n$/, '')),
};

test.each([
  ['%start', { name: 'start', priority: 500, passthrough: false, user: undefined }],
  ['%Daily\t-p300  -uwww -o  # why not', { name: 'daily', priority: 300, passthrough: true, user: 'www' }],
  ['%my-job -op 0 -c "perl -w"', { name: 'my-job', priority: 0, passthrough: true, interpreter: 'perl -w' }],
  ["%daily# don't", { name: 'daily' }],
])('the header %s', (header, expected) => {
  expect([...parse(`ignored\n%% too\n${header}\n`).sections.values()]).toMatchObject([expected]);
});

test.each([
  ['%a -x', 1, 'unknown option "-x"'],
  ['%a extra', 1, 'unknown option "extra"'],
  ['%a -p', 1, 'needs a value'],
  ['%a -u -o', 1, 'needs a value'],
  ['%a -p high', 1, 'a whole number'],
  ['%a -c "perl', 1, 'never closed'],
  ['% daily', 1, 'not a section header'],
  ['%a\n%b:\n', 2, 'not a section header'],
  ['%a\u00a0-o', 1, 'not a section header'],
  ['%a\n  %b\n', 2, 'no section %b'],
  ['%a\n  %a\n', 2, 'cycle: %a -> %a'],
  ['%config\n  %a\n%a\n', 2, '%config cannot run'],
  ['%a\ncat <<END\n  END\n%b\n', 2, 'never ends'],
])('%j is an error at line %i', (text, line, message) => {
  expect(() => parse(text)).toThrow(expect.objectContaining({ line, message: expect.stringContaining(message) }));
});

/** Pieces of bash that hold look-alikes of headers, references and here-documents. */
const TRICKY = [
  'cat <<END\n%inner\n  %inner\nEND',
  "cat <<-'E F'\n%inner\n\tE F",
  'cat <<A <<"B"\n%inner\nA\n%inner\nB',
  'x="$(cat <<\\END\nit\'s\n%inner\nEND\n)"',
  'cat <<END \\\n  | sort\n%inner\nEND',
  'echo $((1 << END)); ((x <<= 2)); a[1<<2]=3',
  'cat <<<END',
  "echo '<<END' \"<<END\" \\<\\<END # <<END it's",
  "echo $'\\'<<END' ${#x} $#",
  'printf "\n  %inner\n"',
  'date \\\n  %inner',
  'case $x in a) echo "é" ;; esac',
  '',
];

test('sections come back as they were written, in every way of saving the file', () => {
  const section = fc.record({
    name: fc.stringMatching(/^s[a-z0-9_-]{0,6}$/),
    priority: fc.nat(999),
    pieces: fc.array(fc.constantFrom(...TRICKY), { maxLength: 4 }),
  });
  const file = fc.uniqueArray(section, { selector: ({ name }) => name, minLength: 1, maxLength: 5 });
  const property = fc.property(file, fc.constantFrom(...Object.values(SAVED)), (sections, save) => {
    const expected = sections.map(({ name, priority, pieces }) => [
      name,
      priority,
      `${[...pieces, 'END'].join('\n')}\n`,
      0,
    ]);
    const text = expected.map(([name, priority, body]) => `%${name} -p ${priority}\n${body}`).join('');
    const parsed = [...parse(cleanText(save(text))).sections.values()];
    expect(parsed.map(({ name, priority, body, references }) => [name, priority, body.text, references.size])).toEqual(
      expected,
    );
    for (const { body } of parsed)
      expect(
        text
          .split('\n')
          .slice(body.line - 1)
          .join('\n')
          .startsWith(body.text),
      ).toBe(true);
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});

test('any text either parses, or fails at one of its lines', () => {
  const noise = fc.string({
    unit: fc.constantFrom(...'\n\n% \t\'"`\\$()<#-apE', '\n%a', '\n %b', '<<E'),
    maxLength: 60,
  });
  const property = fc.property(noise, (text) => {
    try {
      parse(text);
      return true;
    } catch (error) {
      return error instanceof LineError && error.line >= 1 && error.line <= text.split('\n').length;
    }
  });
  fc.assert(property, { seed: 2, numRuns: 3000 });
});

test('an open quote does not swallow the next section', () => {
  expect(names('%a\necho "oops\n%b\necho "fine"\n')).toEqual(['a', 'b']);
});

test("an interpreter's text is not read as shell", () => {
  expect(names("%a -c python3\nprint(1 <<shift, 'it\\'s')\n  %x\n%% y\n%b\n")).toEqual(['a', 'b']);
});

describe('through the command', () => {
  const files = {
    'etc/rc.d/rc.foo':
      '%config\n    foo_a="é"\n    foo_b=0\n%daily -o\n    echo "$foo_a" \\\n        "$foo_b"\n    cat <<END\n%text\nEND\n    %more\n%more\n    echo more\n',
    'etc/rc.conf': 'foo_b=\\\n"ü"\n',
    'etc/rc.schedule': 'foo:daily 30 4 * * * tz=Asia/Tokyo\n',
  };
  const forms = {
    ...SAVED,
    tabs: (text) => text.replace(/ +/g, '\t'),
    'trailing blanks': (text) => text.replaceAll('\n', ' \t \n'),
  };

  test.each(Object.entries(forms))("files saved with %s give the clean files' result", async (_, save) => {
    const t = makeInstance(
      {},
      { files: Object.fromEntries(Object.entries(files).map(([path, text]) => [path, save(text)])) },
    );
    expect(await t.rc('foo', 'daily')).toMatchObject({ status: 0, stdout: 'é ü\n%text\nmore\n', stderr: '' });
    expect(JSON.parse((await t.rc('schedule', '--json')).stdout)).toMatchObject([
      { cron: '30 4 * * *', timezone: 'Asia/Tokyo' },
    ]);
  });

  test.each(['', 'foo_c=$(true)\n'])('Latin-1 bytes reach the shell unchanged (with %j)', async (more) => {
    const latin1 = (text) => Buffer.from(text, 'latin1');
    const t = makeInstance(
      { foo: latin1(`%config\nfoo_a="\xe9\xa0"\n${more}%go -o\necho "\xfc$foo_a$foo_b"\n`) },
      { conf: latin1("foo_b='\xdf\xc3\xa0'\n") },
    );
    expect((await t.rc('foo', 'go')).bytes).toEqual(latin1('\xfc\xe9\xa0\xdf\xc3\xa0\n'));
    expect((await t.rc('-q', 'foo_a')).bytes).toEqual(latin1('\xe9\xa0\n'));
  });
});
