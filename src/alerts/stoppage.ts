// Alerts for when no tick can work. They go straight to the channels that the last sound configuration named.

import { causeOf } from '../errors.ts';
import { queueAlert } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import type { Stoppage } from '../history/recovery/stoppage.ts';
import { readStoppage, removeStoppage, saveStoppage } from '../history/recovery/stoppage.ts';
import type { ChannelName } from '../instance/configuration/channels.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { brokenInstance } from '../problems/of-scheduler.ts';
import { explained } from '../problems/problem.ts';
import { floorMinute, HOUR, MINUTE } from '../text/time.ts';
import { mayTry, nextTry } from './backoff.ts';
import { badNews, goodNews } from './compose.ts';
import { owedEvent } from './incidents.ts';
import { knownChannels } from './known-channels.ts';

/** Tells each channel once, and then daily. There is an `instance` if the history is at fault. Returns what failed. */
export async function tellStoppage(
  locations: Locations,
  instance: Instance | undefined,
  message: string,
  now: number,
): Promise<string[]> {
  const channels = instance?.settings.channels ?? knownChannels(locations);
  if (channels.length === 0 && !instance) return [];
  const earlier = readStoppage(locations) ?? { since: now, version: 0, toldAt: {}, retryAt: {} };
  const stoppage: Stoppage = { ...earlier, message, isOfHistory: instance !== undefined };
  const owed = channels.flatMap((channel) => {
    const event = owedEvent(stoppage.toldAt[channel.name], now);
    return event && mayTry(stoppage.retryAt[channel.name] ?? 0, now) ? { channel, event } : [];
  });
  if (owed.length === 0 && stoppage.version > 0) return [];
  // Noted first, so that a racing tick does not send as well. With nowhere to note it, once an hour must do.
  const pause = Math.min(Math.max(MINUTE, (now - stoppage.since) / 2), HOUR);
  for (const { channel } of owed) stoppage.retryAt[channel.name] = floorMinute(now + pause);
  if (!saveStoppage(locations, stoppage) && now % HOUR >= MINUTE) return [];
  const problem = explained(brokenInstance(locations, message, stoppage.since), instance && maskFor(instance));
  const { deliver } = await import('./channels/send.ts');
  const failures = await Promise.all(
    owed.map(async ({ channel, event }) => {
      try {
        await deliver(channel, badNews(problem, event), locations);
        stoppage.toldAt[channel.name] = floorMinute(now);
        return [];
      } catch (error) {
        stoppage.retryAt[channel.name] = Math.max(floorMinute(now + pause), nextTry(1, error, now));
        return `an alert by ${channel.name} was not delivered, and later ticks will try again: ${causeOf(error)}`;
      }
    }),
  );
  saveStoppage(locations, stoppage);
  return failures.flat();
}

/** Stores the notice of recovery for those who were told of a stoppage. */
export function endStoppage(history: History, now: number): void {
  if (!readStoppage(history.locations)) return;
  const alert = goodNews({ kind: 'broken', package: null, section: null, topic: 'stoppage' });
  history.write(() => {
    const told = Object.keys(readStoppage(history.locations)?.toldAt ?? {}) as ChannelName[];
    for (const channel of told) queueAlert(history, channel, alert, now);
    removeStoppage(history.locations);
  });
}
