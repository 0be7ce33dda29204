// The way to PostgreSQL. Every request is one simple query, so it is one round trip, needs no prepared statement,
// and works through a pooler in transaction mode.

import { statSync } from 'node:fs';
import { causeOf, codeOf, quietly, RcError } from '../errors.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import { type Clock, monotonic, settlesWithin, sleep } from '../system/clock.ts';
import type { Mask } from '../text/secrets.ts';
import { SECOND } from '../text/time.ts';
import { DEMAND_WRITABLE, migrations, PREAMBLE } from './schema.ts';
import type { Server } from './url.ts';
import { serversOf } from './url.ts';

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
const UNTRANSLATABLE = '22P05';
const CANCEL_LIMIT_MS = SECOND;
const NO_SUCH_OBJECT = ['42883', '42P01', '42703'];
/** Every request may be repeated. These say that the server is busy or restarting, or that the line was cut. */
const PASSING = /^(?:53300|57P0[123]|08...|40001|40P01|CONNECTION_\w+|ECONNRESET|EPIPE)$/;

/**
 * No text of a user's is ever part of the SQL. jsonb takes neither a NUL nor half a surrogate pair, and a database that is
 * not UTF-8 only some characters.
 */
function jsonLiteral(value: unknown, isAsciiOnly: boolean): string {
  const json = JSON.stringify(value, (name, one) => {
    if (typeof one !== 'string') return one;
    return isAsciiOnly && name !== 'host' && name !== 'fleet'
      ? one.replace(/[^\t-~]/gu, '?')
      : one.replace(/[\0\ud800-\udfff]/gu, '\ufffd');
  });
  return `convert_from(decode('${Buffer.from(json).toString('base64')}', 'base64'), 'UTF8')::jsonb`;
}

/** What went wrong, with what the library leaves unsaid. */
function explanation(error: unknown, { passfile: passwords, connectTimeoutMs }: Server): string {
  const isIgnored = codeOf(error) === '28P01' && (quietly(() => statSync(passwords).mode) ?? 0) & 0o077;
  const { path } = error as { path?: string };
  const hint = isIgnored
    ? `; ${passwords} is ignored unless its mode is 600`
    : /CERT|UNABLE_TO_VERIFY/.test(codeOf(error))
      ? '; sslrootcert=FILE in the URL names the authority'
      : codeOf(error) === '42501'
        ? '; a second role needs the rights of the first, as by GRANT rc TO rc2'
        : '';
  return `${path ? `${path}: ` : ''}${codeOf(error) === 'CONNECT_TIMEOUT' ? `no answer within ${connectTimeoutMs / SECOND} seconds` : causeOf(error) || codeOf(error)}${hint}`;
}

/** The connection to one server. */
interface Client {
  /** Gives the rows of the text's last statement. */
  run(text: string): Promise<unknown[]>;
  close(): Promise<void>;
}

async function openClient(server: Server): Promise<Client> {
  // The library is built apart, as CommonJS, and importing that may wrap its default export in another.
  const { default: loaded } = await import('postgres');
  const postgres = (loaded as unknown as { default?: typeof loaded }).default ?? loaded;
  let connectedAt: number | undefined;
  const sql = postgres(server.url, {
    max: 1,
    prepare: false,
    fetch_types: false,
    // A tick that waits for a long job must not keep a connection.
    idle_timeout: 1,
    connect_timeout: server.connectTimeoutMs / SECOND,
    connection: { application_name: 'rc' },
    onnotice: () => {},
    onparameter() {
      connectedAt = monotonic();
    },
    onclose() {
      connectedAt = undefined;
    },
  });
  Object.assign(sql.options, { passfile: server.passfile });
  return {
    async run(text) {
      const began = monotonic();
      const statement = sql.unsafe(text).simple();
      const answer = statement.then((results) => (Array.isArray(results[0]) ? results.at(-1) : results) as unknown[]);
      const deadline = (): number =>
        connectedAt === undefined ? began + server.connectTimeoutMs + SECOND : Math.max(began, connectedAt) + LIMIT_MS;
      while (monotonic() < deadline())
        if (await settlesWithin(answer, Math.min(SECOND, deadline() - monotonic()))) return answer;
      // A commit that waits for a standby heeds neither statement_timeout nor a closed connection.
      statement.cancel();
      await settlesWithin(
        answer.catch(() => {}),
        CANCEL_LIMIT_MS,
      );
      throw new Error(`no answer within ${LIMIT_MS / SECOND} seconds`);
    },
    close: () => sql.end({ timeout: 0 }),
  };
}

async function runMigrating(client: Client, text: string): Promise<unknown[]> {
  return client.run(text).catch(async (error: unknown) => {
    if (!NO_SUCH_OBJECT.includes(codeOf(error))) throw error;
    for (const migration of migrations()) {
      await client.run(migration).catch((failure: unknown) => {
        if (codeOf(failure) !== '23505') throw failure;
      });
    }
    return client.run(text);
  });
}

/** `givenTime` is the clock of --now. Errors are safe to show. */
export function connectFleet({ url, name, host }: FleetSettings, mask: Mask, givenTime?: Clock): Connection {
  /** The one that has last answered comes first. */
  let servers: Server[] | undefined;
  const clients = new Map<Server, Promise<Client>>();
  let isAsciiOnly = false;

  const closeClient = async (server: Server): Promise<void> => {
    const closing = clients.get(server);
    clients.delete(server);
    await closing?.then((client) => client.close()).catch(() => {});
  };
  const close = async (): Promise<void> => void (await Promise.all([...clients.keys()].map(closeClient)));

  const askServer = async (server: Server, text: () => string): Promise<unknown[]> => {
    const client = clients.get(server) ?? openClient(server);
    clients.set(server, client);
    try {
      return await runMigrating(await client, text());
    } catch (error) {
      if (codeOf(error) === UNTRANSLATABLE && !isAsciiOnly) {
        isAsciiOnly = true;
        return askServer(server, text);
      }
      await closeClient(server);
      throw error;
    }
  };

  const askAll = async (sql: string, request: object): Promise<unknown[]> => {
    const deadline = monotonic() + LIMIT_MS;
    servers ??= serversOf(url);
    const start = PREAMBLE + (servers.length > 1 ? DEMAND_WRITABLE : '');
    const whole = { ...request, fleet: name, host, now: givenTime?.() };
    const text = (): string => start + sql.replaceAll('$request', jsonLiteral(whole, isAsciiOnly));
    for (let pause = 25; ; pause = Math.min(2 * pause, MAX_PAUSE_MS)) {
      const failures: [Server, unknown][] = [];
      const inOrder: Server[] = servers;
      for (const server of inOrder) {
        try {
          const rows = await askServer(server, text);
          servers = [server, ...inOrder.filter((other) => other !== server)];
          return rows;
        } catch (error) {
          failures.push([server, error]);
        }
      }
      const codes = failures.map(([, error]) => codeOf(error));
      if (!codes.some((code) => PASSING.test(code)) || monotonic() + pause > deadline) {
        const causes = failures.map(
          ([server, error]) => (failures.length > 1 ? `${server.label}: ` : '') + explanation(error, server),
        );
        throw new Error(causes.join('; '));
      }
      // Each refusal costs a full server a process, so a crowd that tries again at once keeps it full.
      if (codes.includes('53300')) pause = MAX_PAUSE_MS;
      await sleep(pause * (1 + 2 * Math.random()));
    }
  };

  const query = <Row>(sql: string, request: object = {}): Promise<Row[]> =>
    askAll(sql, request).then(
      (rows) => rows as Row[],
      (error: unknown) => {
        throw new FleetError(mask(`cannot use the fleet's database: ${causeOf(error)}`));
      },
    );
  return {
    query,
    call: async <Result>(fn: string, request: object) =>
      (await query<{ result: Result }>(`SELECT ${fn}($request) AS result`, request))[0]?.result as Result,
    close,
  };
}
