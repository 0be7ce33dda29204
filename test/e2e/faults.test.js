import { chmodSync, chownSync, existsSync, statSync, symlinkSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { isRunning, makeInstance } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const GOOD = '%config\ngood_x=1\n%daily -o\necho "good $good_x [$bad_x]"\n';

describe('one broken package', () => {
  test.each([
    ['an unknown option', '\n%daily -z\n', ':2: unknown option "-z"'],
    ['a repeated section', '%daily\n\n%Daily\n', ':3: %daily is repeated; it began at line 1'],
    ['a syntax error in %config', '%config\nbad_x=1\nif then\n%daily\n', ':3: syntax error'],
    ['an open quote in %config', '%config\nbad_x=1\nbad_y="oops\n%daily\n', ':3: unexpected EOF'],
    ['an exit in %config', '%config\nbad_x=1\nexit 0\n%daily\n', ':3: %config exits before its end'],
    ['a failed expansion in %config', '%config\nbad_x=1\n: "${nothing:?is needed}"\n', ':3: nothing: is needed'],
    ['blanks around = in %config', '%config\nbad_x=1\nbad_y = 2\n', ':3: bad_y: command not found; write name=value'],
    ['a cycle', '%daily\n  %weekly\n%weekly\n  %daily\n', ':4: sections run each other in a cycle'],
    ['more than 1 MiB', `%daily\n${'#'.repeat(1024 * 1024)}\n`, ': is larger than the limit of 1 MiB'],
    ['UTF-16 with no mark', Buffer.from('%daily\n', 'utf16le'), ':1: holds a NUL byte'],
  ])('with %s is reported, and the rest run', async (_, text, message) => {
    const t = makeInstance({ bad: text, good: GOOD });
    expect(await t.rc('all', 'daily')).toMatchObject({
      status: 1,
      stdout: 'good 1 []\n',
      stderr: expect.stringContaining(`rc.bad${message}`),
    });
  });

  test('several %config sections that hang wait out their limit together, and a slow one is kept', async () => {
    const hanging = (name) => `%config\nbad_x=1\necho $$ >"$T/${name}.pid"\nsleep 60\n`;
    const t = makeInstance({
      bad: hanging('a'),
      bad2: hanging('b'),
      bad3: hanging('c'),
      good: GOOD.replace('good_x=1', 'sleep 1.5; good_x=1'),
    });
    const { done } = t.start('all', 'daily');
    await t.held('c');
    expect([isRunning(t.read('a.pid')), isRunning(t.read('b.pid'))]).toEqual([true, true]);
    const { status, stdout, stderr } = await done;
    expect([status, stdout]).toEqual([1, 'good 1 []\n']);
    expect(stderr.match(/rc.bad\d?:1: %config did not finish within 10 seconds/g)).toHaveLength(3);
  });

  test('does not fail a command about another package, but fails one about itself', async () => {
    const t = makeInstance({ bad: '%daily -z\n', good: GOOD });
    expect(await t.rc('good', 'daily')).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(/^rc:WARNING: .*rc.bad:1/),
    });
    expect(await t.rc('bad', 'daily')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/^rc:ERROR: .*rc.bad:1/),
    });
  });

  test('a %config that prints, reads or changes shell options disturbs no other', async () => {
    const t = makeInstance({
      a: '%config\necho noise; read -r a_x; set -eu; IFS=,; exec 2>/dev/null\n',
      b: '%config\nfalse\nb_x="$never_set"\n',
      good: GOOD,
    });
    expect(await t.rc('all', 'daily')).toMatchObject({ status: 0, stdout: 'good 1 []\n', stderr: '' });
  });

  test('a dangling link, a FIFO and an unusable name are reported', async () => {
    const t = makeInstance({ good: GOOD, 'two words': '%daily\n', all: '%daily\n' });
    symlinkSync('nowhere', t.path('etc/rc.d/rc.link'));
    await t.sh('mkfifo -m 644 etc/rc.d/rc.fifo');
    const { status, stdout, stderr } = await t.rc('all', 'daily');
    expect([status, stdout]).toEqual([1, 'good 1 []\n']);
    for (const part of [
      'rc.link: no such file',
      'rc.fifo: is not a regular file',
      'rc.two words: a package name',
      'rc.all: "all"',
    ])
      expect(stderr).toContain(part);
  });

  test('a package may be named like the ending of a leftover', async () => {
    const t = makeInstance({ tmp: '%daily\n', old: '%daily\n', 'db.backup': '%daily\n' });
    expect((await t.rc('-l', 'all')).stdout).toBe('db.backup daily\nold daily\ntmp daily\n');
  });

  test('off a terminal, a fault is told once though a number in it changes', async () => {
    const t = makeInstance({ bad: '%config\ndate +%N >&2; exit 1\n' });
    expect((await t.tick('2027-08-01T00:01Z')).stderr).toContain('rc.bad:2');
    expect(await t.tick('2027-08-01T00:02Z')).toMatchObject({ status: 1, stderr: '' });
  });

  test('leftovers are not packages', async () => {
    const suffixes = [
      '~',
      '.bak',
      '.orig',
      '.swp',
      '.rpmsave',
      '.rpmnew',
      '.dpkg-old',
      '.dpkg-dist',
      '.ucf-old',
      '.pacnew',
      '.old',
      '.rej',
      '.save.1',
      '.bak2',
      '.bak-2027-08-01',
      '.disabled',
    ];
    const t = makeInstance(
      { good: GOOD, ...Object.fromEntries(suffixes.map((suffix) => [`good${suffix}`, GOOD])) },
      { files: { 'etc/rc.d/#rc.good#': GOOD } },
    );
    expect(await t.rc('all', 'daily')).toMatchObject({ status: 0, stdout: 'good 1 []\n' });
  });
});

describe('a broken instance runs nothing and ends with 255', () => {
  test.each([
    [{ conf: 'a_x=1\nfi\n' }, 'rc.conf:2: syntax error'],
    [{ conf: '\nexit\n' }, 'rc.conf:2: the file exits'],
    [{ conf: 'good_enable = no\n' }, 'rc.conf:1: good_enable: command not found'],
    [{ func: 'f() {\n' }, 'rc.func:1: syntax error'],
  ])('%j', async (files, message) => {
    const t = makeInstance({ good: GOOD }, files);
    for (const args of [['good', 'daily'], ['tick', '--now', '2027-08-01T00:00Z'], ['check'], ['daemon']]) {
      expect(await t.rc(...args)).toMatchObject({ status: 255, stdout: '', stderr: expect.stringContaining(message) });
    }
    expect(await t.history()).toEqual([]);
  });

  test('a missing one, which is not created', async () => {
    const t = makeInstance();
    for (const args of [['all', 'start'], ['tick'], ['history'], ['report'], ['install']]) {
      expect(await t.rc('--prefix', 'typo', ...args)).toMatchObject({
        status: 255,
        stderr: expect.stringContaining('no instance here'),
      });
    }
    expect(existsSync(t.path('typo'))).toBe(false);
  });

  test('more than 10,000 packages', async () => {
    const t = makeInstance();
    await t.sh('cd etc/rc.d; seq -f rc.p%g 10001 | xargs touch');
    expect(await t.rc('all', 'start')).toMatchObject({
      status: 255,
      stderr: expect.stringContaining('10,000 packages'),
    });
  });
});

describe('permissions', () => {
  for (const [path, status] of [
    ['', 255],
    ['etc', 255],
    ['etc/rc.d', 255],
    ['etc/rc.conf', 255],
    ['etc/rc.func', 255],
    ['etc/rc.schedule', 255],
    ['etc/rc.d/rc.good', 1],
  ]) {
    testWith('root')(`root refuses "${path}" when others may write it`, async () => {
      const t = makeInstance({ good: GOOD }, { conf: '', func: '', schedule: '' });
      chmodSync(t.path(path), 0o775);
      expect(await t.rc('all', 'daily')).toMatchObject({
        status,
        stdout: '',
        stderr: expect.stringContaining('writable by group or others'),
      });
    });
  }

  testWith('root')('root trusts the owner of the directory that holds rc.d, and no one else', async () => {
    const t = makeInstance({ good: GOOD });
    chownSync(t.path('etc/rc.d/rc.good'), 54321, 0);
    expect(await t.rc('all', 'daily')).toMatchObject({
      status: 1,
      stdout: '',
      stderr: expect.stringContaining('belongs to uid 54321'),
    });
    chownSync(t.path('etc'), 54321, 0);
    expect((await t.rc('all', 'daily')).status).toBe(0);
  });

  testWith('root')('root refuses a link into a directory that others may write', async () => {
    const t = makeInstance({}, { files: { 'open/good': GOOD } });
    symlinkSync(t.path('open/good'), t.path('etc/rc.d/rc.good'));
    expect((await t.rc('all', 'daily')).status).toBe(0);
    chmodSync(t.path('open'), 0o777);
    expect(await t.rc('all', 'daily')).toMatchObject({ status: 1, stdout: '' });
  });

  test('state is private under any umask, and sections keep that umask', async () => {
    const t = makeInstance({ foo: '%daily\numask >"$T/umask"\n' });
    await t.sh('umask 000; rc tick --now 2027-08-01T00:00Z');
    expect(['var/rc', 'var/rc/history.db', 'var/rc/rc.log'].map((path) => statSync(t.path(path)).mode & 0o777)).toEqual(
      [0o700, 0o600, 0o600],
    );
    expect(t.read('umask')).toBe('0000\n');
  });
});

describe('rc check', () => {
  test('warns of a copy of a package, and of a %status that shows nothing', async () => {
    const { stdout } = await makeInstance({ good: GOOD, 'good.mine': GOOD, quiet: '%status\n' }).rc('check');
    expect(stdout).toMatch(/rc.good.mine: sets good_x, as good does[\s\S]*rc.quiet:1: %status has no -o/);
  });

  test("finds each kind of fault, at the file's own line, and runs nothing", async () => {
    const t = makeInstance(
      {
        foo: '%config\nfoo_enable=ye\nfoo_dir=x\n%start\ntouch "$T/ran"\n  %stop\n%stop\n\nif true; then fi\n%daily -u no-such-user\n%hourly -c no-such-program\n%dayly\n',
        bad: '%go -z\n',
        'foo.bak': '',
      },
      { conf: '# site\nfoo_dri=y\nexport OTHER=1\nrc_history_days=many\n', schedule: 'foo:dialy @daily\n' },
    );
    const { status, stdout } = await t.rc('check');
    expect(stdout.replaceAll(t.path('etc/'), '').split('\n')).toEqual([
      'error: rc.d/rc.bad:1: unknown option "-z" of %go; choose from -u USER, -p N, -o, -c INTERPRETER, OPTION=VALUE',
      'error: rc.d/rc.foo:2: foo_enable is "ye", which is neither a yes nor a no; write yes or no',
      'error: rc.conf:4: rc_history_days must be a whole number from 1 up, not "many"',
      "error: rc.d/rc.foo:9: syntax error near unexpected token `fi' (in %stop)",
      'error: rc.d/rc.foo:10: %daily cannot run as "no-such-user": no such user',
      'error: rc.d/rc.foo:11: the interpreter "no-such-program" is not installed',
      'warning: rc.d/rc.foo:12: %dayly has no schedule row, so no tick runs it; did you mean "daily"?',
      'warning: rc.schedule:1: the row "foo:dialy" matches no section of any package; did you mean "foo:daily"?',
      'warning: rc.conf:2: foo_dri has no default in any %config; did you mean "foo_dir"?',
      'warning: rc.d/rc.foo.bak: ignored: a leftover of an editor or package manager',
      'Checked 2 packages: 6 errors, 4 warnings.',
      '',
    ]);
    expect([status, existsSync(t.path('ran'))]).toEqual([1, false]);
  });

  test('warnings alone end with 0', async () => {
    expect((await makeInstance({ good: GOOD, 'good~': '' }).rc('check')).status).toBe(0);
  });
});

test('rc init makes a sound instance, and overwrites nothing', async () => {
  const t = makeInstance({}, { env: { RC_PREFIX: 'fresh' } });
  await t.sh('umask 002; rc init');
  for (const args of [['check'], ['report'], ['example', 'daily'], ['schedule']])
    expect(await t.rc(...args)).toMatchObject({ status: 0, stderr: '' });
  t.write('fresh/etc/rc.conf', '# mine\n');
  expect((await t.rc('init')).stdout).toMatch(/^kept .*rc.conf\n/);
  expect(t.read('fresh/etc/rc.conf')).toBe('# mine\n');
});
