// Holds the manual and the man page to the code's own lists, in both directions.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { RUN_FIELDS } from '../../src/history/records/run.ts';
import { COMMAND_NAMES, isCommandName, yieldsToPackage } from '../../src/instance/command-names.ts';
import { SETTING_DEFAULTS } from '../../src/instance/configuration/settings.ts';
import { PROBLEM_KINDS } from '../../src/problems/problem.ts';
import { DEFAULT_OPTIONS, OPTION_NAMES, parseOption } from '../../src/schedule/options.ts';
import { withCrontab } from '../support/crontab.js';
import { makeInstance, makeInstanceInProcess, ROOT } from '../support/instance.ts';
import { codeSpansOf, PAGES, pageOf } from './manual.js';

const MAN_PAGE = readFileSync(join(ROOT, 'contrib/man/rc.1'), 'utf8');
const SPANS = PAGES.flatMap(codeSpansOf);

const matches = (text, form) => [...new Set(Array.from(text.matchAll(form), (match) => match[1] ?? match[0]))];
const flagsIn = (text) => matches(text, /--[a-z][a-z-]*/g);

/** The text below a heading, up to the next heading. */
const under = (file, heading) => pageOf(file).prose.split(`# ${heading}\n`)[1].split(/^#/m)[0];

/** The long flags in the help of each command. Those of running sections are under the empty name. */
async function flagsByCommand() {
  const t = makeInstanceInProcess();
  const flags = new Map();
  for (const name of ['', ...COMMAND_NAMES]) {
    const { stdout } = await t.rc(...(name ? [name] : []), '--help');
    flags.set(name, matches(stdout, /^ {2}(?:-\w, )?(--[a-z-]+)/gm));
  }
  return flags;
}

test('the table at the top of commands.md has every command', () => {
  expect(matches(under('docs/commands.md', 'Commands'), /(?<=\[|`, )`([a-z]+)`/g).sort()).toEqual(
    COMMAND_NAMES.toSorted(),
  );
});

test('commands.md lists the commands that yield to a package', () => {
  const [list] = under('docs/commands.md', 'A package that is named like a command').split('To reach');
  expect(matches(list, /`(\w+)`/g).sort()).toEqual(COMMAND_NAMES.filter(yieldsToPackage).sort());
});

test("every flag is in its command's part of the manual", async () => {
  const flags = await flagsByCommand();
  const parts = pageOf('docs/commands.md').text.split(/^(?=#+ )/m);
  const elsewhere = { '': 'docs/commands.md', serve: 'docs/serve.md', fleet: 'docs/fleet.md' };
  const toldOnce = ['--help', '--prefix', '--now', '--fleet'];
  const missing = [...flags].flatMap(([name, own]) => {
    const text = pageOf(elsewhere[name])?.text ?? parts.find((part) => new RegExp(`^#.* rc ${name}\\b`).test(part));
    return own.filter((flag) => ![...toldOnce, ...flagsIn(text)].includes(flag)).map((flag) => `${name} ${flag}`);
  });
  expect(missing).toEqual([]);
  const withFleet = COMMAND_NAMES.filter((name) => name !== 'serve' && flags.get(name).includes('--fleet'));
  expect(matches(under('docs/fleet.md', 'Commands'), /`rc (\w+) --fleet`/g).sort()).toEqual(withFleet.sort());
});

test('every flag that the prose gives to a command exists', async () => {
  const flags = await flagsByCommand();
  const unknown = SPANS.filter((span) => /^rc /.test(span)).flatMap((span) => {
    const name = span.split(' ')[1];
    const known = [...flags.get(isCommandName(name) ? name : ''), '--complete', '--ping'];
    return flagsIn(span).every((flag) => known.includes(flag)) ? [] : span;
  });
  expect(unknown).toEqual([]);
});

test('every command that the prose spells out for the job "backup" works', async () => {
  const t = makeInstanceInProcess({ backup: '%daily\n' });
  // The first needs an editor, and the second a run. The scratch host's examples have both.
  const commands = SPANS.filter((span) => /^rc (?!edit|kill)\w+ backup\b/.test(span));
  expect(commands.length).toBeGreaterThan(10);
  for (const command of commands) {
    const { status, stderr } = await t.rc(...command.split(' ').slice(1));
    expect([command, status, stderr]).toEqual([command, 0, '']);
  }
});

test('the tables of options and the man page have exactly the options that there are', () => {
  const tables = under('docs/schedules.md', 'Options') + under('docs/alerts.md', 'For one job');
  expect(matches(tables, /^\| `([a-z-]+)=/gm).sort()).toEqual(OPTION_NAMES.toSorted());
  expect(matches(MAN_PAGE, /^\.It Cm ([a-z-]+)=/gm).sort()).toEqual(OPTION_NAMES.toSorted());
});

test('the table of options has the real defaults', () => {
  const rows = [...under('docs/schedules.md', 'Options').matchAll(/^\| `([a-z-]+)=\S+ \| `(.*?)` \|/gm)];
  expect(rows.length).toBeGreaterThan(15);
  for (const [, name, value] of rows) expect(DEFAULT_OPTIONS, name).toMatchObject(parseOption(`${name}=${value}`));
});

test('every time in the table of times is accepted', async () => {
  const t = makeInstanceInProcess();
  const cells = matches(under('docs/schedules.md', 'Times'), /^\| (`.*?`) \|/gm);
  const times = matches(cells.join(), /`(.*?)`/g);
  expect(times.length).toBeGreaterThan(10);
  t.write('etc/rc.d/rc.a', times.map((_, i) => `%s${i}\n`).join(''));
  t.write('etc/rc.schedule', times.map((time, i) => `s${i} ${time}\n`).join(''));
  expect((await t.rc('check')).stdout).toBe('Checked 1 package: all is well.\n');
});

test('the manual names exactly the settings that there are', () => {
  const notSettings = /^rc_(?:job_|last_tick|problems|claim_)/;
  const named = matches(SPANS.join(' '), /\brc_[a-z_]+/g).filter((name) => !notSettings.test(name));
  expect(named.sort()).toEqual(Object.keys(SETTING_DEFAULTS).sort());
});

test('every kind of problem has its heading, and every field of a run its row', () => {
  const { prose } = pageOf('docs/troubleshooting.md');
  expect(matches(prose, /^### (.*)/gm).sort()).toEqual(PROBLEM_KINDS.toSorted());
  const cells = matches(under('docs/commands.md', 'rc history'), /^\| (`[a-z].*?`) \|/gm);
  expect(matches(cells.join(), /`(\w+)`/g).sort()).toEqual(RUN_FIELDS.toSorted());
});

test('the help says where the manual is', async () => {
  const { stdout } = await makeInstance().rc('--help');
  const [, dir] = /^The manual is in (.*)\.$/m.exec(stdout);
  expect(readdirSync(dir)).toEqual(expect.arrayContaining(['tasks.md', ...matches(stdout, /\w+\.md/g)]));
});

test("the man page's examples work", async () => {
  const t = withCrontab('', {}, { files: { 'bin/backup.sh': '#!/bin/sh\necho saved\n' } });
  const script = matches(MAN_PAGE, /^\.Bd.*\n([\s\S]*?)^\.Ed/gm).join('');
  const typed = script.replaceAll('\\(aq', "'").replace('/opt', t.path('bin'));
  expect(await t.sh(`set -e\n${typed}`)).toMatchObject({ status: 0, stdout: expect.stringMatching(/saved\n$/) });
});
