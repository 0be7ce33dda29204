// rc's own variables in rc.conf.
import { parseSize } from '../text/size.ts';
import type { Variable } from './declarations.ts';

export const SETTING_DEFAULTS = {
  rc_history_days: '90',
  rc_history_size: '1G',
  rc_notify_after: '1',
  rc_notify_mail: '',
  rc_notify_webhook: '',
  rc_notify_command: '',
  rc_heartbeat_url: '',
  rc_secrets: '',
};

export type ChannelName = 'mail' | 'webhook' | 'command';

export interface Channel {
  name: ChannelName;
  /** The addresses, URL or command. */
  target: string;
}

export interface Settings {
  /** Null while the variable is unusable: nothing is pruned on a guess. */
  historyDays: number | null;
  historyBytes: number | null;
  notifyAfter: number;
  channels: Channel[];
  heartbeatUrl: string;
  /** Those of the values above that give access to something. */
  secrets: string[];
  /** Unusable values. They are reported, but a slip in one must not stop the jobs. */
  faults: string[];
}

export function readSettings(variables: Map<string, Variable>, placeOf: (name: string) => string): Settings {
  const faults: string[] = [];
  const text = (name: keyof typeof SETTING_DEFAULTS): string => variables.get(name)?.value.trim() ?? '';
  const count = (name: 'rc_history_days' | 'rc_notify_after'): number | null => {
    if (/^[1-9]\d{0,5}$/.test(text(name))) return Number(text(name));
    faults.push(`${placeOf(name)}: ${name} must be a whole number from 1 up, not "${text(name)}"`);
    return null;
  };
  const size = (name: 'rc_history_size'): number | null => {
    const bytes = parseSize(text(name));
    if (!bytes) faults.push(`${placeOf(name)}: ${name} must be a size such as 500K, 200M or 1G, not "${text(name)}"`);
    return bytes || null;
  };
  const url = (name: 'rc_notify_webhook' | 'rc_heartbeat_url'): string => {
    if (text(name) === '' || (/^https?:\/\//i.test(text(name)) && URL.canParse(text(name)))) return text(name);
    // The value is left out, since it may hold a secret.
    faults.push(`${placeOf(name)}: ${name} must be an http:// or https:// URL`);
    return '';
  };
  const channels: Channel[] = [
    { name: 'mail', target: text('rc_notify_mail') },
    { name: 'webhook', target: url('rc_notify_webhook') },
    { name: 'command', target: text('rc_notify_command') },
  ];
  return {
    historyDays: count('rc_history_days'),
    historyBytes: size('rc_history_size'),
    notifyAfter: count('rc_notify_after') ?? 1,
    channels: channels.filter((channel) => channel.target),
    heartbeatUrl: url('rc_heartbeat_url'),
    secrets: [text('rc_notify_webhook'), text('rc_heartbeat_url')],
    faults,
  };
}
