// The release before this one: its build, and the form of its history.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Database } from './sqlite.js';

const COMMIT = '1686441';
const ROOT = fileURLToPath(new URL('../..', import.meta.url));

/** A shallow clone and a tarball lack the commit. */
export const hasReleasedSource = () => spawnSync('git', ['cat-file', '-e', COMMIT], { cwd: ROOT }).status === 0;

/** Builds it once, with this checkout's libraries, and returns its program. */
export function releasedRc() {
  const cache = join(ROOT, 'node_modules/.cache');
  const dir = join(cache, `rc-${COMMIT}`);
  if (!existsSync(dir)) {
    mkdirSync(cache, { recursive: true });
    const partial = mkdtempSync(join(cache, 'partial-'));
    execFileSync('sh', ['-c', 'git archive "$1" | tar -x -C "$2"', 'sh', COMMIT, partial], { cwd: ROOT });
    symlinkSync(join(ROOT, 'node_modules'), join(partial, 'node_modules'));
    execFileSync('node', ['esbuild.config.js'], { cwd: partial });
    // Another test file may have built it meanwhile.
    if (existsSync(dir)) rmSync(partial, { recursive: true });
    else renameSync(partial, dir);
  }
  return join(dir, 'dist/rc.cjs');
}

/** Takes out of a history what that release did not have, so that the next tick migrates it. */
export function asReleasedHistory(file) {
  const db = new Database(file);
  db.exec(`ALTER TABLE runs DROP COLUMN cause; ALTER TABLE jobs DROP COLUMN claim_cause; DROP TABLE notices;
    ALTER TABLE runs DROP COLUMN context; ALTER TABLE runs DROP COLUMN remaining; DROP TABLE tick_requests;
    DROP INDEX jobs_by_rest; ALTER TABLE jobs DROP COLUMN rests_until;
    DELETE FROM marks WHERE name IN ('notices-from', 'indexed') OR name LIKE 'hole:%';
    UPDATE schema_version SET version = 2; PRAGMA user_version = 2`);
  db.close();
}
