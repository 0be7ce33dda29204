import { expect, test } from 'vitest';
import { at, makeInstanceInProcess, note } from '../support/instance.ts';

test('a dry run says of each job what the real tick then does', async () => {
  const rows = {
    plain: '',
    follower: 'after=plain',
    night: 'window=22:00-06:00',
    behindnight: 'after=night',
    late: 'catchup=1h',
    behindlate: 'after=late',
    behindoff: 'after=off',
    paused: '',
  };
  const t = makeInstanceInProcess(
    Object.fromEntries([...Object.keys(rows), 'off'].map((name) => [name, `%daily\n${note(name)}\n`])),
    {
      schedule: `off:daily off\n${Object.entries(rows)
        .map(([name, options]) => `${name}:daily - ${options}\n`)
        .join('')}`,
    },
  );
  await t.tick(at('12:00'));
  await t.rc('pause', 'paused', '--now', at('12:00'));
  const forecast = async (now) =>
    (await t.tick(now, '--dry-run')).stdout
      .replace(/ daily|, for .*/g, '')
      .trim()
      .split('\n');

  expect(await forecast(at('09:00', 2))).toEqual([
    'behindlate: skipped (after)',
    'behindnight: waits (after)',
    'behindoff: skipped (after)',
    'follower: catchup',
    'late: skipped (late)',
    'night: waits (window)',
    'paused: skipped (paused)',
    'plain: catchup',
  ]);
  await t.tick(at('09:00', 2));
  expect(t.lines('ran')).toEqual(['plain', 'follower']);
  expect((await t.runs('package', 'status=skipped')).sort()).toEqual(['behindlate', 'behindoff', 'late', 'paused']);

  expect(await forecast(at('22:00', 2))).toEqual(['behindnight: catchup', 'night: catchup']);
  await t.tick(at('22:00', 2));
  expect(t.lines('ran').slice(2)).toEqual(['night', 'behindnight']);
});
