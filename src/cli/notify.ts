import { hostname } from 'node:os';
import type { Command } from 'commander';
import type { Alert } from '../alerts/alert.ts';
import { request } from '../alerts/channels/http.ts';
import { deliver } from '../alerts/channels/send.ts';
import { causeOf, RcError, Status } from '../errors.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import { confFiles } from '../instance/locations.ts';
import { print, printError } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, readingHistory } from './open.ts';

export function describe(command: Command): void {
  command.requiredOption('--test', 'send a test alert through each channel, and a heartbeat');
}

export async function run(_: string[], flags: CommonFlags): Promise<number> {
  const { settings, locations } = await openInstance(flags);
  for (const fault of settings.faults) printError(fault.message);
  const host = hostname();
  const text = `a test alert from ${host}\n\nAlerts reach you this way. Nothing has failed.\n`;
  const alert: Alert = { event: 'test', kind: null, package: null, section: null, host, text, run: null };
  const trials = new Map<string, Promise<void>>(
    settings.channels.map((channel) => [channel.name, deliver(channel, alert, locations)]),
  );
  if (settings.heartbeatUrl) trials.set('heartbeat', request(settings.heartbeatUrl, settings.network));
  if (trials.size === 0 && settings.faults.length === 0) {
    throw new RcError(
      `no channel is set; put rc_notify_mail, rc_notify_webhook or rc_notify_command in ${confFiles(locations).at(-1)}`,
    );
  }
  const results = await Promise.allSettled(trials.values());
  [...trials.keys()].forEach((name, i) => {
    const result = results[i];
    print(`${name}: ${result?.status === 'rejected' ? `failed: ${causeOf(result.reason)}` : 'sent'}\n`);
  });
  // A channel that has just worked need not be left in peace any longer.
  const working = settings.channels.filter((_, i) => results[i]?.status === 'fulfilled');
  await readingHistory(locations, (history) => {
    for (const { name } of working) alertStore(history).saveBackoff(name, null);
  }).catch(() => {});
  return settings.faults.length === 0 && results.every(({ status }) => status === 'fulfilled')
    ? Status.ok
    : Status.problem;
}
