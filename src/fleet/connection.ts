// The way to PostgreSQL. Every request is one simple query, so it is one round trip, needs no prepared statement,
// and works through a pooler in transaction mode.

import { readdirSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Sql } from 'postgres';
import { assetPath, readAsset } from '../assets.ts';
import { causeOf, codeOf, quietly, RcError } from '../errors.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import { type Clock, monotonic, settlesWithin, sleep } from '../system/clock.ts';
import type { Mask } from '../text/secrets.ts';
import { SECOND } from '../text/time.ts';

export interface Connection {
  /** Runs `sql`, in which `$request` stands for the request as jsonb, with `fleet`, `host` and `now` added. */
  query<Row>(sql: string, request?: object): Promise<Row[]>;
  /** Calls one of the functions of db/fleet. */
  call<Result>(name: string, request: object): Promise<Result>;
  close(): Promise<void>;
}

/** The fleet's database cannot be used. */
export class FleetError extends RcError {}

const LIMIT_MS = 10 * SECOND;
const MAX_PAUSE_MS = 600;
const READ_ONLY = '25006';
const NO_SUCH_OBJECT = ['42883', '42P01'];
/** Every request may be repeated. These say that the server is busy or restarting, or that the line was cut. */
const PASSING = /^(?:53300|57P0[123]|08...|40001|40P01|CONNECTION_\w+|ECONNRESET|EPIPE)$/;

/** No text of a user's is ever part of the SQL. jsonb takes neither a NUL nor half a surrogate pair. */
function jsonLiteral(value: unknown): string {
  const json = JSON.stringify(value, (_, one) =>
    typeof one === 'string' ? one.replace(/[\0\ud800-\udfff]/gu, '\ufffd') : one,
  );
  return `convert_from(decode('${Buffer.from(json).toString('base64')}', 'base64'), 'UTF8')::jsonb`;
}

const hostsOf = (url: string): string => /^\w+:\/\/(?:.*@)?([^/?]*)/.exec(url)?.[1] ?? '';

/** What went wrong, with what the library leaves unsaid. */
function explanation(error: unknown): string {
  const passwords = process.env.PGPASSFILE || join(homedir(), '.pgpass');
  const isIgnored = codeOf(error) === '28P01' && (quietly(() => statSync(passwords).mode) ?? 0) & 0o077;
  const { path } = error as { path?: string };
  const hint = isIgnored
    ? `; ${passwords} is ignored unless its mode is 600`
    : /CERT|UNABLE_TO_VERIFY/.test(codeOf(error))
      ? '; sslrootcert=FILE in the URL names the authority'
      : '';
  return `${path ? `${path}: ` : ''}${causeOf(error) || codeOf(error)}${hint}`;
}

/** Of hosts that race, the first applies a migration, and the others fail to note it. */
async function migrateFleet(sql: Sql): Promise<void> {
  for (const [i, name] of readdirSync(assetPath('db/fleet')).sort().entries()) {
    const start = `SELECT pg_advisory_xact_lock(hashtext('rc_migrations'));
      CREATE TABLE IF NOT EXISTS rc_migrations (version integer PRIMARY KEY); INSERT INTO rc_migrations VALUES (${i + 1});`;
    await sql
      .unsafe(start + readAsset(`db/fleet/${name}`))
      .simple()
      .catch((error: unknown) => {
        if (codeOf(error) !== '23505') throw error;
      });
  }
}

/** The library passes over a standby or a read-only primary, but not both. `isPastStandbys` says which. */
async function openClient(url: string, isPastStandbys: boolean): Promise<Sql> {
  // The library is built apart, as CommonJS, and importing that may wrap its default export in another.
  const { default: loaded } = await import('postgres');
  const postgres = (loaded as unknown as { default?: typeof loaded }).default ?? loaded;
  const hosts = hostsOf(url);
  const isLocal = /^(?:localhost|127\.[\d.]+|\[::1\]|)(?::\d+)?$/.test(hosts);
  return postgres(url, {
    max: 1,
    prepare: false,
    fetch_types: false,
    // A tick that waits for a long job must not keep a connection.
    idle_timeout: 1,
    ...(!/connect_timeout=/.test(url) && { connect_timeout: hosts.includes(',') ? 3 : LIMIT_MS / SECOND }),
    ...(!isLocal && !/[?&]ssl\w*=/.test(url) && !process.env.PGSSLMODE && { ssl: 'prefer' as const }),
    ...(hosts.includes(',') && {
      target_session_attrs: isPastStandbys ? ('primary' as const) : ('read-write' as const),
    }),
    connection: { application_name: 'rc' },
    onnotice: () => {},
  });
}

/** `givenTime` is the clock of --now. Errors are safe to show. */
export function connectFleet({ url, name, host }: FleetSettings, mask: Mask, givenTime?: Clock): Connection {
  let client: Promise<Sql> | undefined;
  let isPastStandbys = true;
  const close = async (): Promise<void> => {
    const closing = client;
    client = undefined;
    await closing?.then((sql) => sql.end({ timeout: 0 })).catch(() => {});
  };
  const attempt = async <Row>(text: string, deadline: number): Promise<Row[]> => {
    for (let isMigrated = false, pause = 25; ; pause = Math.min(2 * pause, MAX_PAUSE_MS)) {
      try {
        client ??= openClient(url, isPastStandbys);
        const sql = await client;
        return (await sql
          .unsafe(text)
          .simple()
          .catch(async (error: unknown) => {
            if (isMigrated || !NO_SUCH_OBJECT.includes(codeOf(error))) throw error;
            await migrateFleet(sql);
            isMigrated = true;
            return sql.unsafe(text).simple();
          })) as unknown as Row[];
      } catch (error) {
        const mayTryOthers = codeOf(error) === READ_ONLY && hostsOf(url).includes(',') && pause < MAX_PAUSE_MS;
        if (!(mayTryOthers || PASSING.test(codeOf(error))) || monotonic() + pause > deadline) throw error;
        if (mayTryOthers) isPastStandbys = !isPastStandbys;
        await close();
        // Each refusal costs a full server a process, so a crowd that tries again at once keeps it full.
        if (codeOf(error) === '53300') pause = MAX_PAUSE_MS;
        await sleep(pause * (1 + 2 * Math.random()));
      }
    }
  };
  const query = async <Row>(sql: string, request: object = {}): Promise<Row[]> => {
    const literal = jsonLiteral({ ...request, fleet: name, host, now: givenTime?.() });
    const work = attempt<Row>(sql.replaceAll('$request', literal), monotonic() + LIMIT_MS);
    try {
      if (!(await settlesWithin(work, LIMIT_MS))) throw new Error(`no answer within ${LIMIT_MS / SECOND} seconds`);
      return await work;
    } catch (error) {
      work.catch(() => {});
      await close();
      throw new FleetError(mask(`cannot use the fleet's database: ${explanation(error)}`));
    }
  };
  return {
    query,
    call: async <Result>(fn: string, request: object) =>
      (await query<{ result: Result }>(`SELECT ${fn}($request) AS result`, request))[0]?.result as Result,
    close,
  };
}
