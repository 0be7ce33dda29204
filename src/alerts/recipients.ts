// A mail server may take a message for some recipients and refuse it for others. Each of those then gets a queue of its
// own, so that the others are neither held up nor sent the message twice.

import type { QueuedAlert } from '../history/alerting/outbox.ts';
import type { Channel, MailChannel } from '../instance/configuration/channels.ts';
import { keyOfChannel, mailTo, recipientsOf } from '../instance/configuration/channels.ts';
import type { Alert, RefusedRecipient } from './alert.ts';
import { fingerprintOf, LAST_ATTEMPT, nextTry } from './backoff.ts';
import type { Post } from './post.ts';

const queueOf = ({ store, mailer }: Post, address: string): QueuedAlert[] =>
  store.queued().filter(({ channel }) => channel === keyOfChannel(mailTo(mailer, [address])));

/** The recipients for whom earlier mail is waiting, behind which this has to go. One recipient always stays. */
export function laggingRecipients(post: Post, channel: Channel): string[] {
  const all = channel.name === 'mail' ? recipientsOf(channel) : [];
  const lagging = all.filter((address) => queueOf(post, address).some(({ refusedBy }) => refusedBy === null));
  return lagging.length < all.length ? lagging : [];
}

export function withoutRecipients(channel: Channel, left: string[]): Channel {
  if (channel.name !== 'mail' || left.length === 0) return channel;
  return {
    ...channel,
    target: recipientsOf(channel)
      .filter((address) => !left.includes(address))
      .join(),
  };
}

/** Call inside `store.update`, once `alert` has reached the other recipients of `channel`. */
export function requeue(
  post: Post,
  channel: MailChannel,
  sent: QueuedAlert,
  alert: Alert,
  lagging: string[],
  refused: RefusedRecipient[],
): void {
  const { store, mailer, now } = post;
  for (const address of recipientsOf(channel)) {
    const own = mailTo(mailer, [address]);
    const refusal = refused.find((one) => one.address === address);
    const earlier = queueOf(post, address).filter(({ refusedBy }) => refusedBy !== null);
    if (!lagging.includes(address) && !refusal) for (const entry of earlier) store.dequeue(entry);
    // One refusal for good is enough to report the address.
    if ((!refusal && !lagging.includes(address)) || (refusal?.isForGood && earlier.length > 0)) continue;
    store.enqueue(
      { channel: keyOfChannel(own), topic: sent.topic, batch: null, createdAt: now, shared: null },
      JSON.stringify(alert),
    );
    const entry = queueOf(post, address).at(-1);
    if (!refusal || !entry) continue;
    const fingerprint = fingerprintOf(own);
    const { error, isForGood } = refusal;
    store.saveQueued({
      ...entry,
      attempts: isForGood ? LAST_ATTEMPT : 1,
      error,
      refusedBy: isForGood ? fingerprint : null,
    });
    if (!isForGood)
      store.saveBackoff(keyOfChannel(own), { fingerprint, failures: 1, retryAt: nextTry(1, undefined, now), error });
  }
}
