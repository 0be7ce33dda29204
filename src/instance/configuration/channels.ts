// The alert channels, as rc.conf sets them.

import { quietly } from '../../errors.ts';
import { looksLikeKey, secretsWrittenIn } from '../../text/secrets.ts';
import { suggestOrList } from '../../text/suggest.ts';

export const WEBHOOK_FORMATS = ['json', 'slack', 'discord', 'teams', 'googlechat', 'ntfy'] as const;
export type WebhookFormat = (typeof WEBHOOK_FORMATS)[number];

/** They count in the configuration as in the environment, which under cron is bare. */
export const NETWORK_VARIABLES = [
  'http_proxy',
  'https_proxy',
  'no_proxy',
  'HTTP_PROXY',
  'HTTPS_PROXY',
  'NO_PROXY',
  'SSL_CERT_FILE',
  'SSL_CERT_DIR',
  'NODE_EXTRA_CA_CERTS',
];

/** Those of the network variables that the configuration sets. */
export type Network = Record<string, string>;

/** `target` is the addresses, URL or command. */
export type Channel = { target: string; network: Network } & (
  | {
      name: 'mail';
      smtp: string;
      from: string;
      helo?: string;
      /** It goes to a job's own recipients, or to some of the others, and not to rc_notify_mail as a whole. */
      isPartial?: true;
    }
  | { name: 'webhook'; format: WebhookFormat; headers: Record<string, string> }
  | { name: 'command' }
);

export type MailChannel = Channel & { name: 'mail' };

/** What alerts are queued under: a channel's name, or `mail to ADDRESS,...`. Each has its own order and its own retries. */
export type ChannelKey = string;

const TO = 'mail to ';

export const keyOfChannel = (channel: Channel): ChannelKey =>
  channel.name === 'mail' && channel.isPartial ? TO + channel.target : channel.name;

export const isKeyOfRecipients = (key: ChannelKey): boolean => key.startsWith(TO);

export const recipientsInKey = (key: ChannelKey): string[] =>
  isKeyOfRecipients(key) ? key.slice(TO.length).split(',') : [];

export const mailTo = (mailer: MailChannel, recipients: string[]): MailChannel => ({
  ...mailer,
  target: recipients.join(),
  isPartial: true,
});

/** The bare addresses. "a@x b@y" is two, while "Ops Team <a@x>" is one. */
export function recipientsOf({ target }: MailChannel): string[] {
  if (!target.includes('<')) return target.split(/[\s,]+/).filter(Boolean);
  return target
    .replace(/"[^"]*"/g, '')
    .split(',')
    .flatMap((entry) => /<(.*)>/.exec(entry)?.[1] ?? (entry.trim() || []));
}

/** Whom alerts may go to. */
export interface Mailing {
  channels: Channel[];
  /** How mail is sent, also where rc_notify_mail is not set. */
  mailer: MailChannel;
  ownRecipients(): string[];
}

/** Nothing if the channel, or one of its recipients, is no longer set. */
export function channelOfKey(key: ChannelKey, { channels, mailer, ownRecipients }: Mailing): Channel | undefined {
  if (!isKeyOfRecipients(key)) return channels.find(({ name }) => name === key);
  const known = [...recipientsOf(mailer), ...ownRecipients()];
  const recipients = recipientsInKey(key);
  return recipients.every((one) => known.includes(one)) ? mailTo(mailer, recipients) : undefined;
}

/** Reads rc's own variables. A value that cannot be used is refused, which notes a fault. */
export interface SettingReader {
  text(name: string): string;
  refuse(name: string, complaint: string): void;
}

/** By host and path. Slack's workflow triggers and Azure's Logic Apps take any JSON, so they are not plain. */
const SERVICES: [RegExp, WebhookFormat][] = [
  [/^hooks\.slack(?:-gov)?\.com\/(?!triggers\/|workflows\/)|^(?:\w+\.)?discord(?:app)?\.com\/.*\/slack$/, 'slack'],
  [/^(?:\w+\.)?discord(?:app)?\.com\//, 'discord'],
  [/^[^/]+\.(?:webhook\.office|api\.powerplatform)\.com\//, 'teams'],
  [/^chat\.googleapis\.com\//, 'googlechat'],
  [/^ntfy\.sh\//, 'ntfy'],
];

export function formatOfUrl(address: string): WebhookFormat {
  const { hostname: host, pathname } = new URL(address);
  return SERVICES.find(([pattern]) => pattern.test(host + pathname))?.[1] ?? 'json';
}

export function isUrl(text: string, scheme: 'http' | 'smtp'): boolean {
  return new RegExp(`^${scheme}s?://[^/]`, 'i').test(text) && URL.canParse(text);
}

export function readUrl({ text, refuse }: SettingReader, name: string, scheme: 'http' | 'smtp' = 'http'): string {
  if (text(name) === '' || isUrl(text(name), scheme)) return text(name);
  // The value is left out, since it may hold a secret.
  refuse(
    name,
    `must be an ${scheme}:// or ${scheme}s:// URL${text(name).includes('@') ? ', with / ? and # in a password written as %2F %3F and %23' : ''}`,
  );
  return '';
}

function readHeaders({ text, refuse }: SettingReader): Record<string, string> {
  const lines = text('rc_notify_webhook_headers')
    .split('\n')
    .map((line) => line.trim());
  const headers = lines.flatMap((line, i): [string, string][] => {
    const [, name, value = ''] = /^([\w!#$%&'*+.^`|~-]+):[ \t]*([\t -~]*)$/.exec(line) ?? [];
    if (line && !name)
      refuse('rc_notify_webhook_headers', `must have one "Name: value" a line, in ASCII, which line ${i + 1} is not`);
    return name ? [[name.toLowerCase(), value]] : [];
  });
  return Object.fromEntries(headers);
}

function readWebhook(reader: SettingReader, network: Network): Channel[] {
  const [target, headers] = [readUrl(reader, 'rc_notify_webhook'), readHeaders(reader)];
  const written = reader.text('rc_notify_webhook_format');
  const format = WEBHOOK_FORMATS.find((name) => name === written.toLowerCase());
  if (written && !format)
    reader.refuse('rc_notify_webhook_format', `cannot be "${written}"${suggestOrList(written, WEBHOOK_FORMATS)}`);
  return target ? [{ name: 'webhook', target, network, headers, format: format ?? formatOfUrl(target) }] : [];
}

export function readMailer(reader: SettingReader, network: Network): MailChannel {
  const helo = reader.text('rc_notify_helo');
  const isName = /^(?:[\w.-]*|\[[\w.:]+\])$/.test(helo);
  if (!isName) reader.refuse('rc_notify_helo', `must be a host's name, not "${helo}"`);
  const smtp = readUrl(reader, 'rc_notify_smtp', 'smtp');
  return {
    name: 'mail',
    target: reader.text('rc_notify_mail'),
    network,
    smtp,
    from: reader.text('rc_notify_from'),
    ...(helo && isName && { helo }),
  };
}

export function readChannels(reader: SettingReader, network: Network, mailer: MailChannel): Channel[] {
  const command = reader.text('rc_notify_command');
  return [
    ...(mailer.target ? [mailer] : []),
    ...readWebhook(reader, network),
    ...(command ? [{ name: 'command', target: command, network } as const] : []),
  ];
}

/** What gives access to a channel's receiver. */
export function secretsOfChannel(channel: Channel): string[] {
  const passwordOf = (url: string): string[] =>
    (url && quietly(() => [decodeURIComponent(new URL(url).password)])) || [];
  if (channel.name === 'mail') return passwordOf(channel.smtp);
  if (channel.name === 'command') {
    const words = channel.target.split(/[\s'"`;|&<>()]+/);
    const urls = words.filter((word) => /\w:\/\/./.test(word));
    const parts = [...words, ...urls.flatMap((url) => url.split(/[/?=]/))];
    return [...secretsWrittenIn(channel.target), ...urls, ...parts.filter(looksLikeKey)];
  }
  const values = Object.entries(channel.headers).filter(([name]) =>
    /auth|cookie|token|key|secret|signature/.test(name),
  );
  return [
    channel.target,
    ...passwordOf(channel.target),
    ...values.map(([, value]) => value.replace(/^(?:Bearer|Basic|Token) +/i, '')),
  ];
}
