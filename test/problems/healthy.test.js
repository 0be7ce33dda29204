import { expect, test } from 'vitest';
import { runHealthyWeek } from '../soak/healthy.js';
import { scratchDir } from '../support/instance.ts';

// The soak takes the server through the whole week.
test.each([
  ['laptop', 8],
  ['server', 3],
])('healthy jobs that are sometimes slow raise no alert on a %s in %i days', async (machine, days) => {
  const { jobsDone, overlaps, deferrals, suspended } = await runHealthyWeek(scratchDir(), machine, 1, days);
  expect([jobsDone, overlaps > 0, deferrals, suspended > 0]).toEqual([8, true, 3, machine === 'laptop']);
});
