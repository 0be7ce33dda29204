import { chmodSync, readdirSync } from 'node:fs';
import { userInfo } from 'node:os';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { makeInstance, ROOT } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const awkward = fc.string({
  unit: fc.constantFrom(
    ...' \t\n\r\'"`$\\!*?~#;&|<>(){}[]%@=-:aZ0é€\u{1F600}\x01\x7f\x1b',
    '@l_prefix@',
    '${x}',
    '\\\n',
  ),
  maxLength: 12,
});
const VALUES = ['', ' ', 'a  b\n\n', "'", '\\', '!!', ...fc.sample(awkward, { seed: 20270801, numRuns: 150 })];
const defines = VALUES.flatMap((value, i) => ['-D', `foo_v${i}=${value}`]);
const exporter = `%env\n${VALUES.map((_, i) => `export V${i}="$foo_v${i}"`).join('\n')}\n`;

describe('--query, --config, --labels and --info', () => {
  const packages = {
    a: '%config\na_x="1"\na_y="two words"\n%start\n%Daily\n',
    'b-c': '%config\nfor n in p q; do eval "b_c_$n=$n"; done\n',
  };

  test('--query fills in formats and never runs them', async () => {
    const t = makeInstance(packages);
    expect((await t.rc('-q', 'a_y', '${a_x}:${b_c_q} $(touch ran) `touch ran`')).stdout).toBe(
      'two words\n1:q $(touch ran) `touch ran`\n',
    );
    expect(readdirSync(t.dir)).not.toContain('ran');
  });

  test('any value survives -D and --query', async () => {
    const t = makeInstance({ foo: exporter });
    expect((await t.rc(...defines, '-q', ...VALUES.map((_, i) => `foo_v${i}`))).stdout).toBe(
      VALUES.map((value) => `${value}\n`).join(''),
    );
  });

  testWith('script')('--config compares defaults with effective values, in bold on a terminal', async () => {
    const t = makeInstance(packages, { conf: 'a_x=9\n' });
    expect((await t.rc('-c')).stdout).toBe(
      'a_x "1" != "9"\na_y "two words" == "two words"\nb_c_p "p" == "p"\nb_c_q "q" == "q"\n',
    );
    expect((await t.rc('-c', 'b-c')).stdout).toBe('b_c_p "p" == "p"\nb_c_q "q" == "q"\n');
    expect(await t.onTerminal('rc -c a')).toBe(
      '\x1b[1ma_x "1"         != "9"\x1b[0m\na_y "two words" == "two words"\n',
    );
    expect(await t.onTerminal('NO_COLOR=1 rc -c a; rc -r -c a')).not.toContain('\x1b');
  });

  test('--labels and --info', async () => {
    const t = makeInstance(packages);
    expect((await t.rc('-l', 'a')).stdout).toBe('start\ndaily\n');
    expect((await t.rc('-l', 'all')).stdout).toBe('a start\na daily\n');
    const { stdout } = await t.rc('-i');
    for (const part of [t.path('etc/rc.d'), t.path('var/rc/history.db'), 'a b-c', process.versions.node])
      expect(stdout).toContain(part);
  });
});

describe('--print', () => {
  test('gives one script that does what rc would, with the configuration once, and runs nothing', async () => {
    const t = makeInstance({
      a: '%config\na_x=marker\n%common\nsay() { echo "$1 $a_x"; }\n%go\nsay a; cat\n    %sub\nexit 3\n%sub\ncat <<END_OF_RC_TEXT\nsub\nEND_OF_RC_TEXT\n',
      b: '%go\nrcService b active yes && echo "b $a_x"; touch "$T/ran"\n%status -o\necho b_active=yes\n',
    });
    const { stdout: script } = await t.rc('-p', 'all', 'go');
    expect(script.match(/a_x=marker/g)).toHaveLength(1);
    expect([readdirSync(t.dir).includes('ran'), await t.history()]).toEqual([false, []]);
    expect(await t.run('sh', { input: script, env: { RC_PREFIX: '' } })).toMatchObject({
      status: 1,
      stdout: 'a marker\nsub\nb marker\n',
      stderr: '',
    });
  });
});

describe('--eval', () => {
  for (const shell of ['sh', 'bash', 'zsh', 'tcsh']) {
    testWith(shell)(`any value reaches ${shell}, and the file goes`, async () => {
      const t = makeInstance({ foo: `${exporter}unset GONE\nlocal_only=1\n` });
      t.write(
        'line',
        (await t.rc(...defines, '-e', 'all', 'env', { env: { SHELL: `/bin/${shell}`, GONE: 'x' } })).stdout,
      );
      expect(t.lines('line')).toHaveLength(1);
      const { stdout, stderr } = await t.run(shell, '-fc', 'eval `cat line`; env -0', { env: { GONE: 'x' } });
      const env = Object.fromEntries(
        stdout.split('\0').map((entry) => [entry.split('=')[0], entry.slice(entry.indexOf('=') + 1)]),
      );
      expect(stderr).toBe('');
      expect(VALUES.map((_, i) => env[`V${i}`])).toEqual(VALUES);
      expect([env.GONE, env.local_only, env.RC_INSTANCE, env.PATH]).toEqual([
        undefined,
        undefined,
        undefined,
        t.env.PATH,
      ]);
      expect([readdirSync(t.env.TMPDIR), await t.history()]).toEqual([[], []]);
    });
  }

  test('sections build on each other, and PATH gains only what they add', async () => {
    const t = makeInstance({
      a: '%env -o\necho chatter\nrcPath -a -p PATH @l_prefix@/bin; export LIST=a; exit 0\n',
      b: '%env\ntrap true EXIT\nrcPath -a PATH /usr/sbin; export LIST=$LIST:b\n',
    });
    expect(await t.sh('eval `rc -e all env`; echo "$LIST $PATH"')).toMatchObject({
      stdout: `a:b ${t.dir}/bin:${t.env.PATH}:/usr/sbin\n`,
      stderr: 'chatter\n',
    });
  });

  test("what the configuration sets reaches the caller only through a section's export", async () => {
    const t = makeInstance(
      { a: '%config\nexport A=1 B=2\n%env\nrcPath -a PATH /opt/x; export PATH A\n' },
      { conf: 'PATH=/opt/conf:/bin\n' },
    );
    expect((await t.sh('eval `rc -e all env`; echo "$A,$B $PATH"')).stdout).toBe(`1, ${t.env.PATH}:/opt/x\n`);
  });

  test('a section that fails or hides its environment changes nothing, and the eval fails', async () => {
    const t = makeInstance({
      a: '%env\nexport A=1; exit 2\n',
      b: '%env\nexport B=1\n',
      c: '%env\nexport C=1; exec true\n',
    });
    const { stdout, stderr } = await t.sh('eval `rc -e all env`; echo "$? $A,$B,$C"');
    expect(stdout).toBe('1 ,1,\n');
    expect(stderr).toMatch(/a:env failed with exit code 2[\s\S]*cannot see the environment/);
  });

  test('the per-directory recipe enters and leaves, and passes over files that others may write', async () => {
    const file = (name) => `%enter\nexport ${name}=in\n%leave\nunset ${name}\n`;
    const t = makeInstance(
      {},
      { files: { 'top/.rc': file('TOP'), 'top/app/.rc': file('APP'), 'open/.rc': file('OPEN') } },
    );
    chmodSync(t.path('open/.rc'), 0o666);
    const script = `. ${ROOT}/contrib/enter-leave.sh\nfor dir in top/app ../../open ../top ..; do cd $dir; echo "$TOP,$APP,$OPEN"; done\ncd nowhere 2>/dev/null; echo $?`;
    expect(await t.sh(script, { env: { RC_PREFIX: '/nonexistent' } })).toMatchObject({
      stdout: 'in,in,\n,,\nin,,\n,,\n1\n',
      stderr: '',
    });
  });
});

describe('locations', () => {
  const says = (text) => `%config\nfoo_x=default\n%go -o\necho ${text} $foo_x\n`;
  const files = {
    'one/rc.foo': says('one'),
    'two/rc.foo': says('two'),
    'two/rc.bar': says('bar'),
    'two/job-baz.sh': says('baz'),
    c1: 'foo_x=c1',
    c2: 'foo_x=$foo_x+c2',
    f: 'echo() { builtin echo f "$@"; }',
    'ossp/rc.d/rc.foo': says('ossp'),
    'ossp/rc.conf': 'foo_x=root',
  };

  test.each([
    ['--dirs one:missing:two all go', {}, 'bar own\none own'],
    ['--file two/rc.bar bar go', {}, 'bar own'],
    ['--file two/rc.bar go', {}, 'bar own'],
    ['--file two/rc.bar all go', {}, 'bar own'],
    ['--conf c1:c2 foo go', {}, 'main c1+c2'],
    ['--conf /dev/null --func f foo go', {}, 'f main default'],
    ['--dirs two --rcfile job-%s.sh baz go', {}, 'baz own'],
    [`--rcfile-owner ${userInfo().username} all go`, {}, 'main own'],
    ['--rcfile-owner nobody all start', {}, ''],
    ['--rcfile-umask 004 -l all', {}, ''],
    ['foo go', { OSSP_RC_ROOT: 'ossp' }, 'ossp root'],
    ['--prefix . foo go', { OSSP_RC_ROOT: 'ossp' }, 'main own'],
    ['foo go', { OSSP_RC_DIRS: 'two', OSSP_RC_CONFIG: 'c1' }, 'two c1'],
    ['--dirs one foo go', { OSSP_RC_DIRS: 'two' }, 'one own'],
    ['foo go', { OSSP_RC_OPTIONS: '-D "foo_x=a b" --dirs two' }, 'two a b'],
    ['-D foo_x=flag foo go', { OSSP_RC_OPTIONS: '-D foo_x=preset' }, 'main flag'],
  ])('rc %s with %j', async (line, env, expected) => {
    const t = makeInstance({ foo: says('main') }, { conf: 'foo_x=own\n', files });
    const { stdout, stderr } = await t.rc(...line.split(' '), { env });
    expect([stdout.trimEnd(), stderr]).toEqual([expected, '']);
  });

  test('OSSP_RC_OPTIONS yields to flags, and does not disturb commands', async () => {
    const t = makeInstance({ a: '%config\na_x=0; a_y=0\n%daily -o\necho "$a_x$a_y"\n' });
    const env = { OSSP_RC_OPTIONS: '--print -s --jobs 2 --fail-fast -D a_x=1 -D a_y=1' };
    expect(await t.rc('-x', '-v', '-D', 'a_y=2', 'a', 'daily', { env })).toMatchObject({
      stdout: '12\n',
      stderr: expect.stringContaining('a:daily ... ok'),
    });
    expect(await t.tick('2027-08-01T00:00Z', { env })).toMatchObject({ status: 0, stderr: '' });
    expect((await t.rc('output', 'a', { env })).stdout).toBe('11\n');
    expect(await t.rc('tick', { env: { OSSP_RC_OPTIONS: '--nonsense' } })).toMatchObject({
      status: 2,
      stderr: 'rc:ERROR: OSSP_RC_OPTIONS: unknown option "--nonsense"\n',
    });
  });

  test('an rc file that runs by itself can be asked about itself', async () => {
    const t = makeInstance({ other: '%config\nother_x=1\n%stop\n' });
    t.write('rc.foo', '#!/usr/bin/env rc\n%config\nfoo_x="a\tb"\n%start\n', 0o755);
    expect((await t.sh(`./rc.foo -l; ./rc.foo -c; ./rc.foo -q foo_x; rc -q '/\${other_x}'`)).stdout).toBe(
      'start\nfoo_x "a\tb" == "a\tb"\na\tb\n/1\n',
    );
  });

  test('an rc file runs by itself, in the instance that it lies in or with none', async () => {
    const t = makeInstance({}, { conf: 'foo_x=own\n' });
    for (const file of ['etc/rc.d/rc.foo', 'loose/rc.foo'])
      t.write(file, `#!/usr/bin/env rc\n${says('self')}%again -o\nrc foo go\n`, 0o755);
    expect(await t.sh('cd etc/rc.d; ./rc.foo go', { env: { RC_PREFIX: '' } })).toMatchObject({
      status: 0,
      stdout: 'self own\n',
    });
    expect(await t.runs('package section')).toEqual(['foo go']);
    expect(await t.sh('loose/rc.foo again', { env: { RC_PREFIX: t.path('new') } })).toMatchObject({
      status: 0,
      stdout: 'self default\n',
    });
  });
});
