// Reads rc_fleet_url as libpq does. The library gets one server at a time, and only the settings that it knows.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import { currentAccount } from '../system/accounts.ts';
import { plural } from '../text/printable.ts';
import { SECOND } from '../text/time.ts';

export interface Server {
  /** `host:port`, for messages. */
  label: string;
  url: string;
  connectTimeoutMs: number;
  passfile: string;
}

/** They tune what rc does not use, or what it sees to itself. */
const IGNORED =
  /^(?:keepalives\w*|tcp_user_timeout|gss\w+|krbsrvname|target_session_attrs|load_balance_hosts|client_encoding|fallback_application_name|sslcompression|sslsni|sslcertmode|(?:ssl_)?m(?:in|ax)_protocol_version)$/;
const UNSUPPORTED = /^(?:service|sslcrl|sslcrldir|sslpassword|requirepeer|replication)$/;
const SSL_MODES = ['disable', 'allow', 'prefer', 'require', 'verify-ca', 'verify-full'];
/** With several servers, one that drops packets must leave time for the others. */
const CONNECT_SECONDS = { one: 10, several: 3 };

const decoded = (text: string): string => quietly(() => decodeURIComponent(text)) ?? text;

function refuse(complaint: string): never {
  throw new Error(`rc_fleet_url ${complaint}`);
}

/** The keywords of the URL. No error holds any part of it that could be a password's. */
function keywordsOf(url: string): Map<string, string> {
  const [, login, servers = '', database = '', query = ''] =
    /^\w+:\/\/(?:([^/?]*)@)?([^/?]*)(?:\/([^?]*))?(?:\?(.*))?$/.exec(url) ?? [];
  const places = servers.split(',').map((server) => /^(?:\[([^\]]*)\]|([^:]*))(?::(\d*))?$/.exec(server));
  const pairs = query
    .split('&')
    .filter(Boolean)
    .map((pair) => /^([\w.]+)=(.*)$/.exec(pair));
  if (places.includes(null) || pairs.includes(null) || database.includes('@'))
    refuse('is malformed; in a password, write / ? and @ as %2F %3F and %40');
  const [user = '', ...password] = login?.split(':') ?? [];
  const written = [
    ['user', user],
    ['password', password.join(':')],
    ['host', places.map((place) => place?.[1] ?? place?.[2]).join()],
    ['port', places.map((place) => place?.[3]).join()],
    ['dbname', database],
    ...pairs.map((pair) => [pair?.[1], pair?.[2]]),
  ];
  return new Map(
    written.flatMap(([name = '', value = '']) => (/^,*$/.test(value) ? [] : [[name, decoded(value)] as const])),
  );
}

function refuseUnusable(keywords: Map<string, string>): void {
  const unsupported = [...keywords.keys()].find((name) => UNSUPPORTED.test(name));
  if (unsupported) refuse(`has ${unsupported}=, which rc does not support`);
  if (keywords.get('gssencmode') === 'require') refuse('has gssencmode=require, but rc cannot use GSSAPI');
  if (/^(?:read-only|standby)$/.test(keywords.get('target_session_attrs') ?? ''))
    refuse('asks for a standby, but rc has to write');
  if (!SSL_MODES.includes(keywords.get('sslmode') ?? 'prefer'))
    refuse(`has an unknown sslmode; choose from ${SSL_MODES.join(', ')}`);
}

/** The TLS settings for one server. As in libpq, the files in ~/.postgresql count where TLS is demanded. */
function tlsKeywords(keywords: Map<string, string>, host: string, home: string): [string, string][] {
  const { env } = process;
  const isLocal = /^(?:localhost|127\.[\d.]+|::1|\/.*)$/.test(host);
  const hasFiles = ['ssl', 'sslrootcert', 'sslcert'].some((name) => keywords.has(name));
  const mode = keywords.get('sslmode') ?? env.PGSSLMODE ?? (hasFiles ? 'require' : isLocal ? 'disable' : 'prefer');
  const files = Object.entries({
    sslrootcert: 'root.crt',
    sslcert: 'postgresql.crt',
    sslkey: 'postgresql.key',
  }).flatMap(([name, file]): [string, string][] => {
    const usual = join(home, '.postgresql', file);
    const path =
      keywords.get(name) ??
      env[`PG${name.toUpperCase()}`] ??
      (/^(?:require|verify)/.test(mode) && existsSync(usual) ? usual : undefined);
    return path ? [[name, path]] : [];
  });
  return keywords.has('ssl') ? files : [['sslmode', host.startsWith('/') ? 'disable' : mode], ...files];
}

export function serversOf(url: string): Server[] {
  const { env } = process;
  const keywords = keywordsOf(url);
  refuseUnusable(keywords);
  const hosts = (keywords.get('hostaddr') ?? keywords.get('host') ?? env.PGHOST ?? '').split(',');
  const ports = (keywords.get('port') ?? env.PGPORT ?? '').split(',');
  if (ports.length > 1 && ports.length !== hosts.length)
    refuse(`has ${ports.length} ports for ${plural(hosts.length, 'server')}`);
  const seconds =
    Number(keywords.get('connect_timeout') ?? env.PGCONNECT_TIMEOUT) ||
    CONNECT_SECONDS[hosts.length > 1 ? 'several' : 'one'];
  const home = env.HOME || currentAccount().home;
  const common = [...keywords].filter(
    ([name]) =>
      !IGNORED.test(name) &&
      !/^(?:host|hostaddr|port|passfile|connect_timeout|ssl(?:mode|rootcert|cert|key))$/.test(name),
  );
  return hosts.map((written, i) => {
    const host = written || 'localhost';
    const port = ports[ports.length > 1 ? i : 0] || '5432';
    const query = new URLSearchParams([
      ...common,
      ['host', host.includes(':') ? `[${host}]` : host],
      ['port', port],
      ...tlsKeywords(keywords, host, home),
    ]);
    const passfile = keywords.get('passfile') ?? (env.PGPASSFILE || join(home, '.pgpass'));
    return {
      label: `${host}:${port}`,
      url: `postgres:///?${query}`,
      connectTimeoutMs: Math.max(1, seconds) * SECOND,
      passfile,
    };
  });
}

/** The database's name as it is written, which tells one fleet's database from another's wherever it is served. */
export const databaseOf = (url: string): string => url.replace(/^.*\/|\?.*/g, '');
