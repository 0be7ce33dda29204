import { fstatSync } from 'node:fs';
import { hostname } from 'node:os';
import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { PAGE_URL_FORM, parsePageUrl } from '../instance/configuration/page-url.ts';
import { onStopSignal } from '../system/signals.ts';
import { print, printNote, printWarning, STDOUT } from '../system/streams.ts';
import { isWildcard } from '../web/guard.ts';
import { listen } from '../web/server.ts';
import type { Service } from '../web/service.ts';
import { fleetSource } from '../web/sources/fleet.ts';
import { hostSource } from '../web/sources/host.ts';
import { serveToken } from '../web/token.ts';
import { parseCondition } from './conditions.ts';
import { type CommonFlags, fleetFlag } from './flags.ts';
import { openInstance, readingHistory, writingHistory } from './open.ts';
import { pageActions } from './page-actions.ts';

interface Flags extends CommonFlags {
  listen: string;
  publicUrl?: string;
  control?: boolean;
}

export function describe(command: Command): void {
  command
    .option('--listen <host:port>', 'where to listen; port 0 picks one', '127.0.0.1:8642')
    .option('--public-url <url>', "a reverse proxy's URL, with its sub-path; the default is rc_serve_url")
    .option('--control', 'allow run now, pause, resume and kill')
    .addOption(fleetFlag());
}

function parseListen(text: string): [host: string, port: number] {
  const [, bracketed, plain, port = ''] = /^(?:\[([\da-f:.]+)\]|([\w.-]+)):(\d{1,5})$/i.exec(text) ?? [];
  if (!port || Number(port) > 65_535)
    throw usageError(`--listen takes HOST:PORT, such as 127.0.0.1:8642, not "${text}"`);
  return [bracketed ?? plain ?? '', Number(port)];
}

function parsePublicUrl(text: string): string {
  const url = parsePageUrl(text);
  if (!url) throw usageError(`--public-url takes ${PAGE_URL_FORM}`);
  return url;
}

export async function run(_: string[], flags: Flags): Promise<number> {
  const [listenHost, port] = parseListen(flags.listen);
  const givenUrl = flags.publicUrl === undefined ? undefined : parsePublicUrl(flags.publicUrl);
  const instance = await openInstance(flags);
  const { locations, settings } = instance;
  const pageUrl = givenUrl ?? settings.serveUrl;
  const publicUrl = pageUrl === undefined ? undefined : new URL(pageUrl);
  if (flags.fleet && !settings.fleet) throw usageError('this host is in no fleet; set rc_fleet_url in rc.conf');
  const fleet = flags.fleet ? settings.fleet : null;
  const { token, file: tokenFile } = serveToken(instance);
  const base = publicUrl?.pathname.replace(/\/$/, '') ?? '';
  const canControl = Boolean(flags.control);
  if (!/^(?:localhost|127\.[\d.]+|::1)$/.test(listenHost))
    printWarning(`listening beyond the loopback, on ${listenHost}, without TLS; the token travels in the clear`);
  const service: Service = {
    access: { token, tokenFile, listenHost, publicUrl, base, canControl },
    site: {
      base,
      canControl,
      fleetHost: fleet?.host,
      title: `rc on ${fleet ? `the fleet ${fleet.name}` : hostname()}`,
    },
    source: fleet
      ? fleetSource(locations, fleet.host, (work) => writingHistory(locations, work))
      : hostSource(locations, (work) => readingHistory(locations, work)),
    actions: pageActions(flags),
    parseCondition,
  };
  const shownHost = isWildcard(listenHost) ? 'localhost' : listenHost.includes(':') ? `[${listenHost}]` : listenHost;
  const announce = (at: number): void => {
    const url = `${publicUrl?.origin ?? `http://${shownHost}:${at}`}${base}/`;
    print(`${url}?token=${encodeURIComponent(token)}\n`);
    // A service throws that line away, to keep the token out of its log.
    const isThrownAway = fstatSync(STDOUT).isCharacterDevice() && !isatty(STDOUT);
    if (isThrownAway) printNote(`serving ${url}; the token is in ${tokenFile ?? 'rc_serve_token'}`);
  };
  const stop = new AbortController();
  const release = onStopSignal(() => stop.abort());
  await listen(service, port, announce, stop.signal).finally(release);
  return Status.ok;
}
