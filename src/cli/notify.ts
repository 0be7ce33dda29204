import type { Command } from 'commander';
import type { Alert } from '../alerts/alert.ts';
import { request } from '../alerts/channels/http.ts';
import { deliver } from '../alerts/channels/send.ts';
import { withLink } from '../alerts/link.ts';
import { hostNameOf } from '../alerts/post.ts';
import { causeOf, RcError, Status } from '../errors.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { keyOfChannel, mailTo } from '../instance/configuration/channels.ts';
import { confFiles } from '../instance/locations.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { print, printError } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, readingHistory } from './open.ts';

export function describe(command: Command): void {
  command.requiredOption('--test', 'send a test alert through each channel, and a heartbeat');
}

export async function run(_: string[], flags: CommonFlags): Promise<number> {
  const instance = await openInstance(flags);
  const { settings, locations } = instance;
  for (const fault of settings.faults) printError(fault.message);
  const host = hostNameOf(settings);
  const text = `a test alert from ${host}\n\nAlerts reach you this way. Nothing has failed.\n`;
  const alert: Alert = { event: 'test', kind: null, package: null, section: null, host, text, run: null };
  const tryChannel = async (channel: Channel): Promise<void> => {
    const refused = await deliver(channel, withLink(alert, settings), locations);
    if (refused.length > 0) throw new Error(`${refused.map(({ error }) => error).join('; ')}; the others have got it`);
  };
  const jobs = [...loadTimetable(instance).jobs.values()];
  const own = new Map(
    jobs.filter((job) => job.mailTo.length > 0).map((job) => [job.mailTo.join(), mailTo(settings.mailer, job.mailTo)]),
  );
  // The jobs' own recipients may be many, and need not be told of a test. They are tried where nobody else would be.
  const channels = settings.channels.length > 0 ? settings.channels : [...own.values()];
  const trials = new Map(channels.map((channel) => [keyOfChannel(channel), tryChannel(channel)]));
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
  const working = channels.filter((_, i) => results[i]?.status === 'fulfilled');
  await readingHistory(locations, (history) => {
    for (const channel of working) alertStore(history).saveBackoff(keyOfChannel(channel), null);
  }).catch(() => {});
  return settings.faults.length === 0 && results.every(({ status }) => status === 'fulfilled')
    ? Status.ok
    : Status.problem;
}
