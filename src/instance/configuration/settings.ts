// rc's own variables in rc.conf.

import { hostname } from 'node:os';
import { quietly } from '../../errors.ts';
import { parseSize } from '../../text/size.ts';
import type { Variable } from '../shell/declarations.ts';
import type { Channel, MailChannel, Network, SettingReader } from './channels.ts';
import { NETWORK_VARIABLES, readChannels, readMailer, readUrl, secretsOfChannel } from './channels.ts';
import { PAGE_URL_FORM, parsePageUrl } from './page-url.ts';

export const SETTING_DEFAULTS = {
  rc_history_days: '90',
  rc_history_size: '1G',
  rc_notify_after: '1',
  rc_notify_mail: '',
  rc_notify_smtp: '',
  rc_notify_from: '',
  rc_notify_helo: '',
  rc_notify_webhook: '',
  rc_notify_webhook_format: '',
  rc_notify_webhook_headers: '',
  rc_notify_command: '',
  rc_heartbeat_url: '',
  rc_secrets: '',
  rc_max_jobs: '',
  rc_crontabs: '',
  rc_serve_token: '',
  rc_serve_url: '',
  rc_fleet_url: '',
  rc_fleet_host: '',
  rc_fleet_name: 'default',
  rc_fleet_ephemeral: 'no',
};

export interface Settings {
  /** Null while the variable is unusable: nothing is pruned on a guess. */
  historyDays: number | null;
  historyBytes: number | null;
  notifyAfter: number;
  maxJobs: number | null;
  /** Files and directories, and the word `host`. */
  crontabs: string[];
  channels: Channel[];
  mailer: MailChannel;
  heartbeatUrl: string;
  /** Where people reach rc serve, with no slash at its end. */
  serveUrl: string | undefined;
  network: Network;
  fleet: FleetSettings | null;
  /** Those of the values above that give access to something. */
  secrets: string[];
  /** Unusable values. They are reported, but a slip in one must not stop the jobs. */
  faults: { name: string; message: string }[];
}

export interface FleetSettings {
  url: string;
  host: string;
  name: string;
  /** The host comes and goes, and nobody is to be told of that. */
  isEphemeral: boolean;
}

function readFleet({ text, refuse }: SettingReader): FleetSettings | null {
  const url = text('rc_fleet_url');
  const isUsable = /^postgres(?:ql)?:\/\/\S*$/.test(url);
  // The value is left out, since it may hold a password.
  if (url && !isUsable) refuse('rc_fleet_url', 'must be a postgres:// URL');
  const isEphemeral = /^(?:yes|true|on|1)$/i.test(text('rc_fleet_ephemeral'));
  if (!isEphemeral && !/^(?:no|false|off|0|)$/i.test(text('rc_fleet_ephemeral')))
    refuse('rc_fleet_ephemeral', `must be yes or no, not "${text('rc_fleet_ephemeral')}"`);
  return isUsable
    ? { url, isEphemeral, host: text('rc_fleet_host') || hostname(), name: text('rc_fleet_name') || 'default' }
    : null;
}

export function passwordsIn(url: string): string[] {
  const written = [/^\w+:\/\/[^:/@]*:(.*)@/.exec(url)?.[1], /[?&]password=([^&]*)/.exec(url)?.[1]].flatMap(
    (one) => one || [],
  );
  return written.flatMap((one) => [one, quietly(() => decodeURIComponent(one)) ?? one]);
}

export function readSettings(
  variables: Map<string, Variable>,
  placeOf: (name: string) => string,
  hasOwnRecipients: () => boolean,
): Settings {
  const faults: Settings['faults'] = [];
  const text = (name: string): string => variables.get(name)?.value.trim() ?? '';
  const reader: SettingReader = {
    text,
    refuse: (name, complaint) => faults.push({ name, message: `${placeOf(name)}: ${name} ${complaint}` }),
  };
  const number = (name: string, value: number | undefined, kind: string): number | null => {
    if (!value) reader.refuse(name, `must be ${kind}, not "${text(name)}"`);
    return value || null;
  };
  const count = (name: string): number | null =>
    number(name, /^[1-9]\d{0,5}$/.test(text(name)) ? Number(text(name)) : undefined, 'a whole number from 1 up');
  const network = Object.fromEntries(
    NETWORK_VARIABLES.filter((name) => variables.has(name)).map((name) => [name, text(name)]),
  );
  const mailer = readMailer(reader, network);
  if (mailer.smtp && !mailer.target && !hasOwnRecipients())
    reader.refuse('rc_notify_smtp', 'needs the recipients in rc_notify_mail');
  const channels = readChannels(reader, network, mailer);
  const heartbeatUrl = readUrl(reader, 'rc_heartbeat_url');
  const serveUrl = parsePageUrl(text('rc_serve_url'));
  // The value is left out, since it may hold the token.
  if (text('rc_serve_url') && !serveUrl) reader.refuse('rc_serve_url', `must be ${PAGE_URL_FORM}`);
  return {
    historyDays: count('rc_history_days'),
    historyBytes: number('rc_history_size', parseSize(text('rc_history_size')), 'a size such as 500K, 200M or 1G'),
    notifyAfter: count('rc_notify_after') ?? 1,
    maxJobs: text('rc_max_jobs') ? count('rc_max_jobs') : null,
    crontabs: text('rc_crontabs')
      .split(/[\s:]+/)
      .filter(Boolean),
    channels,
    mailer,
    heartbeatUrl,
    serveUrl,
    network,
    fleet: readFleet(reader),
    secrets: [heartbeatUrl, ...passwordsIn(text('rc_fleet_url')), ...[mailer, ...channels].flatMap(secretsOfChannel)],
    faults,
  };
}
