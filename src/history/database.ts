import { chmodSync, closeSync, existsSync, mkdirSync, openSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type Database from 'better-sqlite3';
import { causeOf, codeOf, HistoryError, quietly, withRemedy } from '../errors.ts';
import { historyFile, type Locations, logFile } from '../instance/locations.ts';
import { assertTrusted, trustedOwner } from '../instance/permissions.ts';
import { fileLog } from '../system/log.ts';
import { hasLoggedChanges } from './idle/file-state.ts';
import { forReading, migration, type Preparation } from './migrations.ts';
import { loadSqlite } from './sqlite.ts';

export interface History {
  readonly file: string;
  readonly locations: Locations;
  all<Row>(sql: string, ...values: unknown[]): Row[];
  get<Row>(sql: string, ...values: unknown[]): Row | undefined;
  run(sql: string, ...values: unknown[]): Database.RunResult;
  exec(sql: string): void;
  /** Takes the write lock first, so that what `work` reads still holds when it writes. */
  write<T>(work: () => T): T;
  /** Other processes see what `work` writes at once, but a power cut before the next write may undo it. */
  withoutSync<T>(work: () => T): T;
  /** Everything that `work` reads is from one moment. */
  read<T>(work: () => T): T;
  /** How many rows this connection has changed. */
  changes(): number;
  /** Another number once another connection has committed, or the file was replaced. */
  version(): number;
  close(): void;
}

/** A claim must survive a power cut and may wait for it. A run on demand must not be held up. */
const WRITERS = {
  scheduler: { timeout: 30_000, synchronous: 'FULL' },
  onDemand: { timeout: 3000, synchronous: 'NORMAL' },
};

type Role = keyof typeof WRITERS;

export function isDamage(error: unknown): boolean {
  return /^SQLITE_(CORRUPT|NOTADB)/.test(codeOf(error));
}

/** Whether an error comes from the history or from the files around it. Any other is a fault of rc's own. */
export function isHistoryError(error: unknown): boolean {
  return (
    error instanceof HistoryError ||
    codeOf(error).startsWith('SQLITE_') ||
    (error instanceof Error && 'syscall' in error)
  );
}

/** Tells this database file from one that takes its place. */
export function identityOf(file: string): bigint | undefined {
  return statSync(file, { bigint: true, throwIfNoEntry: false })?.ino;
}

/** Opens a database, and has `prepare` make it ready. That may return another database to use in its place. */
function openDatabase(source: string | Buffer, role: Role, prepare: Preparation): Database.Database {
  const { timeout, synchronous } = WRITERS[role];
  const db = new (loadSqlite())(source, { timeout });
  try {
    const ready = prepare(db, timeout);
    return ready.exec(
      `PRAGMA synchronous = ${synchronous}; PRAGMA foreign_keys = ON; PRAGMA journal_size_limit = 4194304`,
    );
  } catch (error) {
    db.close();
    throw error;
  }
}

export function connect(source: string | Buffer, locations: Locations, role: Role, prepare: Preparation): History {
  const file = historyFile(locations);
  let identity = identityOf(file);
  let db = openDatabase(source, role, prepare);
  let transaction = db.transaction((work: () => unknown) => work());
  const statements = new Map<string, Database.Statement>();
  const prepared = (sql: string): Database.Statement => {
    const statement = statements.get(sql) ?? db.prepare(sql);
    statements.set(sql, statement);
    return statement;
  };
  /** A long run may outlast a repair or a restore, and its result belongs in the new file. */
  const followFile = (): void => {
    const present = source === file && !db.inTransaction ? identityOf(file) : identity;
    if (present === identity) return;
    if (present === undefined) throw new HistoryError('the file has been removed');
    const replacement = openDatabase(file, role, prepare);
    db.close();
    db = replacement;
    identity = present;
    transaction = db.transaction((work: () => unknown) => work());
    statements.clear();
  };

  return {
    file,
    locations,
    all: <Row>(sql: string, ...values: unknown[]) => prepared(sql).all(...values) as Row[],
    get: <Row>(sql: string, ...values: unknown[]) => prepared(sql).get(...values) as Row | undefined,
    run: (sql, ...values) => prepared(sql).run(...values),
    exec: (sql) => void db.exec(sql),
    write<T>(work: () => T) {
      followFile();
      return transaction.immediate(work) as T;
    },
    withoutSync(work) {
      db.exec('PRAGMA synchronous = NORMAL');
      try {
        return work();
      } finally {
        db.exec(`PRAGMA synchronous = ${WRITERS[role].synchronous}`);
      }
    },
    read: <T>(work: () => T) => transaction.deferred(work) as T,
    changes: () => prepared('SELECT total_changes()').pluck().get() as number,
    version: () => Number(identity ?? 0) + (prepared('PRAGMA data_version').pluck().get() as number),
    close: () => void db.close(),
  };
}

export function prepareState(locations: Locations): void {
  if (!existsSync(locations.state)) {
    // Only the state itself is private; sections of other users may need the var above it.
    mkdirSync(join(locations.state, '..'), { recursive: true, mode: 0o755 });
    mkdirSync(locations.state, { recursive: true, mode: 0o700 });
  }
  try {
    assertTrusted(locations.state, trustedOwner(locations));
  } catch (error) {
    throw new HistoryError(causeOf(error));
  }
}

/** Opens the history to write to it, and creates or migrates it as needed. A migration is told in the log. */
export function openHistory(locations: Locations, role: Role, log = fileLog(logFile(locations))): History {
  const file = historyFile(locations);
  prepareState(locations);
  // SQLite would create it readable by all. Closing a descriptor of an open database drops its locks, hence the test.
  if (!existsSync(file)) closeSync(openSync(file, 'a', 0o600));
  // So does sqlite3, when it restores a dump.
  else if (statSync(file).mode & 0o007) quietly(() => chmodSync(file, 0o600));
  return connect(file, locations, role, migration(log));
}

/** Opens the history to read it. Its format stays as it is, and one that does not exist reads as empty. */
export function openHistoryToRead(locations: Locations): History {
  const file = historyFile(locations);
  if (!statSync(file, { throwIfNoEntry: false })) return connect(':memory:', locations, 'onDemand', forReading);
  try {
    return connect(file, locations, 'onDemand', forReading);
  } catch (error) {
    if (hasLoggedChanges(locations) || !/^SQLITE_(READONLY|CANTOPEN|IOERR|FULL)/.test(codeOf(error))) throw error;
    // Even reading in WAL mode needs a side file, which a full or read-only disk refuses. Read a copy instead,
    // with the two header bytes that ask for that mode turned back.
    return connect(readFileSync(file).fill(1, 18, 20), locations, 'onDemand', forReading);
  }
}

/** `cannot ACTION FILE: cause; consequence`, for any error that came from the history. */
export function historyFailure(locations: Locations, action: string, error: unknown, consequence?: string): string {
  const advice = isDamage(error) ? '; the next "rc tick" sets it aside and salvages what it can' : '';
  const { fault, remedy } = error instanceof HistoryError ? error : { fault: causeOf(error), remedy: undefined };
  return withRemedy(
    `cannot ${action} ${historyFile(locations)}: ${fault}${advice}${consequence ? `; ${consequence}` : ''}`,
    remedy,
  );
}
