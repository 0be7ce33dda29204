import { readdirSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import type Database from 'better-sqlite3';
import { assetPath, readAsset } from '../assets.ts';
import { causeOf, codeOf, HistoryError, quietly } from '../errors.ts';
import { monotonic, sleepSync } from '../system/clock.ts';
import { freeBytes } from '../system/file-state.ts';
import type { Log } from '../system/log.ts';
import { removeSideFile } from '../system/side-file.ts';
import { loadSqlite } from './sqlite.ts';

// Brings a database to the present schema. Only a command that writes does that to the file itself.

/** Makes a database that has just been opened ready for use, and returns it or one that stands in for it. */
export type Preparation = (db: Database.Database, timeout: number) => Database.Database;

/** A copy must leave the migration, and the jobs' own work, this much room beside twice its size. */
const SPARE_BYTES = 16 * 1024 * 1024;

const migrationFiles = (): string[] =>
  readdirSync(assetPath('db'))
    .filter((name) => name.endsWith('.sql'))
    .sort();

/** A database that was restored from a dump has its tables, but has lost `user_version`. */
function versionOf(db: Database.Database): number {
  const has = (table: string): boolean =>
    db.prepare('SELECT 1 FROM sqlite_schema WHERE name = ?').get(table) !== undefined;
  const stated = db.pragma('user_version', { simple: true }) as number;
  const dumped = (): number =>
    has('schema_version') ? (db.prepare('SELECT version FROM schema_version').pluck().get() as number) : 1;
  const version = stated > 0 || !has('runs') ? stated : dumped();
  const known = migrationFiles().length;
  if (version > known)
    throw new HistoryError(`it has schema version ${version}, newer than the ${known} that this rc knows; upgrade rc`);
  return version;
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

function applyMigrations(db: Database.Database, from: number): void {
  const files = migrationFiles();
  for (const name of files.slice(from)) db.exec(readAsset(`db/${name}`));
  db.exec(
    `DELETE FROM schema_version; INSERT INTO schema_version VALUES (${files.length}); PRAGMA user_version = ${files.length}`,
  );
}

/** Copies the database to a file of its own, and returns its name. It holds no lock meanwhile, so jobs go on. */
function makeCopy(db: Database.Database): { partial: string } | { noCopy: string } {
  const partial = `${db.name}.${process.pid}.partial`;
  try {
    if (freeBytes(dirname(db.name)) < 2 * statSync(db.name).size + SPARE_BYTES)
      return { noCopy: 'the disk has too little room' };
    writeFileSync(partial, '', { mode: 0o600 });
    db.prepare('VACUUM INTO ?').run(partial);
    return { partial };
  } catch (error) {
    removeSideFile(partial);
    return { noCopy: causeOf(error) };
  }
}

function upgrade(db: Database.Database, from: number, log: Log | undefined): void {
  const to = migrationFiles().length;
  const made = from > 0 && from < to ? makeCopy(db) : undefined;
  const copy = `${db.name}.schema-${from}`;
  const migrate = db.transaction((): boolean => {
    // Of racing ticks, only the first still finds the old version, and only its copy is sure to have that.
    const version = versionOf(db);
    if (made && 'partial' in made && version === from) renameSync(made.partial, copy);
    applyMigrations(db, version);
    return version === from;
  });
  try {
    if (!migrate.immediate() || !made) return;
  } finally {
    if (made && 'partial' in made) removeSideFile(made.partial);
  }
  if ('partial' in made) log?.info('history migrated, and a copy of it as it was is kept', { from, to, copy });
  else log?.warn('history migrated, with no copy of it as it was', { from, to, reason: made.noCopy });
}

/** For a command that writes. */
export function migration(log?: Log): Preparation {
  return (db, timeout) => {
    const isCurrent = db.pragma('user_version', { simple: true }) === migrationFiles().length;
    if (isCurrent && db.pragma('journal_mode', { simple: true }) === 'wal') return db;
    const from = versionOf(db);
    enableWal(db, timeout);
    upgrade(db, from, log);
    // Without the room for it, the file does not shrink, but its free pages are still used again.
    if (db.pragma('auto_vacuum', { simple: true }) === 0) quietly(() => db.exec('VACUUM'));
    return db;
  };
}

/**
 * Copies the tables of an older file into a temporary database. The output, which is most of a history and which no
 * migration changes, is left out, so SQLite finds that table in the attached file.
 */
function temporaryCopy(file: string, timeout: number): Database.Database {
  const copy = new (loadSqlite())('', { timeout });
  copy.pragma('foreign_keys = OFF');
  copy.prepare('ATTACH ? AS stored').run(file);
  const parts = `SELECT type, name, sql FROM stored.sqlite_schema
    WHERE sql IS NOT NULL AND tbl_name NOT IN ('output', 'sqlite_sequence') AND name NOT LIKE 'sqlite_stat%' ORDER BY type != 'table'`;
  copy.transaction(() => {
    for (const { type, name, sql } of copy.prepare(parts).all() as Record<'type' | 'name' | 'sql', string>[]) {
      copy.exec(sql);
      if (type === 'table') copy.exec(`INSERT INTO main."${name}" SELECT * FROM stored."${name}"`);
    }
  })();
  return copy;
}

/** For a command that only looks. An older history is read through a migrated copy, which cannot be written. */
export const forReading: Preparation = (db, timeout) => {
  const version = versionOf(db);
  if (version === migrationFiles().length) return db;
  const copy = db.memory ? db : temporaryCopy(db.name, timeout);
  if (copy !== db) db.close();
  copy.transaction(() => applyMigrations(copy, version))();
  return copy.exec('PRAGMA query_only = ON');
};
