// A tick that a long job keeps open goes by the files as they are now, not as they were at its start.
import { expect, test } from 'vitest';
import { at, hold, makeInstanceInProcess, note, TO_FILE, until } from '../support/instance.ts';
import { startReceiver } from '../support/receiver.js';

const BACKUP = { backup: `%daily -p 100\n${hold('backup')}\nexit 3\n` };

/** Starts a tick, and returns the function that lets its backup end and waits for the tick. */
async function startLongTick(t) {
  const tick = t.start('tick', '--now', at('00:00'));
  await t.held('backup');
  return () => {
    t.release('backup');
    return tick.done;
  };
}

test('a row that was mended meanwhile is not told as broken again', async () => {
  const t = makeInstanceInProcess({ ...BACKUP, b: '%sync\n' }, { conf: TO_FILE, schedule: 'b:sync 61 * * * *' });
  const finish = await startLongTick(t);
  await until(() => t.alerts().length > 0);
  t.write('etc/rc.schedule', 'b:sync 30 * * * *');
  await t.tick(at('00:01'));
  await finish();
  expect(t.alerts()).toEqual(['failed broken null', 'recovered broken null', 'failed failing backup']);
});

test('with two channels, it does not take back what a later tick has found', async () => {
  const receiver = await startReceiver();
  const conf = `${TO_FILE}rc_notify_webhook=${receiver.url}\n`;
  const t = makeInstanceInProcess(
    { ...BACKUP, slow: `%crawl\n${hold('slow')}\n` },
    { conf, schedule: 'crawl 1 0 * * * stuck-after=10m' },
  );
  const finish = await startLongTick(t);
  const second = t.start('tick', '--now', at('00:01'));
  await t.held('slow');
  await t.tick(at('00:20'));
  await finish();
  expect(t.alerts()).toEqual(['failed stuck slow', 'failed failing backup']);
  t.release('slow');
  await second.done;
});

test('a failure goes to the webhook that is set when it happens', async () => {
  const [old, present] = [await startReceiver(), await startReceiver()];
  const t = makeInstanceInProcess(BACKUP, { conf: `rc_notify_webhook=${old.url}\n` });
  const finish = await startLongTick(t);
  t.write('etc/rc.conf', `rc_notify_webhook=${present.url}\n`);
  await finish();
  expect([old.accepted(), present.accepted()]).toMatchObject([[], [{ event: 'failed', package: 'backup' }]]);
});

test('while rc.conf is broken, it tells of the failure and of no recovery', async () => {
  const t = makeInstanceInProcess(BACKUP, { conf: TO_FILE });
  const finish = await startLongTick(t);
  t.write('etc/rc.conf', 'fi\n');
  await t.tick(at('00:01'));
  await finish();
  expect(t.alerts()).toEqual(['failed broken null', 'failed failing backup']);
});

test('a job in its queue runs as it is now written, or not at all if it was turned off', async () => {
  const t = makeInstanceInProcess({ ...BACKUP, edited: `%daily\n${note('old')}\n`, off: `%daily\n${note('off')}\n` });
  const finish = await startLongTick(t);
  t.write('etc/rc.d/rc.edited', `%daily\n${note('new')}\n`);
  t.write('etc/rc.conf', 'off_enable=no\n');
  await finish();
  await t.tick(at('00:01'));
  expect([t.lines('ran'), await t.runs('status', 'off')]).toEqual([['new'], ['skipped']]);
});
