// Delivers stored alerts. Each channel works through its own in order, beside the jobs, until its first failure.

import { causeOf } from '../errors.ts';
import type { Backoff, QueuedAlert } from '../history/alerting/outbox.ts';
import {
  dropQueuedBefore,
  hasQueued,
  noteDelivery,
  noteFailure,
  readBackoff,
  readOutbox,
  saveBackoff,
  takeQueued,
} from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { isAtWork } from '../history/records/liveness.ts';
import { trustedTime } from '../history/trusted-time.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Owner } from '../system/owners.ts';
import { checksum } from '../text/checksum.ts';
import { DAY } from '../text/time.ts';
import type { Alert } from './alert.ts';
import { Refused } from './alert.ts';
import { mayTry, nextTry } from './backoff.ts';
import { digestOf } from './compose.ts';

export interface Delivery {
  /** Starts on whatever is waiting, and returns at once. `only` picks the channels. */
  dispatch(only?: (channel: Channel) => boolean): void;
  /** Waits for the deliveries, and tells why alerts are left over. Never throws. */
  settle(): Promise<string[]>;
  /** Another rc was found delivering, so how a channel fares is not known here. */
  isBusyElsewhere(): boolean;
}

const GIVE_UP_AFTER_MS = 7 * DAY;
/** People get one message for more alerts of one batch than this. */
const MOST_SINGLE = 5;
/** After this many tries, the fault may lie in the alert, and the others get their turn. */
const PATIENCE = 8;

export const isForPeople = (channel: Channel): boolean =>
  channel.name === 'mail' || (channel.name === 'webhook' && channel.format !== 'json');

const fingerprintOf = (channel: Channel): number => checksum(Buffer.from(JSON.stringify(channel)));

/** The alerts that go in the next message. A recovery must not overtake its failure. */
function pick(waiting: QueuedAlert[], channel: Channel): QueuedAlert[] {
  const topics = new Set<string>();
  const firsts = waiting.filter(({ topic }) => !topics.has(topic) && topics.add(topic));
  const tries = ({ attempts }: QueuedAlert): number => Math.max(attempts, PATIENCE - 1);
  const [next] = firsts.toSorted((a, b) => tries(a) - tries(b));
  const batch = next?.batch && isForPeople(channel) ? firsts.filter((other) => other.batch === next.batch) : [];
  return batch.length > MOST_SINGLE ? batch : next ? [next] : [];
}

export function createDelivery(history: History, instance: Instance, owner: Owner, clock: Clock, log?: Log): Delivery {
  const rounds = new Map<Channel, Promise<void>>();
  const failures = new Map<string, string>();
  let isBusyElsewhere = false;
  const hasFailed = new Set<Channel>();
  const willRetry = (channel: Channel, cause: string): unknown =>
    failures.set(
      channel.name,
      `an alert by ${channel.name} was not delivered, and later ticks will try again: ${cause}`,
    );

  const backoffOf = (channel: Channel): Backoff | undefined => {
    const backoff = readBackoff(history, channel.name);
    return backoff?.fingerprint === fingerprintOf(channel) ? backoff : undefined;
  };

  const take = (channel: Channel): [QueuedAlert, Alert][] => {
    const backoff = backoffOf(channel);
    if (backoff && (hasFailed.has(channel) || !mayTry(backoff.retryAt, clock()))) {
      willRetry(channel, backoff.error);
      return [];
    }
    const waiting = readOutbox(history, channel.name, fingerprintOf(channel));
    if (waiting.some(({ sender }) => isAtWork(history, sender))) {
      isBusyElsewhere = true;
      return [];
    }
    return pick(waiting, channel).map((queued) => [queued, JSON.parse(takeQueued(history, queued, owner)) as Alert]);
  };

  const record = (channel: Channel, sent: QueuedAlert[], error: Error | undefined): void => {
    const fingerprint = fingerprintOf(channel);
    const isForGood = error instanceof Refused && error.isForGood;
    const cause = error ? maskFor(instance)(causeOf(error)) : '';
    for (const queued of sent) {
      if (error) noteFailure(history, queued, cause, isForGood ? fingerprint : null);
      else noteDelivery(history, channel.name, queued, fingerprint);
    }
    const count = (backoffOf(channel)?.failures ?? 0) + 1;
    const isDown = error && !isForGood;
    saveBackoff(
      history,
      channel.name,
      isDown ? { fingerprint, failures: count, retryAt: nextTry(count, error, clock()), error: cause } : null,
    );
    if (isDown) hasFailed.add(channel);
    else failures.delete(channel.name);
    if (isForGood)
      failures.set(`${channel.name} refused`, `an alert by ${channel.name} was refused for good: ${cause}`);
  };

  const deliverAll = async (channel: Channel): Promise<void> => {
    for (;;) {
      const taken = history.write(() => take(channel));
      const alerts = taken.map(([, alert]) => alert);
      const alert = alerts.length > 1 ? digestOf(alerts) : alerts[0];
      if (!alert) return;
      const { deliver } = await import('./channels/send.ts');
      const error = await deliver(channel, alert, instance.locations).then(
        () => undefined,
        (thrown: Error) => thrown,
      );
      history.write(() =>
        record(
          channel,
          taken.map(([queued]) => queued),
          error,
        ),
      );
      const fields = { channel: channel.name, event: alert.event, package: alert.package, section: alert.section };
      if (error) log?.warn('alert not delivered', { ...fields, reason: maskFor(instance)(causeOf(error)) });
      else log?.info('alert delivered', fields);
    }
  };

  return {
    dispatch(only = () => true) {
      const channels = instance.settings.channels.filter(
        (channel) => only(channel) && hasQueued(history, channel.name),
      );
      for (const channel of dropQueuedBefore(history, trustedTime(history, clock()) - GIVE_UP_AFTER_MS))
        log?.error('alert given up', { channel });
      for (const channel of channels) {
        const round = (rounds.get(channel) ?? Promise.resolve()).then(() => deliverAll(channel));
        rounds.set(
          channel,
          round.catch((error) => void failures.set('', `cannot keep track of alerts: ${causeOf(error)}`)),
        );
      }
    },
    isBusyElsewhere: () => isBusyElsewhere,
    async settle() {
      await Promise.all(rounds.values());
      return [...failures.values()];
    },
  };
}
