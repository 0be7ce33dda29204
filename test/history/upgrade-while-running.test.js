import { expect } from 'vitest';
import { at, hold, makeInstance, note, TO_FILE } from '../support/instance.ts';
import { testWith } from '../support/needs.ts';
import { releasedRc } from '../support/released.js';

testWith('released source')('a run of the old release outlasts the upgrade, and the manual leads back', async () => {
  const rc = makeInstance(
    { slow: `%daily\n${hold('slow')}\necho done\n`, quick: `%hourly\n${note('quick')}\n` },
    { conf: TO_FILE },
  );
  const oldTick = (now) => rc.run(process.execPath, releasedRc(), 'tick', '--now', now);
  const old = oldTick(at('00:00'));
  await rc.held('slow');
  expect((await rc.tick(at('01:00'))).stderr).toBe('');
  rc.release('slow');
  expect(await old).toMatchObject({ status: 0, stderr: '' });
  expect(await rc.runs('status', 'slow')).toEqual(['ok']);
  expect((await rc.rc('output', 'slow')).stdout).toBe('done\n');
  expect(await rc.problems(at('01:00'))).toEqual([]);

  await rc.sh(
    'cd var/rc && mv history.db history.db.newer && rm -f history.db-wal history.db-shm && mv history.db.schema-2 history.db',
  );
  for (const time of ['01:01', '02:00']) await oldTick(at(time));
  expect(rc.lines('ran')).toEqual(['quick', 'quick', 'quick']);
});
