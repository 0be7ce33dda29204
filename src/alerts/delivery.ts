// Delivers stored alerts. Each channel works through its own in order, beside the jobs, until its first failure.

import { causeOf } from '../errors.ts';
import type { AlertStore, Backoff, QueuedAlert } from '../history/alerting/outbox.ts';
import { isAtWork } from '../history/records/liveness.ts';
import type { Channel, ChannelKey } from '../instance/configuration/channels.ts';
import { channelOfKey, keyOfChannel, recipientsOf } from '../instance/configuration/channels.ts';
import type { Locations } from '../instance/locations.ts';
import type { Clock } from '../system/clock.ts';
import type { Log } from '../system/log.ts';
import type { Owner } from '../system/owners.ts';
import { DAY } from '../text/time.ts';
import { type Alert, Refused } from './alert.ts';
import { fingerprintOf, LAST_ATTEMPT, mayTry, mayTryAside, nextTry } from './backoff.ts';
import { digestOf } from './compose.ts';
import { withLink } from './link.ts';
import type { Post } from './post.ts';
import { laggingRecipients, requeue, withoutRecipients } from './recipients.ts';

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

/** The alerts that go in the next message. A recovery must not overtake its failure. */
function pick(waiting: QueuedAlert[], channel: Channel): QueuedAlert[] {
  const topics = new Set<string>();
  const firsts = waiting.filter(({ topic }) => !topics.has(topic) && topics.add(topic));
  const tries = ({ attempts }: QueuedAlert): number => Math.max(attempts, PATIENCE - 1);
  const [next] = firsts.toSorted((a, b) => tries(a) - tries(b));
  const batch = next?.batch && isForPeople(channel) ? firsts.filter((other) => other.batch === next.batch) : [];
  return batch.length > MOST_SINGLE ? batch : next ? [next] : [];
}

/**
 * Drops the alerts for a channel that is no longer set, and those that have been failing for too long. A channel's newest
 * stays, so that the channel counts as down until it has been seen to work.
 */
function dropStale(post: Post, log: Log | undefined): void {
  const { store, isComplete, trustedNow } = post;
  const queued = store.queued();
  const failing = new Set(queued.filter(({ error }) => error !== null).map(({ channel }) => channel));
  const newest = new Map(queued.map((alert) => [alert.channel, alert]));
  const isUnwanted = ({ channel }: QueuedAlert): boolean => isComplete && !channelOfKey(channel, post);
  const isTooOld = (alert: QueuedAlert): boolean =>
    failing.has(alert.channel) &&
    alert.createdAt < trustedNow - GIVE_UP_AFTER_MS &&
    (newest.get(alert.channel) !== alert || alert.refusedBy !== null);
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
  const key = keyOfChannel(channel);
  if (!error) {
    // What was set aside goes too, if it has had its last try or this is later news of the same job.
    const isObsolete = (one: QueuedAlert): boolean =>
      one.attempts >= LAST_ATTEMPT || sent.some(({ topic, id }) => topic === one.topic && id > one.id);
    const aside = store
      .queued()
      .filter((one) => one.channel === key && one.refusedBy === fingerprint && isObsolete(one));
    for (const alert of [...sent, ...aside]) store.dequeue(alert);
    store.saveBackoff(key, null);
    return false;
  }
  const isOfMessage = error instanceof Refused ? error.isOfMessage : 'no';
  const isDown = isOfMessage === 'no';
  const cause = mask(causeOf(error));
  for (const alert of sent) {
    // The tries that found the channel down say nothing of the message.
    const attempts =
      isOfMessage === 'yes' ? LAST_ATTEMPT : isDown || alert.refusedBy === fingerprint ? alert.attempts + 1 : 1;
    store.saveQueued({ ...alert, sender: null, attempts, error: cause, refusedBy: isDown ? null : fingerprint });
  }
  const failures = (backoffOf(store, channel)?.failures ?? 0) + 1;
  store.saveBackoff(
    key,
    isDown ? { fingerprint, failures, retryAt: nextTry(failures, error, now), error: cause } : null,
  );
  return isDown;
}

function backoffOf(store: AlertStore, channel: Channel): Backoff | undefined {
  const backoff = store.backoffOf(keyOfChannel(channel));
  return backoff?.fingerprint === fingerprintOf(channel) ? backoff : undefined;
}

export function createDelivery(locations: Locations, owner: Owner, clock: Clock, log?: Log): Delivery {
  /** The alerts that this rc has tried. It tries none twice. */
  const tried = new Set<number>();
  const rounds = new Map<ChannelKey, Promise<void>>();
  const failures = new Map<string, string>();
  /** The fingerprints of the channels that this rc has found down. It tries none of them twice. */
  const down = new Set<number>();
  let isBusyElsewhere = false;

  const take = ({ store }: Post, channel: Channel): [QueuedAlert, Alert][] => {
    const fingerprint = fingerprintOf(channel);
    const key = keyOfChannel(channel);
    const backoff = backoffOf(store, channel);
    if (backoff && (down.has(fingerprint) || !mayTry(backoff.retryAt, clock()))) {
      failures.set(key, `an alert by ${key} was not delivered, and later ticks will try again: ${backoff.error}`);
      return [];
    }
    const isDue = (one: QueuedAlert): boolean =>
      one.refusedBy !== fingerprint || (!tried.has(one.id) && mayTryAside(one, clock()));
    const waiting = store.queued().filter((one) => one.channel === key && isDue(one) && !one.shared);
    if (waiting.some(({ sender }) => isAtWork({ locations }, sender))) {
      isBusyElsewhere = true;
      return [];
    }
    return pick(waiting, channel).map((queued) => {
      tried.add(queued.id);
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
      const key = keyOfChannel(channel);
      const lagging = laggingRecipients(post, channel);
      const outcome = await deliver(
        withoutRecipients(channel, lagging),
        withLink(alert, post.linking),
        locations,
      ).catch((thrown: Error) => thrown);
      const [error, refused] = outcome instanceof Error ? [outcome, []] : [undefined, outcome];
      const sent = taken.map(([queued]) => queued);
      const isDown = post.store.update(() => {
        if (!error && channel.name === 'mail' && recipientsOf(channel).length > 1)
          requeue(post, channel, sent[0] as QueuedAlert, alert, lagging, refused);
        return recordAttempt(post, channel, sent, error, clock());
      });
      const reason = error && post.mask(causeOf(error));
      if (isDown) down.add(fingerprintOf(channel));
      else failures.delete(key);
      const isFinal = error instanceof Refused && error.isOfMessage === 'yes';
      if (error && !isDown)
        failures.set(`${key} refused`, `an alert by ${key} was refused ${isFinal ? 'for good' : 'for now'}: ${reason}`);
      for (const one of refused) failures.set(one.address, `an alert did not reach all recipients: ${one.error}`);
      const fields = { channel: key, event: alert.event, package: alert.package, section: alert.section };
      if (error) log?.warn('alert not delivered', { ...fields, reason });
      else log?.info('alert delivered', fields);
    }
  };

  return {
    dispatch(post, only = () => true) {
      const waiting = new Set(post.store.queued().map(({ channel }) => channel));
      if (waiting.size > 0) dropStale(post, log);
      for (const key of waiting) {
        const channel = channelOfKey(key, post);
        if (!channel || !only(channel)) continue;
        const round = (rounds.get(key) ?? Promise.resolve()).then(() => deliverAll(post, channel));
        rounds.set(
          key,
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
