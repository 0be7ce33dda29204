// A run is all of its processes: how they are ended, and which signals end rc.
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { at, hold, isRunning, makeInstance, note, TO_FILE, until } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';

/** The script `work` holds, under the name that it is given. */
const files = { 'bin/work': `#!/bin/bash\n${hold('$1')}\n` };
const SPAWN = `require("child_process").spawn("work", ["w"], { detached: true })`;

test.each([
  ['in the foreground', 'setsid work w; true'],
  ['in a pipeline', 'setsid work w | cat'],
  ['two sessions deep', `setsid sh -c 'setsid work w; true'; true`],
  ['below another program', `"$RC_NODE" -e '${SPAWN}'`],
  ['below a program in the background', `"$RC_NODE" -e '${SPAWN}' & wait`],
])('a timeout ends work that has a session of its own, %s', async (_, body) => {
  const t = makeInstance({ a: `%daily timeout=2s\n${body}\n` }, { files });
  const { done } = t.start('a', 'daily');
  const pid = await t.held('w');
  await done;
  expect([isRunning(pid), await t.runs('status')]).toEqual([false, ['timeout']]);
});

test.each([
  ['a script', 'setsid work d &'],
  [
    'a program that takes its signals back',
    `setsid "$RC_NODE" -e 'fs.writeFileSync("d.pid", "" + process.pid); setInterval(() => fs.existsSync("etc") || process.exit(), 50)' &\nsleep 0.05`,
  ],
])('rc kill leaves %s alone that was put in the background with setsid', async (_, line) => {
  const t = makeInstance({ a: `%daily\n${line}\nsetsid work w; true\n` }, { files });
  const { done } = t.start('a', 'daily');
  const pids = [await t.held('d'), await t.held('w')];
  expect((await t.rc('kill', 'a')).stdout).toContain('Ended');
  await done;
  expect(pids.map(isRunning)).toEqual([true, false]);
});

testWith('root', 'su')('a timeout ends what su has started, so the retry has no twin', async () => {
  const t = makeInstance({ a: `%daily timeout=1s retries=1\nsu -s /bin/sh nobody -c 'echo $$; sleep 60; true'\n` });
  await t.tick(at('00:00'));
  expect(isRunning((await t.rc('output', 'a')).stdout)).toBe(false);
});

testWith('root', 'setpriv')(
  'what rc may not signal keeps the job running, with its locks, and is reported',
  async () => {
    const t = makeInstance(
      {
        a: `%daily timeout=1s kill-after=0 retries=1 lock=db\n[ $RC_ATTEMPT = 1 ] || exit 0\nsetpriv --reuid=65534 sleep 100 & echo $! >"$T/pid"; wait\n`,
        b: '%daily -p 600 lock=db\ntrue\n',
      },
      { conf: TO_FILE },
    );
    const via = ['setpriv', '--bounding-set=-kill', '--inh-caps=-kill'];
    await t.tick(at('00:00'), { via });
    const pid = Number(t.read('pid'));
    onTestFinished(() => isRunning(pid) && process.kill(pid));
    await t.tick(at('00:02'), { via });
    expect([await t.runs('package status'), t.alerts()]).toEqual([['a running'], ['failed stuck a']]);
    expect(await t.rc('kill', 'a', { via })).toMatchObject({
      status: 1,
      stderr: expect.stringContaining(`may not signal its process ${pid} (sleep)`),
    });
    process.kill(pid);
    await until(() => !isRunning(pid));
    await t.tick(at('00:03'));
    expect((await t.runs('package attempt status')).sort()).toEqual(['a 1 interrupted', 'a 2 ok', 'b 1 ok']);
  },
);

test.each([
  ['kill-after=0', []],
  ['kill-after=20s', ['clean']],
])('with %s, rc kill waits that long for a clean-up, and the run lasts until then', async (option, ran) => {
  const t = makeInstance({
    a: `%daily ${option}\n( trap 'sleep 1; ${note('clean')}; exit' TERM; ${hold('w')} ) & wait\n`,
  });
  const { done } = t.start('a', 'daily');
  await t.held('w');
  const killed = t.rc('kill', 'a');
  await done;
  expect([t.lines('ran'), (await killed).status, await t.runs('status')]).toEqual([ran, 0, ['interrupted']]);
});

test('with no terminal, as under nohup, a run outlives HUP, USR1 and USR2, and no debugger opens', async () => {
  const t = makeInstance({ a: `%daily\n${hold('w')}\n` });
  const { child, done } = t.start('run', 'a', { via: ['nohup'] });
  await t.held('w');
  for (const signal of ['SIGHUP', 'SIGUSR1', 'SIGUSR2']) child.kill(signal);
  await until(() => /^ShdPnd:\s0+$/m.test(readFileSync(`/proc/${child.pid}/status`, 'utf8')));
  t.release('w');
  expect(await done).toMatchObject({ status: 0, stderr: '' });
});

testWith('script')('on a terminal, a hang-up interrupts the run', async () => {
  const t = makeInstance({ a: `%daily\nkill -HUP $PPID\n${hold('w')}\n` });
  await t.onTerminal('rc a daily');
  expect(await t.runs('status')).toEqual(['interrupted']);
});

test('the daemon takes no harm from HUP, USR1 and USR2, and QUIT stops it as TERM does', async () => {
  const t = makeInstance({ a: `%daily\n${hold('w')}\n` });
  const { child, done, output } = t.start('daemon', '--now', at('00:00'));
  await t.held('w');
  for (const signal of ['SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGQUIT']) child.kill(signal);
  await until(() => output().stdout.includes('"signal":"SIGQUIT"'));
  t.release('w');
  expect([await done, await t.runs('status')]).toMatchObject([{ status: 0, stderr: '' }, ['ok']]);
});

test('the time in which the machine was suspended is not run time', async () => {
  const t = makeInstance({ a: `%daily stuck-after=1h\n${hold('w')}\n` });
  t.start('tick', '--now', at('00:00'));
  await t.held('w');
  t.withDatabase((db) =>
    db.exec(`UPDATE runs SET context = json_set(context, '$.clockOffset', (context ->> 'clockOffset') - 13 * 3600000)`),
  );
  await t.tick(at('13:30'));
  expect(await t.problems(at('13:30'))).toEqual([]);
  await t.tick(at('14:01'));
  expect(await t.problems(at('14:01'))).toEqual(['stuck a']);
});
