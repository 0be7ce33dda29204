import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withCrontab } from '../support/crontab.js';
import { hold, isRunning, writeFile } from '../support/instance.ts';

describe('rc install', () => {
  test('adds one line however often it runs, and leaves the others byte for byte', async () => {
    const before = Buffer.from('# caf\xe9  \r\n\nMAILTO=me\n0 1 * * * rc tick\n', 'latin1');
    const t = withCrontab(before, { foo: '%daily\n' }, { files: { 'other/etc/rc.d/rc.bar': '' } });
    const { stdout: line } = await t.rc('install', '--dry-run');
    expect(t.crontab()).toEqual(before);
    expect([(await t.rc('install')).stdout, (await t.rc('install')).stdout]).toEqual([
      `Added to the crontab:\n${line}`,
      `Already in the crontab:\n${line}`,
    ]);
    expect((await t.report()).ok).toBe(true);
    await t.rc('--prefix', 'other', 'install');
    await t.rc('--prefix', 'other', 'uninstall');
    expect(t.crontab()).toEqual(Buffer.concat([before, Buffer.from(line)]));
    writeFile(
      join(t.base, 'crontab'),
      Buffer.concat([Buffer.from(line.replace(process.execPath, '/old/node')), before]),
    );
    expect((await t.rc('install')).stdout).toContain('Updated');
    expect(t.crontab()).toEqual(Buffer.concat([Buffer.from(line), before]));
    for (const _ of [1, 2]) expect((await t.rc('uninstall')).status).toBe(0);
    expect(t.crontab()).toEqual(before);
  });

  test('its line works with no PATH, and with blanks, quotes, % and backslashes in the prefix', async () => {
    const t = withCrontab(
      undefined,
      { foo: '%beat\ntrue\n' },
      { name: "50% it's \\% \\\\ $x", schedule: 'beat * * * * *' },
    );
    await t.rc('install');
    const command = t.crontab().toString().replace('* * * * * ', '');
    expect(command.replace(/\\./g, '')).not.toContain('%');
    expect(await t.run('env', '-i', '/bin/sh', '-c', command.replace(/\\([%\\])/g, '$1'))).toMatchObject({
      status: 0,
      stderr: '',
    });
    expect(await t.runs('package status')).toEqual(['foo ok']);
  });

  test('a crontab that cannot be read is not overwritten', async () => {
    const t = withCrontab('0 1 * * * precious\n');
    writeFile(join(t.base, 'denied'), '');
    expect(await t.rc('install')).toMatchObject({ status: 1, stderr: expect.stringContaining('not allowed') });
    expect(t.crontab().toString()).toBe('0 1 * * * precious\n');
  });

  test('a line break in a path is refused', async () => {
    const t = withCrontab(undefined, {}, { name: 'a\n* * * * * b' });
    expect(await t.rc('install')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('cannot hold the line break'),
    });
  });
});

describe('rc import', () => {
  test("a line runs with cron's command, environment, input, directory and times", async () => {
    const crontab = `# comment
GREETING = "  hi $USER "
PATH=/usr/bin:/bin:~/bin
15 3 * * 1-5 env | sort >env.out; pwd >pwd.out; echo "$0" >shell.out
SHELL=/bin/bash
CRON_TZ=Asia/Tokyo
GREETING='later'
\t15  12 * * MON\tcat >input.out; echo 100\\% "$0" $GREETING '@l_prefix@' 'a\\\\b' >words.out # tail%Dear Joe,%%it's 50\\% \\n off
`;
    const t = withCrontab(crontab);
    const imported = await t.rc('import');
    expect(imported).toMatchObject({ status: 0, stdout: expect.stringContaining('Remove the imported lines') });
    expect([t.crontab().toString(), (await t.rc('check')).stdout]).toEqual([
      crontab,
      'Checked 2 packages: all is well.\n',
    ]);
    expect(await t.tick('2027-08-02T03:15Z', { env: { LEAK: '1' } })).toMatchObject({ status: 0, stderr: '' });
    const out = (name) => readFileSync(join(t.base, `${name}.out`), 'utf8');
    expect(out('env').split('\n')).toEqual(
      expect.arrayContaining([
        'GREETING=  hi $USER ',
        `HOME=${t.base}`,
        `LOGNAME=${userInfo().username}`,
        'PATH=/usr/bin:/bin:~/bin',
        'SHELL=/bin/sh',
      ]),
    );
    expect(out('env')).not.toMatch(/^(LEAK|RC_\w+|T)=/m);
    expect(['pwd', 'shell', 'words', 'input'].map(out)).toEqual([
      `${t.base}\n`,
      '/bin/sh\n',
      '100% /bin/bash later @l_prefix@ a\\b\n',
      "Dear Joe,\n\nit's 50% \\n off\n",
    ]);
  });

  test('jobs of one minute do not wait for each other', async () => {
    const t = withCrontab(undefined);
    await t.rc('import', '-', { input: `T=${t.dir}\nSHELL=/bin/bash\n@daily ${hold('a')}\n@daily ${hold('b')}\n` });
    const { done } = t.start('tick', '--now', '2027-08-01T00:00Z');
    await Promise.all([t.held('a'), t.held('b')]);
    t.release('a');
    t.release('b');
    expect((await done).status).toBe(0);
  });

  test('@reboot becomes a %start that tells an early failure and leaves a daemon running', async () => {
    const t = withCrontab(undefined);
    await t.rc('import', '-', { input: `T=${t.dir}\nSHELL=/bin/bash\n@reboot exit 4\n@reboot ${hold('daemon')}\n` });
    await t.rc('all', 'start');
    expect((await t.runs('section status exitCode')).sort()).toEqual(['start failed 4', 'start ok 0']);
    expect(isRunning(await t.held('daemon'))).toBe(true);
  });

  test('names each line that it cannot take, overwrites nothing, and takes no line twice', async () => {
    const user = userInfo().username;
    const lines = [
      `17 * * * * ${user} cd / && run-parts --report /etc/cron.hourly`,
      `0 1 * * * ${user} nice /opt/backup.sh`,
      `61 * * * * ${user} x`,
      '0 1 * * * no-such-user x',
      'gibberish',
      `0 2 * * * ${user} report`,
      `* * * * * ${user} /usr/bin/rc tick`,
    ];
    const schedule = Buffer.from('\ufeffbackup:daily @weekly', 'utf16le');
    const t = withCrontab(undefined, { backup: '%daily\n# mine\n' }, { schedule, files: { tab: lines.join('\r\n') } });
    expect((await t.rc('import', '--system', '--dry-run', 'tab')).stdout).toContain(`%cron-backup-2 -u ${user} when=`);
    expect(readdirSync(t.path('etc/rc.d'))).toEqual(['rc.backup']);
    const { status, stderr } = await t.rc('import', '--system', 'tab');
    expect([status, stderr.match(/tab:\d+/g)]).toEqual([1, ['tab:3', 'tab:4', 'tab:5']]);
    expect((await t.rc('import', '--system', 'tab')).stdout).toMatch(/(already imported.*\n.*){3}Nothing to import/);
    expect(JSON.parse((await t.rc('schedule', '--json')).stdout).map((job) => `${job.package} ${job.cron}`)).toEqual([
      'backup 0 0 * * 0',
      'backup-2 0 1 * * *',
      'hourly 17 * * * *',
      'report-2 0 2 * * *',
    ]);
    expect([t.read('etc/rc.d/rc.backup'), statSync(t.path('etc/rc.d/rc.backup-2')).mode & 0o777]).toEqual([
      '%daily\n# mine\n',
      0o600,
    ]);
  });

  test('a line that was imported with other settings, or that ticks and does more, is named', async () => {
    const t = withCrontab(undefined);
    const take = (input) => t.rc('import', '-', { input });
    await take('DB=one\n0 3 * * * dump\n');
    expect(await take('DB=one\nMAILTO=me\n0 3 * * * dump\n')).toMatchObject({ status: 0, stderr: '' });
    expect(await take('DB=two\n0 3 * * * dump\n* * * * * rc tick && backup\n')).toMatchObject({
      status: 1,
      stderr: expect.stringMatching(/-:2: .*rc.dump has this line with other settings.*\n.*-:3: .*"rc tick" and more/),
    });
    await take('DB=two\n0 3 * * * dump # two\n');
    expect(readdirSync(t.path('etc/rc.d'))).toEqual(['rc.dump', 'rc.dump-2']);
  });

  test('warns of lines that will fail or hide their output, and rc install of those that would run twice', async () => {
    const t = withCrontab(`0 1 * * * root /bin/true
0 2 * * * tar czf a-$(date +%F).tgz a
0 3 * * * flock -w 5 /tmp/lock sync-feeds >/dev/null 2>&1
`);
    const { status, stdout, stderr } = await t.rc('import');
    expect([status, stderr]).toEqual([0, expect.stringMatching(/^.*:1: .*--system\n.*:2: .*the first "%".*\n$/)]);
    expect(stdout).toMatch(/sync-feeds[\s\S]*Remove redirections/);
    expect((await t.rc('install')).stderr.match(/line \d of the crontab is imported/g)).toHaveLength(3);
  });

  test('a job with no home directory runs in /', async () => {
    const t = withCrontab(undefined);
    await t.rc('import', '-', { input: 'HOME=/nonexistent\n@daily pwd\n' });
    await t.rc('pwd', 'cron-pwd');
    expect((await t.rc('output', 'pwd')).stdout).toBe('/\n');
  });

  test('with nothing to import, nothing is made', async () => {
    const t = withCrontab(undefined);
    expect(await t.rc('--prefix', 'new', 'import')).toMatchObject({ status: 0, stdout: 'Nothing to import.\n' });
    expect(await t.rc('import', 'missing')).toMatchObject({
      status: 1,
      stderr: 'rc:ERROR: missing: no such file or directory\n',
    });
    expect(existsSync(t.path('new'))).toBe(false);
  });
});
