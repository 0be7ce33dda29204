import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { hold, isRunning, makeInstance, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

const note = (text) => `echo ${text} >>"$T/order"`;
const service = (name, start, stop) => `%start ${start}\n${note(`+${name}`)}\n%stop ${stop}\n${note(`-${name}`)}\n`;

describe('order', () => {
  test('all stops everything in reverse, then starts everything, with both styles of stop priority', async () => {
    const t = makeInstance({
      same: service('same', '-p 200', '-p 200'),
      mirrored: service('mirrored', '-p 300', '-p 700'),
      a: service('a', '', ''),
      b: service('b', '', ''),
      late: service('late', '-p 900', '-p 100'),
      none: '%daily\ntrue\n',
    });
    expect(await t.rc('all', 'stop', 'start')).toMatchObject({ status: 0, stdout: '', stderr: '' });
    expect(t.lines('order').join(' ')).toBe('-late -b -a -mirrored -same +same +mirrored +a +b +late');
  });

  test('after a failure all goes on, unless --fail-fast, and a single package stops', async () => {
    const t = makeInstance({ a: `%one\nexit 4\n%two\n${note('a2')}\n`, b: `%one\n${note('b1')}\n` });
    expect((await t.rc('a', 'one', 'two')).status).toBe(1);
    expect((await t.rc('--fail-fast', 'all', 'one', 'two')).status).toBe(1);
    expect(t.lines('order')).toEqual([]);
    expect((await t.rc('all', 'one', 'two')).status).toBe(1);
    expect(t.lines('order')).toEqual(['b1', 'a2']);
  });

  test('the shell that waits for its turn runs nothing of rc.func, and outlasts a TMOUT', async () => {
    const t = makeInstance(
      { a: `%config\nTMOUT=0.01\n%start\n${note('a')}\n`, b: `%start\n${note('b $TMOUT')}\nfalse\n`, c: '%start\n:\n' },
      { func: `[ -z "$RC_CALLERS$__rc_program" ] || ${note('func')}\n` },
    );
    await t.rc('--fail-fast', 'all', 'start');
    expect(t.lines('order')).toEqual(['func', 'a', 'func', 'b 0.01']);
  });

  test('--jobs runs equal priorities side by side, and later ones after them', async () => {
    const t = makeInstance({ a: `%go\n${hold('a')}\n`, b: `%go\n${hold('b')}\n`, c: `%go -p 600\n${note('c')}\n` });
    const { done } = t.start('--jobs', '3', 'all', 'go');
    await Promise.all([t.held('a'), t.held('b')]);
    expect(await t.runs('package status')).toEqual(['a running', 'b running']);
    t.release('a');
    t.release('b');
    expect((await done).status).toBe(0);
    expect(t.lines('order')).toEqual(['c']);
  });

  test('a section that empties the temporary directory does not stop the next ones', async () => {
    const t = makeInstance({
      a: '%go\nrm -rf "$TMPDIR"/*\n',
      b: `%go\n${note('b')}\n`,
      c: `%go\n${note('c')}\n`,
      d: `%go\n${note('d')}\n`,
    });
    expect(await t.rc('all', 'go')).toMatchObject({ status: 0, stderr: '' });
    expect(t.lines('order')).toEqual(['b', 'c', 'd']);
  });
});

describe('output', () => {
  test('is shown only on failure, in a box with the job and its exit code or signal', async () => {
    const t = makeInstance({
      foo: '%ok\necho fine\n%bad\necho out; printf "e\\033[31mrr\\n" >&2; exit 3\n%shot\nkill -USR1 $$\n',
    });
    expect(await t.rc('foo', 'ok')).toMatchObject({ status: 0, stdout: '', stderr: '' });
    const bad = await t.rc('foo', 'bad');
    expect(bad).toMatchObject({ status: 1, stdout: '' });
    expect(bad.stderr).toMatch(
      /^\+-+\n\| rc: foo:bad failed with exit code 3\n\+-- stdout -+\n\| out\n\+-- stderr -+\n\| err\n/,
    );
    expect((await t.rc('foo', 'shot')).stderr).toContain('foo:shot failed with signal SIGUSR1');
    expect(await t.runs('status exitCode signal trigger')).toEqual([
      'ok 0 null manual',
      'failed 3 null manual',
      'failed null SIGUSR1 manual',
    ]);
  });

  test('-o passes stdout through byte for byte, and still records it', async () => {
    const t = makeInstance({ foo: "%info -o\nprintf 'a\\0\\377b'; echo aside >&2\n" });
    const bytes = Buffer.from([0x61, 0, 0xff, 0x62]);
    expect(await t.rc('foo', 'info')).toMatchObject({ bytes, stderr: '' });
    expect(await t.rc('output', 'foo')).toMatchObject({ bytes, stderr: 'aside\n' });
  });

  test('-o loses nothing to a slow reader, and a closed pipe is no error', async () => {
    const t = makeInstance({ foo: '%info -o\nseq 300000\n' });
    expect((await t.sh('rc foo info | { sleep 0.5; cksum; }')).stdout).toBe((await t.sh('seq 300000 | cksum')).stdout);
    for (const command of ['rc foo info', 'rc output foo']) {
      expect(await t.sh(`set -o pipefail; ${command} | head -1`)).toMatchObject({
        status: 0,
        stdout: '1\n',
        stderr: '',
      });
    }
    expect(await t.sh('rc history >/dev/full')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('no space left'),
    });
  });

  test('writing to /dev/stdout and /dev/stderr loses nothing', async () => {
    const body = 'echo 1; echo a >&2; echo b >/dev/stderr; echo 2 | tee /dev/stdout; echo 3 >/dev/stdout; echo c >&2';
    const t = makeInstance({ foo: `%go\n${body}\n` });
    await t.rc('foo', 'go');
    expect(await t.rc('output', '1')).toMatchObject({ stdout: '1\n2\n2\n3\n', stderr: 'a\nb\nc\n' });
  });

  test('the first and last 512 KiB are kept, with the cut marked, however the writes are spread', async () => {
    const t = makeInstance({ foo: '%go\nseq 200000; sleep 0.7; seq 200001 400000; sleep 0.7; seq 400001 420000\n' });
    await t.rc('foo', 'go');
    const whole = (await t.sh('seq 420000')).stdout;
    const half = 512 * 1024;
    const expected = `${whole.slice(0, half)}\n[rc: ${whole.length - 2 * half} bytes cut]\n${whole.slice(-half)}`;
    expect((await t.rc('output', '1')).stdout === expected).toBe(true);
  });

  test("bash's messages point at the rc file's own line", async () => {
    const t = makeInstance({ foo: '# one\n%go\n\n    no-such-program\n%common\n    true\n    nor-this-one\n' });
    const { stderr } = await t.rc('foo', 'go');
    expect(stderr).toContain('rc.foo: line 7: nor-this-one: command not found');
    expect(stderr).toContain('rc.foo: line 4: no-such-program: command not found');
  });

  test('a section does not run on a %common with a syntax error', async () => {
    const t = makeInstance({ foo: `%common\nif then\n%go\n${note('ran')}\n` });
    expect((await t.rc('foo', 'go')).stderr).toContain('line 2: syntax error');
    expect(t.lines('order')).toEqual([]);
  });

  testWith('script')('progress shows on a terminal or with -v, and not with -s', async () => {
    const t = makeInstance({ foo: '%go\ntrue\n' });
    expect((await t.rc('-v', 'foo', 'go')).stderr).toMatch(/^rc: foo:go \.\.\. ok \(.+s\)\n$/);
    expect(await t.onTerminal('rc foo go')).toContain('foo:go ... ok');
    expect(await t.onTerminal('rc -s foo go')).toBe('');
  });

  testWith('script')('%status is verbatim in a pipe, a table on a terminal, and not recorded', async () => {
    const t = makeInstance({
      'my-app': '%status -o\necho my_app_enable=\\"yes\\"; echo my_app_usable=yes; echo "my_app_active=\'no\'"\n',
    });
    expect((await t.sh('eval "$(rc my-app status)"; echo $my_app_active')).stdout).toBe('no\n');
    expect(await t.onTerminal('rc --raw all status')).toBe(
      'PACKAGE  ENABLE  USABLE  ACTIVE\nmy-app   yes     yes     no\n',
    );
    expect(await t.history()).toEqual([]);
  });

  test('--debug traces, --keep keeps the scripts in --tmpdir, and otherwise nothing is left', async () => {
    const t = makeInstance({ foo: '%go\necho traced\n' }, { files: { 'keep/.x': '' } });
    expect((await t.rc('-d', 'foo', 'go')).stderr).toMatch(/\+ echo traced\n/);
    expect(readdirSync(t.env.TMPDIR)).toEqual([]);
    const kept = /kept in (.*)/.exec((await t.rc('-k', '-t', 'keep', 'foo', 'go')).stderr)[1];
    expect(kept).toContain(t.path('keep/'));
    expect(readdirSync(kept).sort()).toEqual(['foo.go.sh', 'prelude.sh']);
    expect([kept, join(kept, 'prelude.sh')].map((path) => statSync(path).mode & 0o777)).toEqual([0o700, 0o600]);
    expect((await t.rc('-t', 'missing', 'foo', 'go')).stderr).toContain('cannot make temporary files in missing');
  });
});

describe('processes', () => {
  test('each section leads its own process group, with empty stdin and a full PATH', async () => {
    const body = 'read -r -a stat </proc/$$/stat; echo "$(($$ == BASHPID && $$ == stat[4])) $# [$(cat)]"; echo "$PATH"';
    const t = makeInstance({ foo: `%go -o\n${body}\n` }, { files: { '.bashrc': 'echo from-bashrc\n' } });
    const [facts, path] = (
      await t.rc('foo', 'go', { input: 'typed', env: { PATH: '/mine:/bin', HOME: t.dir } })
    ).stdout.split('\n');
    expect(facts).toBe('1 0 []');
    expect(path.split(':').slice(1, 5)).toEqual([t.path('bin'), t.path('sbin'), '/mine', '/bin']);
    expect(path.split(':')).toEqual(expect.arrayContaining(['/usr/sbin', '/sbin', '/usr/bin']));
  });

  test.each([
    ['has been removed', 'mkdir gone; cd gone; rmdir ../gone', (_) => '/'],
    ['has a name that is not UTF-8', "mkdir $'d\\xe9'; cd $'d\\xe9'", (t) => t.path('d?')],
  ])("sections, checks and alerts work when the caller's directory %s", async (_, enter, expected) => {
    const t = makeInstance(
      { a: "%stop -o\npwd -P | LC_ALL=C tr '\\351' '?'\n" },
      { conf: `rc_notify_command='${note('told')}'\n` },
    );
    const script = `${enter}; rc a stop && rc check >/dev/null && rc notify --test >/dev/null; echo $?; cd /; rmdir "$T"/d?`;
    expect([(await t.sh(script)).stdout, t.lines('order')]).toEqual([`${expected(t)}\n0\n`, ['told']]);
  });

  test('a daemon left behind neither holds rc nor dies when it writes later', async () => {
    const daemon = `{ ${hold('daemon')}; seq 100000; echo late >/dev/stderr; echo survived >"$T/after"; } &`;
    const t = makeInstance({ a: `%start\n${daemon}\necho up\n`, b: '%start\necho b\n', c: '%start\necho c\n' });
    expect((await t.rc('all', 'start')).status).toBe(0);
    expect(isRunning(await t.held('daemon'))).toBe(true);
    t.release('daemon');
    expect(await until(() => t.read('after'))).toBe('survived\n');
    expect((await t.rc('output', 'a')).stdout).toBe('up\n');
  });

  test('a daemon that writes without pause does not hold rc, nor reach the next record', async () => {
    const t = makeInstance({
      a: '%start\nwhile [ -d "$T" ]; do echo noise; done &\n',
      b: '%start\necho b\n',
      c: '%start\necho c\n',
    });
    expect((await t.rc('all', 'start')).status).toBe(0);
    expect([(await t.rc('output', 'b')).stdout, (await t.rc('output', 'c')).stdout]).toEqual(['b\n', 'c\n']);
  });

  test.each(['SIGINT', 'SIGTERM'])('%s ends the whole group and records interrupted', async (signal) => {
    const t = makeInstance({ a: `%go\n{ ${hold('child')}; } &\nwait\n`, b: `%go\n${note('b')}\n` });
    const { child, done } = t.start('all', 'go');
    const pid = await t.held('child');
    child.kill(signal);
    expect((await done).signal).toBe(signal);
    expect(isRunning(pid)).toBe(false);
    expect(await t.runs('package status')).toEqual(['a interrupted']);
    expect(t.lines('order')).toEqual([]);
  });

  test('a timeout ends children too, even those that ignore TERM or left the group', async () => {
    const body = `( trap '' TERM; ${hold('deaf')} ) &\nset -m\n( ${hold('apart')} ) &\nwait`;
    const t = makeInstance({ foo: `%daily\n${body}\n` }, { schedule: 'foo:daily - timeout=2s\n' });
    const { done } = t.start('foo', 'daily');
    const pids = [await t.held('deaf'), await t.held('apart')];
    expect(await done).toMatchObject({ status: 1, stderr: expect.stringContaining('hit its timeout') });
    await until(() => !pids.some(isRunning));
    expect(await t.runs('status signal')).toEqual(['timeout SIGTERM']);
  });

  test('an rc file that is edited while it runs finishes as it began', async () => {
    const t = makeInstance({ foo: `%go\n${hold('go')}\n${note('old')}\n` });
    const { done } = t.start('foo', 'go');
    await t.held('go');
    t.write('etc/rc.d/rc.foo', `%go\n\n\n${note('new')}\n%broken -z\n`);
    t.release('go');
    expect((await done).status).toBe(0);
    expect(t.lines('order')).toEqual(['old']);
  });
});

describe('usage', () => {
  test.each([
    [['backpu', 'daily'], 'unknown package "backpu"; did you mean "backup"?'],
    [['backup', 'daily', 'dialy'], 'backup has no section "dialy"; did you mean "daily"?'],
    [['all', 'dayly'], 'no package has a section "dayly"; did you mean "daily"?'],
    [['histroy'], 'did you mean "history"?'],
    [['backup'], 'it has daily'],
    [['backup', 'config'], 'does not run by itself'],
    [['--verbos', 'backup', 'daily'], 'Did you mean --verbose?'],
    [['history', '--jsno'], 'Did you mean --json?'],
    [['-q', 'backup_dri'], 'unknown variable "backup_dri"; did you mean "backup_dir"?'],
    [['-D', 'backup_dri=x', 'backup', 'daily'], 'did you mean "backup_dir"?'],
    [['-D', 'a b', 'backup', 'daily'], 'NAME=VALUE'],
    [['--jobs', '0', 'all', 'daily'], 'a whole number from 1 up'],
    [['-p', '-e', 'all', 'daily'], 'cannot be used with'],
    [['tick', '--now', '2027-02-30T00:00Z'], 'ISO 8601'],
    [['--prefix', '', 'all', 'daily'], 'not an empty word'],
    [['help'], 'did you mean "rc --help"?'],
    [['status'], 'did you mean "rc all status"?'],
    [['daily', 'backup'], 'did you mean "rc backup daily"?'],
    [['rc.backup', 'daily'], 'did you mean "backup"?'],
    [['--fail-fast', 'tick'], 'see "rc tick --help"'],
    [['schedule', 'backup', 'daily'], 'Usage: rc schedule [options]'],
    [[], 'Usage: rc'],
  ])('%j ends with status 2 and runs nothing', async (args, message) => {
    const t = makeInstance({ backup: `%config\nbackup_dir=/x\n%daily\n${note('ran')}\n` });
    expect(await t.rc(...args)).toMatchObject({ status: 2, stdout: '', stderr: expect.stringContaining(message) });
    expect(t.lines('order')).toEqual([]);
  });

  test('all passes over a customary section that no package has', async () => {
    expect(await makeInstance().rc('all', 'start')).toMatchObject({ status: 0, stderr: '' });
  });

  test('-x reaches a package that is named like a command', async () => {
    const t = makeInstance({ history: '%daily -o\necho package\n' });
    expect((await t.rc('-x', 'history', 'daily')).stdout).toBe('package\n');
    expect((await t.rc('--prefix', t.dir, '-r', 'history', 'history')).stdout).toContain('history:daily');
  });

  test('-h and -V need no instance', async () => {
    const t = makeInstance({}, { env: { RC_PREFIX: '/nonexistent' } });
    expect(await t.rc('-V')).toMatchObject({ status: 0, stdout: expect.stringMatching(/^\d+\.\d+\.\d+\n$/) });
    expect(await t.rc('-h')).toMatchObject({ status: 0, stdout: expect.stringContaining('uninstall') });
    expect(await t.rc('history', '-h')).toMatchObject({ status: 0, stdout: expect.stringContaining('--sort-key') });
  });
});
