import { expect, test } from 'vitest';
import { runModel } from '../soak/model.js';
import { scratchDir } from '../support/instance.ts';

test('over weeks of faults, no job stops in silence and none starts twice', { timeout: 300_000 }, async () => {
  const figures = await runModel(scratchDir(), 2, 130);
  expect(Object.keys(figures).filter((name) => figures[name] === 0)).toEqual([]);
  expect(figures.weeks).toBeGreaterThanOrEqual(5);
});
