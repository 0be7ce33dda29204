import { closeSync, existsSync, mkdirSync, openSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type Database from 'better-sqlite3';
import { assetPath, readAsset } from '../assets.ts';
import { causeOf, codeOf, RcError } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';
import { historyFile } from '../instance/locations.ts';
import { assertTrusted, trustedOwner } from '../instance/permissions.ts';
import { monotonic, sleepSync } from '../system/clock.ts';
import { loadSqlite } from './sqlite.ts';

export interface History {
  readonly file: string;
  all<Row>(sql: string, ...values: unknown[]): Row[];
  get<Row>(sql: string, ...values: unknown[]): Row | undefined;
  run(sql: string, ...values: unknown[]): Database.RunResult;
  /** Takes the write lock first, so that what `work` reads still holds when it writes. */
  write<T>(work: () => T): T;
  /** Everything that `work` reads is from one moment. */
  read<T>(work: () => T): T;
  close(): void;
}

/** A claim must survive a power cut and may wait for it. A run on demand must not be held up. */
const WRITERS = {
  scheduler: { timeout: 30_000, synchronous: 'FULL' },
  onDemand: { timeout: 3000, synchronous: 'NORMAL' },
};

export function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error));
}

function wrap(db: Database.Database, file: string): History {
  const statements = new Map<string, Database.Statement>();
  const prepared = (sql: string): Database.Statement => {
    const statement = statements.get(sql) ?? db.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };
  const transaction = db.transaction((work: () => unknown) => work());
  return {
    file,
    all: <Row>(sql: string, ...values: unknown[]) => prepared(sql).all(...values) as Row[],
    get: <Row>(sql: string, ...values: unknown[]) => prepared(sql).get(...values) as Row | undefined,
    run: (sql, ...values) => prepared(sql).run(...values),
    write: <T>(work: () => T) => transaction.immediate(work) as T,
    read: <T>(work: () => T) => transaction.deferred(work) as T,
    close: () => void db.close(),
  };
}

function pendingMigrations(db: Database.Database): { version: number; name: string }[] {
  const known = readdirSync(assetPath('db')).filter((name) => name.endsWith('.sql'));
  const version = db.pragma('user_version', { simple: true }) as number;
  if (version > known.length) {
    throw new RcError(
      `it has schema version ${version}, newer than the ${known.length} that this rc knows; upgrade rc`,
    );
  }
  return known
    .sort()
    .map((name, i) => ({ version: i + 1, name }))
    .slice(version);
}

/** SQLite does not wait for the lock that a change of journal mode needs, and first ticks race for it. */
function enableWal(db: Database.Database, timeout: number): void {
  for (const deadline = monotonic() + timeout; ; sleepSync(10)) {
    try {
      // With auto_vacuum, deleting runs shrinks the file. It can be set only before the first write.
      db.exec('PRAGMA auto_vacuum = FULL; PRAGMA journal_mode = WAL');
      return;
    } catch (error) {
      if (!codeOf(error).startsWith('SQLITE_BUSY') || monotonic() > deadline) throw error;
    }
  }
}

function migrate(db: Database.Database, timeout: number): void {
  if (pendingMigrations(db).length === 0) return;
  enableWal(db, timeout);
  db.transaction(() => {
    for (const { version, name } of pendingMigrations(db)) {
      db.exec(readAsset(`db/${name}`));
      db.pragma(`user_version = ${version}`);
    }
  }).immediate();
}

function connect(source: string | Buffer, file: string, role: keyof typeof WRITERS): History {
  const { timeout, synchronous } = WRITERS[role];
  const db = new (loadSqlite())(source, { timeout });
  try {
    migrate(db, timeout);
    db.exec(`PRAGMA synchronous = ${synchronous}; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 4194304`);
    return wrap(db, file);
  } catch (error) {
    db.close();
    throw error;
  }
}

/** Opens the history to write to it, and creates or migrates it as needed. */
export function openHistory(locations: Locations, role: keyof typeof WRITERS): History {
  const file = historyFile(locations);
  if (!existsSync(locations.state)) {
    // Only the state itself is private; sections of other users may need the var above it.
    mkdirSync(join(locations.state, '..'), { recursive: true, mode: 0o755 });
    mkdirSync(locations.state, { recursive: true, mode: 0o700 });
  }
  assertTrusted(locations.state, trustedOwner(locations));
  // SQLite would create it readable by all. Closing a descriptor of an open database drops its locks, hence the test.
  if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
  return connect(file, file, role);
}

/** Opens the history to read it. One that does not exist reads as empty and is not created. */
export function openHistoryToRead(locations: Locations): History {
  const file = historyFile(locations);
  if (!statSync(file, { throwIfNoEntry: false })) return connect(':memory:', file, 'onDemand');
  try {
    return connect(file, file, 'onDemand');
  } catch (error) {
    const hasLog = (statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0) > 0;
    if (hasLog || !/^SQLITE_(READONLY|CANTOPEN|IOERR|FULL)/.test(codeOf(error))) throw error;
    // Even reading in WAL mode needs a side file, which a full or read-only disk refuses. Read a copy instead,
    // with the two header bytes that ask for that mode turned back.
    return connect(readFileSync(file).fill(1, 18, 20), file, 'onDemand');
  }
}

/** `cannot ACTION FILE: cause; consequence`, for any error that came from the history. */
export function historyFailure(locations: Locations, action: string, error: unknown, consequence?: string): string {
  const advice = isDamage(error) ? '; the next "rc tick" sets it aside and starts a new one' : '';
  // A command that mends the fault stays at the end of the line, where it can be copied.
  const [cause, remedy = ''] = causeOf(error).split(/(?=; mend it with: )/);
  return `cannot ${action} ${historyFile(locations)}: ${cause}${advice}${consequence ? `; ${consequence}` : ''}${remedy}`;
}
