// rc's own variables in rc.conf.

import { parseSize } from '../text/size.ts';
import type { Channel, Network, SettingReader } from './channels.ts';
import { NETWORK_VARIABLES, readChannels, readUrl, secretsOfChannel } from './channels.ts';
import type { Variable } from './declarations.ts';

export const SETTING_DEFAULTS = {
  rc_history_days: '90',
  rc_history_size: '1G',
  rc_notify_after: '1',
  rc_notify_mail: '',
  rc_notify_smtp: '',
  rc_notify_from: '',
  rc_notify_webhook: '',
  rc_notify_webhook_format: '',
  rc_notify_webhook_headers: '',
  rc_notify_command: '',
  rc_heartbeat_url: '',
  rc_secrets: '',
  rc_max_jobs: '',
};

export interface Settings {
  /** Null while the variable is unusable: nothing is pruned on a guess. */
  historyDays: number | null;
  historyBytes: number | null;
  notifyAfter: number;
  maxJobs: number | null;
  channels: Channel[];
  heartbeatUrl: string;
  network: Network;
  /** Those of the values above that give access to something. */
  secrets: string[];
  /** Unusable values. They are reported, but a slip in one must not stop the jobs. */
  faults: string[];
}

export function readSettings(variables: Map<string, Variable>, placeOf: (name: string) => string): Settings {
  const faults: string[] = [];
  const text = (name: string): string => variables.get(name)?.value.trim() ?? '';
  const reader: SettingReader = {
    text,
    refuse: (name, complaint) => faults.push(`${placeOf(name)}: ${name} ${complaint}`),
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
  const [channels, heartbeatUrl] = [readChannels(reader, network), readUrl(reader, 'rc_heartbeat_url')];
  return {
    historyDays: count('rc_history_days'),
    historyBytes: number('rc_history_size', parseSize(text('rc_history_size')), 'a size such as 500K, 200M or 1G'),
    notifyAfter: count('rc_notify_after') ?? 1,
    maxJobs: text('rc_max_jobs') ? count('rc_max_jobs') : null,
    channels,
    heartbeatUrl,
    network,
    secrets: [heartbeatUrl, ...channels.flatMap(secretsOfChannel)],
    faults,
  };
}
