import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseRcFile } from '../../src/instance/rc-file.ts';
import { makeInstance } from '../support/instance.ts';
import { scripts } from '../support/scripts.js';
import { compareWithBash } from './against-bash.js';

const parse = (text) => parseRcFile('a', 'rc.a', text);

test('references are exactly the lines that bash takes for commands', () => {
  const counts = fc
    .sample(scripts, { seed: 7, numRuns: 500 })
    .flatMap((script) => compareWithBash(parseRcFile, script) ?? []);
  expect(counts.length).toBeGreaterThan(400);
  expect(counts.filter(Boolean).length).toBeGreaterThan(50);
});

test.each([
  ['%daily\ntrue\n %weekly -u nobody\nrm x\n', 3, 'is indented'],
  ['%daily -c python3\npass\n\t%weekly -u nobody\n', 3, 'is indented'],
  ['# mine\n %daily\ntrue\n%weekly\n', 2, 'is indented'],
  ['%a\n%b\n  %a; %a\n', 3, 'line of its own'],
  ['%a\n%b\n  true && %a\n', 3, 'line of its own'],
  ['%a\n%b\n  %a now\n', 3, 'line of its own'],
  ['%a\n%b\n  if ! %a; then :; fi\n', 3, 'line of its own'],
  ['%a\n%b\n\n  x=$(X=1 2>&1 %a)\n', 4, 'line of its own'],
  ['%a\n%b\n  case x in x) %a ;; esac\n', 3, 'line of its own'],
  [`%a\n${'$('.repeat(5000)}\n`, 2, 'nest more than'],
])('%j is an error at line %i', (text, line, message) => {
  expect(() => parse(text)).toThrow(expect.objectContaining({ line, message: expect.stringContaining(message) }));
});

test.each(['(y|esac)', 'y | esac)'])('esac is only a word in the pattern %s', (pattern) => {
  const script = `say "$(case x in\n${pattern} ;;\n(z) ;;\nx) say "it's";;\nesac)"\n  %ref`;
  expect(compareWithBash(parseRcFile, script)).toBe(1);
});

test('two stray quotes do not hide the section between them', () => {
  for (const header of ['%daily', '%mine -o', '\n%mine'])
    expect(parse(`%a\necho it's\n${header}\necho it's\n`).sections.size).toBe(2);
});

test('a megabyte of here-document operators is read', () => {
  expect(
    parse(`%a\n${Array.from({ length: 40_000 }, (_, i) => `a[1<<${i}]=1; : $((1<<x))\n`).join('')}`).sections.size,
  ).toBe(1);
  expect(() => parse(`%a\n${'cat <<1 <<2\n'.repeat(80_000)}`)).toThrow('never ends');
});

test.each(['eval "%stop"', "x=$(eval '%stop')", 'cat <<E\n$(%stop)\nE'])(
  'a reference that only bash can see fails the run: %s',
  async (line) => {
    const t = makeInstance({ a: `%stop\n%go -o\n${line}\necho went on\n` });
    expect(await t.rc('a', 'go')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('%stop runs another section only as'),
    });
  },
);

test.each(['s=stop; eval "%$s"', 's=stop; %$s', 'c=%stop; $c', "eval $'true\\n%stop'", 'c=%stop; x=$($c)'])(
  'a reference that an expansion makes fails the run: %s',
  async (line) => {
    const t = makeInstance({ a: `%stop\n%go\n${line}\ntrue\n` });
    expect((await t.rc('a', 'go')).stderr).toContain('runs another section only as');
    expect(await t.runs('status')).toEqual(['failed']);
  },
);

test('an escaped blank ends its line, and rc check warns where a continuation was meant', async () => {
  const t = makeInstance({ a: '%go -o\necho a\\ \necho b\n%other\necho \\ \n  more\n' });
  expect((await t.rc('a', 'go')).stdout).toBe('a \nb\n');
  expect((await t.rc('check')).stdout).toMatch(/^warning: .*rc.a:5: a blank follows the backslash.*\nChecked/);
});
