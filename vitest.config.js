import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.{js,ts}'],
    // Tests start real processes and wait for what those announce. The limit only ends a test that hangs.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    // The slowest files mostly wait for a timeout to run out, so there are more workers than cores.
    maxWorkers: 4,
    env: { TZ: 'UTC' },
  },
});
