import { chmodSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { at, makeInstance } from '../support/instance.ts';

describe('rc add', () => {
  test('writes a job into a new instance, prints its times, and says that no ticks are running', async () => {
    const t = makeInstance({}, { env: { RC_PREFIX: 'fresh' } });
    const words = ['$(x) "y"', "it's\n%daily", '@l_prefix@', '--now', '*'];
    expect(
      await t.rc('add', 'backup', '30 2 * * *', 'timeout=1h', '--now', at('12:00'), '--', 'printf', '[%s]', ...words),
    ).toMatchObject({
      status: 0,
      stdout: expect.stringContaining('Next: 2027-08-02 02:30, 2027-08-03 02:30, 2027-08-04 02:30 (UTC)'),
      stderr: expect.stringContaining('no ticks are running'),
    });
    await t.tick(at('02:30'));
    expect((await t.rc('output', 'backup')).stdout).toBe(words.map((word) => `[${word}]`).join(''));
    expect((await t.rc('add', 'other', 'daily', '--now', at('02:31'), '--', 'true')).stderr).toBe('');
    expect((await t.rc('check')).stdout).toBe('Checked 2 packages: all is well.\n');
  });

  test.each([
    ['echo $((1 + 1)) | cat', 0, '2\n'],
    ['false | cat', 1, ''],
    ['cat <<E\n%daily\nE', 0, '%daily\n'],
    ['./bin/mine', 0, 'mine\n'],
  ])('a single word is shell: %j', async (command, status, stdout) => {
    const t = makeInstance({}, { files: { 'bin/mine': '#!/bin/sh\necho mine\n' } });
    await t.rc('add', 'job', '@every 90m', '--', command);
    expect([(await t.rc('run', 'job', { cwd: '/' })).status, (await t.rc('output', 'job')).stdout]).toEqual([
      status,
      stdout,
    ]);
  });

  test.each([
    [['old', '@daily', '--', 'true'], 1, 'rc.old exists'],
    [['../x', '@daily', '--', 'true'], 2, 'cannot name a package'],
    [['x.bak', '@daily', '--', 'true'], 2, 'cannot name a package'],
    [['x', '61 * * * *', '--', 'true'], 2, 'the minute must be'],
    [['x', '@daily', 'after=ghost', '--', 'true'], 2, 'names no job'],
    [['x', '@daily\nold:daily off', '--', 'true'], 2, 'line break'],
    [['x', '@daily', '--', 'echo "'], 2, 'not valid shell'],
    [['x', '@daily', 'true'], 2, 'after -- a command'],
  ])('%j writes nothing', async (args, status, message) => {
    const t = makeInstance({ old: '%daily\n' });
    expect(await t.rc('add', ...args)).toMatchObject({ status, stderr: expect.stringContaining(message) });
    expect([readdirSync(t.path('etc'), { recursive: true }), t.read('etc/rc.d/rc.old')]).toEqual([
      ['rc.d', 'rc.d/rc.old'],
      '%daily\n',
    ]);
  });
});

describe('rc edit', () => {
  /** The editor adds the next line of the file `edits` to the copy, in place of what it added before. */
  const editor = '#!/bin/sh\nsed -i /#new/d "$1"; echo "$(head -n 1 "$T/edits") #new" >>"$1"; sed -i 1d "$T/edits"\n';
  const withEditor = (edits, more) =>
    makeInstance(
      { a: '%daily\n', b: '%daily -z\n' },
      {
        files: { 'bin/editor': editor, edits: edits.join('\n') },
        env: { EDITOR: 'false', VISUAL: '$T/bin/editor' },
        ...more,
      },
    );

  test.each([
    ['a', 'etc/rc.d/rc.a', 'fi', 'echo fine'],
    ['conf', 'etc/rc.conf', 'a_enable=ys', 'a_enable=no'],
    ['schedule', 'etc/rc.schedule', 'daily 61 * * * *', 'daily 1 * * * *'],
  ])('a faulty edit of %s is offered again, and a sound one takes its place', async (name, file, bad, good) => {
    const t = withEditor([bad, good], { conf: '', schedule: '' });
    chmodSync(t.path(file), 0o640);
    expect(await t.rc('edit', name, { input: 'y\n' })).toMatchObject({
      status: 0,
      stderr: expect.stringMatching(new RegExp(`^rc:ERROR: ${t.path(file)}:\\d.*\nEdit it again`)),
    });
    expect([t.lines(file).at(-1), statSync(t.path(file)).mode & 0o777]).toEqual([`${good} #new`, 0o640]);
  });

  test('one that is given up is kept, and the file stays', async () => {
    const t = withEditor(['%daily']);
    const { status, stderr } = await t.rc('edit', 'a');
    expect([status, t.read('etc/rc.d/rc.a'), readFileSync(/kept as (.*)/.exec(stderr)[1], 'utf8')]).toEqual([
      1,
      '%daily\n',
      '%daily\n%daily #new\n',
    ]);
  });

  test.each([
    ['rc_notify_webhook=https://hooks.test/T0/x', 0o644, true],
    ['rc_notify_webhook=https://hooks.test/T0/x', 0o600, false],
    ['rc_notify_mail=ops@example.org', 0o644, false],
  ])('%s in an rc.conf of mode %i draws a warning: %s', async (line, mode, isWarned) => {
    const t = withEditor([line]);
    t.write('etc/rc.conf', '');
    await t.run('chmod', mode.toString(8), 'etc/rc.conf');
    expect((await t.rc('edit', 'conf')).stderr.includes('chmod 600')).toBe(isWarned);
  });

  test('it mends an unusable rc.conf, and overwrites no change made meanwhile', async () => {
    const t = withEditor(['a_enable=yes'], { conf: 'fi #new\n' });
    expect((await t.rc('edit', 'conf')).status).toBe(0);
    const env = { VISUAL: `echo '# theirs' >>${t.path('etc/rc.conf')}; echo '# mine' >>` };
    expect([(await t.rc('edit', 'conf', { env })).status, t.lines('etc/rc.conf').at(-1)]).toEqual([1, '# theirs']);
  });
});

test('rc run lists several jobs, and habits from other tools get a pointer', async () => {
  const t = makeInstance({ a: '%daily\n%weekly\n%start\n', ls: '' });
  expect(await t.rc('run', 'a')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('\n  rc run a:daily\n  rc run a:weekly\n'),
  });
  for (const [word, meant] of [
    ['list', 'schedule'],
    ['jobs', 'schedule'],
    ['logs', 'output'],
    ['rm', 'remove'],
  ])
    expect((await t.rc(word)).stderr).toContain(`"rc ${meant}`);
});

test('a new command loses to a package of its name, and --command reaches it', async () => {
  const t = makeInstance({}, { files: { 'other/etc/rc.d/rc.pause': '%daily -o\necho ran\n' } });
  const rc = (...args) => t.rc(...args, '--prefix', 'other');
  expect([(await rc('pause', 'daily')).stdout, (await rc('--command', 'pause', 'pause')).stdout]).toEqual([
    'ran\n',
    expect.stringMatching(/^Paused pause/),
  ]);
  expect((await rc('check')).stdout).toContain('"rc --command pause"');
});

test('rc add does not take an instance past the limit of 10,000 packages', async () => {
  const t = makeInstance(Object.fromEntries(Array.from({ length: 10_000 }, (_, n) => [`p${n}`, ''])));
  const refusal = { status: 1, stderr: expect.stringContaining('10,000 packages; nothing was added') };
  expect(await t.rc('add', 'last', '@daily', '--', 'true')).toMatchObject(refusal);
  expect(t.read('etc/rc.d/rc.last')).toBe('');
});
