// rc daemon as the program of a container, and when its own files go.
import { chmodSync, cpSync, mkdirSync, readdirSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { expect, test } from 'vitest';
import { withCrontab } from '../support/crontab.js';
import { at, hold, makeInstance, makeInstanceInProcess, note, RC, ROOT, TO_FILE, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { mountNamespace } from '../support/privileged.js';

const childOf = (parent) =>
  Number(readdirSync('/proc').find((pid) => /^\d+$/.test(pid) && statOf(pid).includes(`) S ${parent} `)));

function statOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/stat`, 'utf8');
  } catch {
    return '';
  }
}

testWith('mounts')(
  'as process 1, the daemon reaps orphans, and gives its jobs their TERM before it stops the services',
  async () => {
    const t = makeInstance({
      web: `%start\n${note('start')}\n%stop\n${note('stop')}\n`,
      a: `%daily kill-after=1h\n(sleep 0.1 & echo $! >"$T/orphan")\nwhile [ -e /proc/$(cat "$T/orphan") ]; do sleep 0.05; done\ntrap '${note('term')}' TERM\n${hold('a')}\n`,
    });
    const via = ['unshare', '--pid', '--fork', '--kill-child', '--mount-proc'];
    const { child, done } = t.start('daemon', '--services', '--now', at('00:00'), { via });
    await t.held('a');
    process.kill(await until(() => childOf(child.pid)), 'SIGTERM');
    expect(await done).toMatchObject({ status: 0, stderr: '' });
    expect(t.lines('ran')).toEqual(['start', 'term', 'stop']);
    expect(await t.runs('section status')).toEqual(['start ok', 'daily interrupted', 'stop ok']);
  },
);

testWith('mounts')('root accepts its own files on a read-only mount, as those of a ConfigMap', async () => {
  const t = makeInstance({}, { files: { 'etc/rc.d/..2027_08_01/rc.a': '%daily\ntrue\n' } });
  symlinkSync('..2027_08_01', t.path('etc/rc.d/..data'));
  symlinkSync('..data/rc.a', t.path('etc/rc.d/rc.a'));
  for (const path of ['', '..data', 'rc.a']) chmodSync(t.path('etc/rc.d', path), 0o777);
  expect((await t.rc('check')).status).toBe(255);
  const via = await mountNamespace(`mount --bind -o ro ${t.path('etc')} ${t.path('etc')}`);
  expect((await t.rc('check', { via })).stdout).toBe('Checked 1 package: all is well.\n');
});

test('rc report --kind looks only at those kinds, and never says that all is well', async () => {
  const t = makeInstanceInProcess({ a: '%daily\nfalse\n' });
  await t.tick(at('00:00'));
  const report = (kinds, time) => t.rc('report', '--kind', kinds, '--now', at(time));
  expect(await report('stopped', '00:01')).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(/^Nothing is stopped: /),
  });
  const statuses = [
    await report('stopped', '00:20'),
    await report('stuck,failing', '00:01'),
    await report('stoped', '00:01'),
  ];
  expect(statuses.map(({ status }) => status)).toEqual([1, 1, 2]);
});

test('a daemon whose files have gone tells the channels and fails', async () => {
  const t = makeInstance({ a: `%daily\n${note('a')}\n` }, { conf: TO_FILE });
  for (const part of ['package.json', 'dist', 'db', 'schedules', 'src'])
    cpSync(`${ROOT}/${part}`, t.path('copy', part), { recursive: true });
  symlinkSync(`${ROOT}/node_modules`, t.path('copy/node_modules'));
  const done = t.run(process.execPath, t.path('copy/dist/rc.cjs'), 'daemon', '--now', at('00:00:54'));
  await until(() => t.read('ran'));
  rmSync(t.path('copy'), { recursive: true });
  expect([(await done).status, t.alerts()]).toEqual([1, ['failed broken null']]);
  await t.tick(at('00:05'));
  expect(t.alerts().at(-1)).toBe('recovered broken null');
});

test('rc install prefers a path of Node that outlasts an upgrade, and warns if there is none', async () => {
  const t = withCrontab('', {});
  const versioned = t.path('nvm/versions/node/v20.1.0');
  mkdirSync(`${versioned}/bin`, { recursive: true });
  cpSync(process.execPath, `${versioned}/bin/node`);
  const install = () => t.run(`${versioned}/bin/node`, RC, 'install');
  expect((await install()).stderr).toContain('will go when Node is upgraded');
  symlinkSync(versioned, t.path('nvm/current'));
  expect((await install()).stdout).toContain(` ${t.path('nvm/current/bin/node')} `);
});
