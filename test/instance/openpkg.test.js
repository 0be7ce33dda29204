import { expect, test } from 'vitest';
import { makeInstance } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

test("rc init --openpkg makes OpenPKG's first lines and calls work, from a bare environment", async () => {
  const t = makeInstance();
  await t.rc('init', '--openpkg');
  const body =
    '%start -o\n@l_prefix@/lib/openpkg/shtool platform -F started\n%restart -o\n@l_prefix@/bin/openpkg rc a start\n';
  t.write('etc/rc.d/rc.a', `#!${t.dir}/lib/openpkg/bash ${t.dir}/etc/rc\n${body}`, 0o755);
  t.write('etc/rc.d/rc.b', `#!${t.dir}/bin/openpkg rc\n${body}`, 0o755);
  for (const words of [
    ['etc/rc.d/rc.a', 'start'],
    ['etc/rc.d/rc.b', 'restart'],
    ['etc/rc', 'b', 'start'],
  ]) {
    expect(await t.run('env', '-i', t.path(words[0]), ...words.slice(1))).toMatchObject({
      status: 0,
      stdout: 'started\n',
    });
  }
  expect(await t.run(t.path('bin/openpkg'), 'rpm', '-q')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('no "openpkg rpm"'),
  });
  t.write('etc/rc', '# mine\n');
  await t.rc('init', '--openpkg');
  expect(t.read('etc/rc')).toBe('# mine\n');
});

test('inside a section, openpkg rc works with no set-up', async () => {
  const t = makeInstance({ a: '%inner -o\necho inner\n%go -o\nopenpkg rc a inner\n%rpm\nopenpkg rpm\n' });
  expect([(await t.rc('a', 'go')).stdout, (await t.rc('a', 'rpm')).stderr]).toEqual([
    'inner\n',
    expect.stringContaining('only "openpkg rc"'),
  ]);
});

test("OSSP rc's spellings mean the same", async () => {
  const t = makeInstance(
    {},
    {
      files: {
        'other/rc.a': '%config\na_x=1\na_e=\n%go -o\nf; rcTmp -i; rcTmp -f\n',
        c: 'a_x=2',
        f: 'f() { echo "$a_x"; }',
        'temp/x': '',
        'etc/rc.config': '',
      },
    },
  );
  const env = { TMPDIR: '', TEMPDIR: t.path('temp') };
  for (const flags of ['-f other/rc.a -C c -F f', '--dir other --rcconf c -n f', '--rcdir=other -Cc --rcfunc f']) {
    expect((await t.rc(...flags.split(' '), 'a', 'go', { env })).stdout).toMatch(new RegExp(`^2\n${t.path('temp')}/`));
  }
  expect((await t.rc('-f', 'other/rc.a', 'output', '-f', 'a')).stdout).toMatch(/^2\n/);
  expect((await t.rc('--dir', 'other', '-q', '${a_x:-no} ${a_e:-${a_x}} [${a_e-no}] ${a_y:-a b}')).stdout).toBe(
    '1 1 [] a b\n',
  );
  expect(await t.rc('--config', './c', 'a', 'go')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('use --conf ./c'),
  });
  expect((await t.rc('check')).stdout).toContain('rc.config: is not read');
});

testWith('mounts', 'shtool')('rc check warns of a shtool command that is not there', async () => {
  const t = makeInstance({ a: '%go\nshtool platform\nshtool mkdir -p x\n' });
  expect((await t.rc('check')).stdout).toContain('all is well');
  const via = await mountNamespace('mount --bind /dev/null /usr/bin/shtool');
  expect((await t.rc('check', { via })).stdout).toContain('rc.a:3: %go calls "shtool mkdir"');
});
