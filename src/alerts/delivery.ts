// Delivers stored alerts. Each channel works through its own in order, beside the jobs.

import { causeOf } from '../errors.ts';
import type { History } from '../history/database.ts';
import { isAtWork } from '../history/liveness.ts';
import { type QueuedAlert, readOutbox, removeQueued, updateQueued } from '../history/outbox.ts';
import { trustedTime } from '../history/trusted-time.ts';
import type { Channel } from '../instance/channels.ts';
import type { Instance } from '../instance/instance.ts';
import type { Log } from '../system/log.ts';
import type { Owner } from '../system/owners.ts';
import { DAY } from '../text/time.ts';
import type { Alert } from './alert.ts';

export interface Delivery {
  /** Starts on whatever is waiting, and returns at once. */
  dispatch(now: number): void;
  /** Waits for the deliveries, and tells why alerts are left over. Never throws. */
  settle(): Promise<string[]>;
}

const GIVE_UP_AFTER_MS = 7 * DAY;

const alertOf = (queued: QueuedAlert): Alert => JSON.parse(queued.alert) as Alert;
const topicOf = (queued: QueuedAlert): string =>
  `${queued.channel} ${alertOf(queued).package} ${alertOf(queued).section}`;

export function createDelivery(history: History, instance: Instance, owner: Owner, log?: Log): Delivery {
  const { channels } = instance.settings;
  const rounds = new Map<Channel, Promise<void>>();
  /** Channels that hung, and jobs whose alert a channel refused: a recovery must not overtake its failure. */
  const blocked = new Set<string>();
  const failures = new Set<string>();

  const takeNext = (channel: Channel): QueuedAlert | undefined =>
    history.write(() => {
      const waiting = readOutbox(history).filter((queued) => queued.channel === channel.name);
      if (blocked.has(channel.name) || waiting.some((queued) => isAtWork(history, queued.sender))) return undefined;
      const queued = waiting.find((candidate) => !blocked.has(topicOf(candidate)));
      if (queued) updateQueued(history, queued, owner, queued.error);
      return queued;
    });

  const deliverAll = async (channel: Channel): Promise<void> => {
    const { deliver } = await import('./channels.ts');
    for (let queued = takeNext(channel); queued; queued = takeNext(channel)) {
      const alert = alertOf(queued);
      const fields = { channel: channel.name, event: alert.event, package: alert.package, section: alert.section };
      const error = await deliver(channel, alert, instance.locations).catch((thrown: Error) => thrown);
      if (error) {
        blocked.add(error instanceof NoAnswer ? channel.name : topicOf(queued));
        updateQueued(history, queued, null, causeOf(error));
        log?.warn('alert not delivered', { ...fields, reason: causeOf(error) });
      } else {
        removeQueued(history, queued);
        log?.info('alert delivered', fields);
      }
    }
  };

  const noteFailure = (error: unknown): void => void failures.add(`cannot keep track of alerts: ${causeOf(error)}`);

  return {
    dispatch(now) {
      const waiting = readOutbox(history);
      for (const queued of waiting.filter(
        ({ createdAt, error }) => error && trustedTime(history, now) - createdAt > GIVE_UP_AFTER_MS,
      )) {
        removeQueued(history, queued);
        log?.error('alert given up', { channel: queued.channel, reason: queued.error });
      }
      for (const channel of channels.filter(({ name }) => waiting.some((queued) => queued.channel === name))) {
        const previous = rounds.get(channel) ?? Promise.resolve();
        rounds.set(channel, previous.then(() => deliverAll(channel)).catch(noteFailure));
      }
    },
    async settle() {
      await Promise.all(rounds.values());
      try {
        for (const { channel, error, sender } of rounds.size > 0 ? readOutbox(history) : []) {
          if (!error || isAtWork(history, sender) || !channels.some(({ name }) => name === channel)) continue;
          failures.add(`an alert by ${channel} was not delivered, and later ticks will try again: ${error}`);
        }
      } catch (error) {
        noteFailure(error);
      }
      return [...failures];
    },
  };
}
