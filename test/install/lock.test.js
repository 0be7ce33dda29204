import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';

// npm undoes both of these when it rewrites the file. "npm ci" and an install from a git URL would then run node-gyp,
// which needs make, and spends minutes on a better-sqlite3 12 that only an old Node uses. contrib/dev/build.sh builds
// that one where it is needed.
test.each(['better-sqlite3', 'better-sqlite3-13'])('the lock file says that %s has nothing to build', (name) => {
  const { packages } = JSON.parse(readFileSync(new URL('../../package-lock.json', import.meta.url), 'utf8'));
  expect(packages[`node_modules/${name}`].gypfile).toBe(false);
  expect(packages[`node_modules/${name}`].hasInstallScript).toBeUndefined();
});
