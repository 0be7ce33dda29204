import { existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { withQuietGuards } from '../../src/crontab/commands.ts';
import { nameOfCommand } from '../../src/crontab/names.ts';
import { parseCrontab } from '../../src/crontab/parse.ts';
import { withCrontab } from '../support/crontab.js';
import { at, launch, writeFile } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

const me = userInfo().username;
/** Each imported job with its time and options, by name. */
const rows = (t) =>
  readdirSync(t.path('etc/rc.d')).flatMap((name) => {
    const scheduling = /^%.* when=(.*)/m.exec(t.read(`etc/rc.d/${name}`))?.[1];
    return scheduling ? `${name.slice('rc.'.length)} ${scheduling.replaceAll('"', '')}` : [];
  });

test.each([
  ['*/5 * * * * * /bin/poll', 'seconds'],
  ['0 0 12 * * MON-FRI /bin/poll', 'seconds'],
  ['0 0 12 ? * * 2030 /bin/poll', 'seconds'],
  ['0 3 * * * 2030 /bin/poll', 'years'],
  ['0 3 L * * /bin/poll', 'no L'],
  ['@every 5m /bin/poll', 'no @every'],
  ['0 3 * * * -x /bin/poll', 'unknown option "-x"'],
  ['40~10 3 * * * /bin/poll', 'backwards'],
  ['0\u00a03 * * * /bin/poll', 'no-break space'],
  ['0 3 * * * \u00a0/bin/poll', 'no-break space'],
  ['PATH\u00a0=/bin', 'no-break space'],
])('%j is refused, with its cause', (line, cause) => {
  expect(parseCrontab(line, false)).toMatchObject({
    entries: [],
    refusals: [{ reason: expect.stringContaining(cause) }],
  });
});

test("cronie's additions keep their meaning", () => {
  const { entries } = parseCrontab(
    'RANDOM_DELAY=7\n-5 4 * jul * -n -q 7z a\n20~29 ~3 * * * 2>&1 b\n~/15 * * * * c',
    false,
  );
  expect(entries).toMatchObject([
    { when: '5 4 * jul *', command: '7z a', options: ['catchup=none', 'jitter=7m'] },
    { when: expect.stringMatching(/^2\d [0-3] \* \* \*$/), command: '2>&1 b' },
    { when: expect.stringMatching(/^(\d|1[0-4])-59\/15 /) },
  ]);
});

test('an anacrontab gives jobs of its names that catch up within its hours', async () => {
  const tab =
    'START_HOURS_RANGE=8-18\nRANDOM_DELAY=15\n1 5 mail.fetch echo 100% \\\n  done\n4 70 prune true\n@monthly 0 close true\n0 5 never true\n';
  const t = withCrontab(undefined, {}, { files: { tab } });
  expect(await t.rc('import', 'tab')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('tab:7: not imported'),
  });
  const more = 'jitter=15m window=08:00-18:00';
  expect(rows(t)).toEqual([
    `close 0 8 1 * * ${more}`,
    `mail.fetch 5 8 * * * ${more}`,
    `prune @every 4d at=09:10 ${more}`,
  ]);
  for (const time of [at('07:00', 2), at('22:00', 2), at('07:40', 3), at('08:00', 3)]) await t.tick(time);
  expect([await t.runs('trigger', 'mail.fetch'), (await t.rc('output', 'mail.fetch')).stdout]).toEqual([
    ['catchup'],
    '100% done\n',
  ]);
});

test.each([
  ['test -x /gone && /gone', 0],
  ['cd / && [ -d / ] && command -v gone >/dev/null && gone | cat # why', 0],
  ['true; [ -x /gone ] && if true; then /gone; fi', 0],
  ['test -x /bin/false && /bin/false', 1],
  ['test -x /gone && /gone || exit 3', 3],
  ['test -x /gone && /gone; exit 4', 4],
  ['true && test -s /gone', 1],
  ['(test -x /gone && /gone) >/dev/null 2>&1', 0],
  ['cd / && { true; (test -x /gone && /gone); } 2>&1', 0],
  ['(test -d / && exit 3)', 3],
  ['(test -x /gone && /gone) || exit 4', 4],
  ['{ test -x /gone && /gone; }; exit 5', 5],
  ['{ test -x /gone && /gone; }; (exit 5)', 5],
  ['{ test -x /gone && /gone; } && exit 6', 1],
  ['[ -d /gone ] || test -x /gone && /gone', 0],
  ['[ -d / ] || test -x /gone && exit 7', 7],
  ["/bin/sh -c 'test -x /gone && /gone' 2>&1", 0],
  ['bash -ec "test -d / && exit 8"', 8],
  ['cd /gone 2>&- && test -x /gone && /gone', 2],
])('%s ends with %i', async (command, status) => {
  expect((await launch(['dash', '-c', withQuietGuards(command)]).done).status).toBe(status);
});

test('a zone that Debian ignores, and a command in the background, draw a warning', async () => {
  const { stderr } = await withCrontab(
    '@daily worker >log 2>&1 &\n@daily a && b 2>&1\nCRON_TZ=Europe/Oslo\n@daily open\n',
  ).rc('import');
  expect(stderr).toMatch(/^.*:1: .*ends in "&".*\n.*:4: Debian's cron ignores CRON_TZ.*\n$/);
});

test.each([
  ["python3 -c 'import time; time.sleep(60)' && certbot -q renew", 'certbot'],
  ['sleep $((RANDOM % 60)); cd /srv/app && php8.2 -d memory_limit=1G artisan queue:prune --force', 'queue-prune'],
  [`/bin/bash -lc "cd /srv && RAILS_ENV=production bundle exec rake 'stats:daily'"`, 'stats-daily'],
  ['date >>log; cat in | /opt/tally.py 2>&1 | logger -t x', 'tally'],
  ["su - www -s /bin/sh -c '/srv/purge.sh now'", 'purge'],
  ['docker exec -u www -e A=b cloud php occ files:scan', 'files-scan'],
  ['docker compose -f /srv/a.yml run --rm certs', 'certs'],
  ['wget -q -O /dev/null "https://me:pw@shop.test/tasks/send-mails.php?key=1"', 'send-mails'],
  ['curl -fsS https://ping.test/0f8fad5b-d9cb-469f-a165-70867728950e', 'ping-test'],
  ['[ -x /usr/bin/tidy ] && flock -n /run/l nice -n 19 ionice -c 3 timeout 1h /usr/bin/tidy', 'tidy'],
  ['/opt/poller/bin/run.sh', 'poller-run'],
  ['find /var/tmp -mtime +7 -delete', 'clean-tmp'],
  ['cd /srv && npm run digest', 'digest'],
  ['date >>/tmp/alive', 'date'],
])('%s is named %s', (command, name) => {
  expect(nameOfCommand(command)).toBe(name);
});

describe('--take-over', () => {
  test('comments the imported lines out and installs the tick, and --undo puts all back but later edits', async () => {
    const before = Buffer.from('# caf\xe9\nA=b\n  0 1 * * * one\n61 * * * * bad\n@reboot boot\n', 'latin1');
    const t = withCrontab(before, {}, { schedule: '# mine\n' });
    expect((await t.rc('import', '--take-over', '--dry-run')).stdout).toContain('commented out <==\ncrontab:3\n');
    expect(t.crontab()).toEqual(before);
    await t.rc('import', '--take-over');
    expect(t.crontab().toString('latin1')).toMatch(
      /^# caf\xe9\nA=b\n#\S+ {3}0 1 \* \* \* one # moved to rc as the job one; .*\n61 .*\n@reboot boot\n\* \* \* \* \* .* tick #.*\n$/,
    );
    const backup = readdirSync(t.path('var/rc/take-over')).find((name) => name.endsWith('crontab'));
    expect(readFileSync(t.path('var/rc/take-over', backup))).toEqual(before);
    writeFile(join(t.base, 'crontab'), Buffer.concat([t.crontab(), Buffer.from('@daily later\n')]));
    expect((await t.rc('import', '--undo')).status).toBe(0);
    expect([t.crontab(), readdirSync(t.path('etc/rc.d')), t.read('etc/rc.schedule')]).toEqual([
      Buffer.concat([before, Buffer.from('@daily later\n')]),
      [],
      '# mine\n',
    ]);
    expect(await t.rc('import', '--undo')).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('nothing has been taken over'),
    });
  });

  test('changes nothing if the tick cannot be installed', async () => {
    const t = withCrontab(undefined, {}, { files: { tab: '@daily one\n', denied: '' } });
    expect((await t.rc('import', '--take-over', 'tab')).status).toBe(1);
    expect([t.read('tab'), readdirSync(t.path('etc/rc.d'))]).toEqual(['@daily one\n', []]);
  });

  function host() {
    const t = withCrontab(undefined);
    const script = (name, mode = 0o755) =>
      t.write(`host/cron.daily/${name}`, `#!/bin/sh\necho "${name} $PWD" >>${t.path('ran')}\n`, mode);
    for (const name of ['Zeta', '50-report', 'alpha', 'old.dpkg-old']) script(name);
    script('off', 0o644);
    t.write(
      'host/crontab',
      `25 6 * * * ${me} test -x /usr/sbin/anacron || { cd / && run-parts --report /etc/cron.daily; }\n`,
    );
    t.write('host/anacrontab', '1 5 cron.daily run-parts --report /etc/cron.daily\n');
    t.write('host/cron.d/stats', `0 2 * * * ${me} true\n`);
    t.write('host/cron.d/stats.bak', `0 3 * * * ${me} true\n`);
    return { t, script };
  }

  test('each script of cron.daily runs once and in order, also one that comes later, and one that goes passes', async () => {
    const { t, script } = host();
    const before = ['host/crontab', 'host/anacrontab', 'host/cron.d/stats'].map(t.read);
    expect((await t.rc('import', '--take-over', 'host/cron.daily', 'host/cron.d')).status).toBe(0);
    expect(['host/crontab', 'host/anacrontab', 'host/cron.d/stats'].map((file) => t.read(file)[0])).toEqual([
      '#',
      '#',
      '#',
    ]);
    expect(rows(t)).toEqual([
      ...['alpha', 'other-daily', 'report-2'].map((name) => `${name} 25 6 * * *`),
      'stats 0 2 * * * catchup=none',
      'zeta 25 6 * * *',
    ]);
    await t.tick(at('06:25'));
    script('newcomer');
    rmSync(t.path('host/cron.daily/Zeta'));
    expect((await t.tick(at('06:25', 2))).status).toBe(0);
    await t.rc('import', '--take-over', 'host/cron.daily');
    await t.tick(at('06:25', 3));
    expect(t.lines('ran').join()).toBe(
      '50-report /,Zeta /,alpha /,50-report /,alpha /,newcomer /,50-report /,alpha /,newcomer /',
    );
    await t.rc('import', '--undo');
    expect([
      ['host/crontab', 'host/anacrontab', 'host/cron.d/stats'].map(t.read),
      readdirSync(t.path('etc/rc.d')),
    ]).toEqual([before, []]);
  });

  testWith('mounts')(
    "--host finds the system's files and the users' crontabs, and without the flag changes none",
    async () => {
      const { t } = host();
      for (const name of ['passwd', 'group', 'debian_version']) t.write(`host/${name}`, readFileSync(`/etc/${name}`));
      t.write('spool/cron/crontabs/nobody', '');
      writeFile(join(t.base, 'crontab-nobody'), '0 4 * * * /opt/theirs\n');
      const via = await mountNamespace(
        `mount --bind ${t.path('spool')} /var/spool; mount --bind ${t.path('host')} /etc`,
      );
      expect((await t.rc('import', '--host', { via })).status).toBe(0);
      expect(rows(t).map((row) => row.split(' ')[0])).toEqual(['alpha', 'report-2', 'stats', 'theirs', 'zeta']);
      expect([
        t.read('etc/rc.d/rc.theirs').includes('-u nobody'),
        t.read('host/crontab')[0],
        existsSync(join(t.base, 'crontab')),
      ]).toEqual([true, '2', false]);
    },
  );
});
