import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

// npm drops this field when it rewrites the file. Without it, "npm ci" under npm 11 runs node-gyp, and so needs make.
test('the lock file says that better-sqlite3 13 has nothing to build', () => {
  const { packages } = JSON.parse(readFileSync(new URL('../../package-lock.json', import.meta.url), 'utf8'));
  expect(packages['node_modules/better-sqlite3-13'].gypfile).toBe(false);
});
