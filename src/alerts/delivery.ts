// Delivers stored alerts. Each channel works through its own in order, beside the jobs, until its first failure.

import { causeOf } from '../errors.ts';
import type { AlertStore, Backoff, QueuedAlert } from '../history/alerting/outbox.ts';
import { isAtWork } from '../history/records/liveness.ts';
import type { Channel, ChannelName } from '../instance/configuration/channels.ts';
import type { Locations } from '../instance/locations.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Owner } from '../system/owners.ts';
import { checksum } from '../text/checksum.ts';
import { DAY } from '../text/time.ts';
import { type Alert, Refused } from './alert.ts';
import { mayTry, nextTry } from './backoff.ts';
import { digestOf } from './compose.ts';
import type { Post } from './incidents.ts';

export interface Delivery {
  /** Starts on whatever is waiting for the post's channels, and returns at once. `only` picks among them. */
  dispatch(post: Post, only?: (channel: Channel) => boolean): void;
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

/** Drops the alerts that have been failing for too long, and those for a channel that is no longer set. */
function dropStale({ store, channels, isComplete, trustedNow }: Post, log: Log | undefined): void {
  const queued = store.queued();
  const failing = new Set(queued.filter(({ error }) => error !== null).map(({ channel }) => channel));
  const isUnwanted = ({ channel }: QueuedAlert): boolean =>
    isComplete && !channels.some(({ name }) => name === channel);
  const isTooOld = ({ channel, createdAt }: QueuedAlert): boolean =>
    failing.has(channel) && createdAt < trustedNow - GIVE_UP_AFTER_MS;
  for (const alert of queued.filter((one) => isUnwanted(one) || isTooOld(one))) {
    store.update(() => store.dequeue(alert));
    if (isUnwanted(alert)) log?.warn('alert dropped, as its channel is no longer set', { channel: alert.channel });
    else log?.error('alert given up', { channel: alert.channel });
  }
}

/** Notes how a delivery went. Returns whether the channel is down. */
function recordAttempt(
  { store, mask }: Post,
  channel: Channel,
  sent: QueuedAlert[],
  error: Error | undefined,
  now: number,
): boolean {
  const fingerprint = fingerprintOf(channel);
  if (!error) {
    // What the channel has refused for good goes too, as the channel has now been seen to work.
    const refused = store.queued().filter((one) => one.channel === channel.name && one.refusedBy === fingerprint);
    for (const alert of [...sent, ...refused]) store.dequeue(alert);
    store.saveBackoff(channel.name, null);
    return false;
  }
  const isForGood = error instanceof Refused && error.isForGood;
  const cause = mask(causeOf(error));
  for (const alert of sent) {
    store.saveQueued({
      ...alert,
      sender: null,
      attempts: alert.attempts + 1,
      error: cause,
      refusedBy: isForGood ? fingerprint : null,
    });
  }
  const failures = (backoffOf(store, channel)?.failures ?? 0) + 1;
  store.saveBackoff(
    channel.name,
    isForGood ? null : { fingerprint, failures, retryAt: nextTry(failures, error, now), error: cause },
  );
  return !isForGood;
}

function backoffOf(store: AlertStore, channel: Channel): Backoff | undefined {
  const backoff = store.backoffOf(channel.name);
  return backoff?.fingerprint === fingerprintOf(channel) ? backoff : undefined;
}

export function createDelivery(locations: Locations, owner: Owner, clock: Clock, log?: Log): Delivery {
  const rounds = new Map<ChannelName, Promise<void>>();
  const failures = new Map<string, string>();
  /** The fingerprints of the channels that this rc has found down. It tries none of them twice. */
  const down = new Set<number>();
  let isBusyElsewhere = false;

  const take = ({ store }: Post, channel: Channel): [QueuedAlert, Alert][] => {
    const fingerprint = fingerprintOf(channel);
    const backoff = backoffOf(store, channel);
    if (backoff && (down.has(fingerprint) || !mayTry(backoff.retryAt, clock()))) {
      failures.set(
        channel.name,
        `an alert by ${channel.name} was not delivered, and later ticks will try again: ${backoff.error}`,
      );
      return [];
    }
    const waiting = store
      .queued()
      .filter((one) => one.channel === channel.name && one.refusedBy !== fingerprint && !one.shared);
    if (waiting.some(({ sender }) => isAtWork({ locations }, sender))) {
      isBusyElsewhere = true;
      return [];
    }
    return pick(waiting, channel).map((queued) => {
      store.saveQueued({ ...queued, sender: owner });
      return [queued, JSON.parse(store.jsonOf(queued)) as Alert];
    });
  };

  const deliverAll = async (post: Post, channel: Channel): Promise<void> => {
    for (;;) {
      const taken = post.store.update(() => take(post, channel));
      const alerts = taken.map(([, alert]) => alert);
      const alert = alerts.length > 1 ? digestOf(alerts) : alerts[0];
      if (!alert) return;
      const { deliver } = await import('./channels/send.ts');
      const error = await deliver(channel, alert, locations).then(
        () => undefined,
        (thrown: Error) => thrown,
      );
      const sent = taken.map(([queued]) => queued);
      const isDown = post.store.update(() => recordAttempt(post, channel, sent, error, clock()));
      const reason = error && post.mask(causeOf(error));
      if (isDown) down.add(fingerprintOf(channel));
      else failures.delete(channel.name);
      if (error && !isDown)
        failures.set(`${channel.name} refused`, `an alert by ${channel.name} was refused for good: ${reason}`);
      const fields = { channel: channel.name, event: alert.event, package: alert.package, section: alert.section };
      if (error) log?.warn('alert not delivered', { ...fields, reason });
      else log?.info('alert delivered', fields);
    }
  };

  return {
    dispatch(post, only = () => true) {
      const waiting = new Set(post.store.queued().map(({ channel }) => channel));
      if (waiting.size > 0) dropStale(post, log);
      for (const channel of post.channels.filter((one) => only(one) && waiting.has(one.name))) {
        const round = (rounds.get(channel.name) ?? Promise.resolve()).then(() => deliverAll(post, channel));
        rounds.set(
          channel.name,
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
