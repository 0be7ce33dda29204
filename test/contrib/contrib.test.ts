import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { COMMAND_NAMES } from '../../src/instance/command-names.ts';
import { makeInstance, ROOT } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const contrib = (path) => join(ROOT, 'contrib', path);

async function example(files) {
  const t = makeInstance({}, { files });
  cpSync(contrib('example/etc'), t.path('etc'), { recursive: true });
  await t.sh('chmod -R go-w etc');
  return t;
}

describe('the example packages', () => {
  test('pass rc check', async () => {
    expect((await (await example()).rc('check')).stdout).toBe('Checked 3 packages: all is well.\n');
  });

  test('backup keeps the newest whole archives, and notices a damaged one', async () => {
    const t = await example({ 'srv/notes': 'precious' });
    const archives = () => readdirSync(t.path('var/backup')).sort();
    expect((await t.rc('-D', 'backup_keep=2', 'backup', 'daily', 'daily', 'daily', 'weekly')).status).toBe(0);
    const kept = archives();
    expect(kept).toHaveLength(2);
    expect((await t.run('tar', '-xzOf', `var/backup/${kept[1]}`, './notes')).stdout).toBe('precious');
    expect((await t.rc('-D', 'backup_keep=1', '-D', 'backup_source=/nonexistent', 'backup', 'daily')).status).toBe(1);
    expect(archives()).toEqual(kept);
    t.write(`var/backup/${kept[0]}`, 'rot');
    expect((await t.rc('backup', 'weekly')).stderr).toContain('is damaged');
  });

  test('diskspace fails over its limit', async () => {
    const t = await example({
      'bin/df':
        '#!/bin/sh\necho "Filesystem blocks Used Available Capacity Mounted"; echo "/dev/x 100 91 9 91% /data"\n',
    });
    expect((await t.rc('diskspace', 'hourly')).stderr).toContain('/data is over the limit of 90%');
    expect((await t.rc('-D', 'diskspace_limit=91', 'diskspace', 'hourly')).status).toBe(0);
  });

  test('logs rotates only the logs that have grown', async () => {
    const t = await example({ 'var/log/big.log': 'x'.repeat(1024 * 1024), 'var/log/small.log': 'x' });
    expect((await t.rc('logs', 'daily')).status).toBe(0);
    expect(readdirSync(t.path('var/log')).sort()).toEqual(['big.log', 'big.log.0', 'small.log']);
  });
});

test('the demonstration ends with the report of its failing job, and leaves nothing', async () => {
  const t = makeInstance();
  const { status, stdout } = await t.run('sh', contrib('dev/demo.sh'), { env: { PATH: process.env.PATH } });
  expect([status, readdirSync(t.env.TMPDIR)]).toEqual([0, []]);
  expect(stdout).toMatch(/catchup[\s\S]*failing: backup:daily, since 2027-08-01 03:00[\s\S]*1 problem/);
});

test('the crontab line is one that rc import leaves alone', async () => {
  expect((await makeInstance().rc('import', contrib('crontab'))).stdout).toBe('Nothing to import.\n');
});

testWith('systemd-analyze')('the systemd units pass verification, and spare what sections leave behind', async () => {
  const units = readdirSync(contrib('systemd')).map((name) => contrib(`systemd/${name}`));
  expect(
    await makeInstance().run('systemd-analyze', 'verify', '--man=no', '--recursive-errors=no', ...units),
  ).toMatchObject({ status: 0, stdout: '', stderr: '' });
  for (const unit of units.filter((name) => name.endsWith('.service')))
    for (const setting of [/^[^#\n]*KillMode=process/m, /^[^#\n]*OOMPolicy=continue/m])
      expect(readFileSync(unit, 'utf8')).toMatch(setting);
});

testWith('mandoc')('the man page passes lint, and names every command and flag', async () => {
  const t = makeInstance();
  const { stdout, stderr } = await t.run('mandoc', '-T', 'lint', '-W', 'style', contrib('man/rc.1'));
  // Which other manuals are installed is the machine's affair.
  expect((stdout + stderr).replace(/.*(?:referenced manual not found|outdated mandoc.db).*\n/g, '')).toBe('');
  const page = (await t.sh(`mandoc -T ascii -O width=999 ${contrib('man/rc.1')} | sed 's/.\\x08//g'`)).stdout;
  const helps = await Promise.all(
    [[], ...COMMAND_NAMES.map((name) => [name])].map(async (words) => (await t.rc(...words, '-h')).stdout),
  );
  expect([...COMMAND_NAMES, ...helps.join('').match(/--[a-z-]+/g)].filter((word) => !page.includes(word))).toEqual([]);
});

describe('completion', () => {
  const cases = [
    ['rc ba', ['backup']],
    ['rc ', ['all', 'backup', 'web', ...COMMAND_NAMES]],
    ['rc -v backup daily ', ['daily', 'weekly']],
    ['rc all s', ['start']],
    ['rc history ', ['backup', 'web']],
    ['rc output web ', ['start']],
    ['rc --prefix other -l ', ['all', 'far']],
    ['rc history --f', ['--failed', '--fields', '--fleet']],
    ['rc report --format h', ['html']],
    ['rc -q ', ['web_port']],
    ['rc -D ', ['web_port']],
    ['rc history --sort-key id --limit 3 w', ['web']],
    ['rc --rcfile-umask 022 hi', ['history']],
  ];
  const scripts = {
    bash: (line) =>
      `. ${contrib('completions/rc.bash')}; COMP_WORDS=(${line}''); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _rc; printf '%s\\n' "\${COMPREPLY[@]}"`,
    zsh: (line) =>
      `compadd() { shift; print -l -- \${(M)@:#$PREFIX*} }; fpath=(${contrib('completions')}); autoload _rc; words=(${line}''); CURRENT=$#words; PREFIX=$words[-1]; _rc`,
  };
  for (const [shell, script] of Object.entries(scripts)) {
    testWith(shell)(`in ${shell} knows commands, flags, packages and sections`, async () => {
      const t = makeInstance(
        { backup: '%daily\n%weekly\n', web: '%config\nweb_port=80\n%start\n' },
        { files: { 'other/etc/rc.d/rc.far': '%go\n' } },
      );
      for (const [line, expected] of cases) {
        const { stdout, stderr } = await t.run(shell, '-fc', script(line));
        expect([line, stdout.trim().split('\n').sort(), stderr]).toEqual([line, expected.toSorted(), '']);
      }
    });
  }
});
