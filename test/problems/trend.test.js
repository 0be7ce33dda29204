import { expect, test } from 'vitest';
import { at, makeInstanceInProcess } from '../support/instance.ts';

/** The marks of the last ten days in the HTML report, each as its first letter. */
async function lastDays(rc, now) {
  const { stdout } = await rc.rc('report', '--format', 'html', '--now', now);
  const [strip] = /<svg class="strip".*?<\/g><\/svg>/s.exec(stdout);
  return Array.from(strip.matchAll(/<g class="(\w)/g), ([, letter]) => letter)
    .slice(-10)
    .join('');
}

test.each([
  ['an outage in the past', '0 3 * * *', [4, 5, 9, 10], 'nnnoollloo'],
  ['an outage that still lasts', '0 3 * * *', [4, 5, 6], 'nnnooollln'],
  ['an outage of a frequent job', '* * * * *', [4, 5, 9, 10], 'nnnoollloo'],
  ['days on which nothing was due', '0 3 * * mon,fri', [2, 3, 7, 9, 10], 'nonnnlonon'],
])('the strip of days tells lost days from the others: %s', async (_, when, days, marks) => {
  const rc = makeInstanceInProcess({ backup: '%daily\ntrue\n' }, { schedule: `daily ${when}\n` });
  for (const day of days) await rc.tick(at('03:00', day));
  expect(await lastDays(rc, at('03:01', 10))).toBe(marks);
});
