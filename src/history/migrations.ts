import { readdirSync } from 'node:fs';
import type Database from 'better-sqlite3';
import { assetPath, readAsset } from '../assets.ts';
import { codeOf, quietly, RcError } from '../errors.ts';
import { monotonic, sleepSync } from '../system/clock.ts';

const migrationFiles = (): string[] =>
  readdirSync(assetPath('db'))
    .filter((name) => name.endsWith('.sql'))
    .sort();

/** A database that was restored from a dump has its tables, but has lost `user_version`. */
function versionOf(db: Database.Database): number {
  const has = (table: string): boolean =>
    db.prepare('SELECT 1 FROM sqlite_schema WHERE name = ?').get(table) !== undefined;
  const stated = db.pragma('user_version', { simple: true }) as number;
  if (stated > 0 || !has('runs')) return stated;
  return has('schema_version') ? (db.prepare('SELECT version FROM schema_version').pluck().get() as number) : 1;
}

/** SQLite does not wait for the lock that a change of journal mode needs, and first ticks race for it. */
function enableWal(db: Database.Database, timeout: number): void {
  for (const deadline = monotonic() + timeout; ; sleepSync(10)) {
    try {
      // With auto_vacuum, the file can shrink. It can be turned on only before the first write, or by VACUUM.
      db.exec('PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL');
      return;
    } catch (error) {
      if (!codeOf(error).startsWith('SQLITE_BUSY') || monotonic() > deadline) throw error;
    }
  }
}

export function migrate(db: Database.Database, timeout: number): void {
  const files = migrationFiles();
  const isCurrent = db.pragma('user_version', { simple: true }) === files.length;
  if (isCurrent && (db.memory || db.pragma('journal_mode', { simple: true }) === 'wal')) return;
  const refuseNewer = (version: number): number => {
    if (version <= files.length) return version;
    throw new RcError(
      `it has schema version ${version}, newer than the ${files.length} that this rc knows; upgrade rc`,
    );
  };
  refuseNewer(versionOf(db));
  enableWal(db, timeout);
  db.transaction(() => {
    for (const name of files.slice(refuseNewer(versionOf(db)))) db.exec(readAsset(`db/${name}`));
    db.exec(
      `DELETE FROM schema_version; INSERT INTO schema_version VALUES (${files.length}); PRAGMA user_version = ${files.length}`,
    );
  }).immediate();
  // Without the room for it, the file does not shrink, but its free pages are still used again.
  if (db.pragma('auto_vacuum', { simple: true }) === 0) quietly(() => db.exec('VACUUM'));
}
