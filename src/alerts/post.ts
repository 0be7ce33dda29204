// Where alerts are stored, and whom they go to.

import { hostname } from 'node:os';
import type { Sources } from '../coordination/coordinator.ts';
import type { AlertStore, NewAlert } from '../history/alerting/outbox.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import { trustedTime } from '../history/trusted-time.ts';
import type { Channel, Mailing } from '../instance/configuration/channels.ts';
import { keyOfChannel, mailTo, recipientsInKey } from '../instance/configuration/channels.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Settings } from '../instance/configuration/settings.ts';
import { mailingOf } from '../problems/of-scheduler.ts';
import type { Scope } from '../schedule/pauses.ts';
import { printable } from '../text/printable.ts';
import type { Mask } from '../text/secrets.ts';
import type { Alert } from './alert.ts';
import { channelsInForce } from './known-channels.ts';
import type { LinkSettings } from './link.ts';

export interface Post extends Mailing {
  store: AlertStore;
  /** Whether `channels` are all that there are meant to be. A slip in rc.conf may hide one. */
  isComplete: boolean;
  /** The channels for the news of a job, or of the scheduler. */
  channelsFor(subject: Scope): Channel[];
  mask: Mask;
  /** What alerts call this host. */
  host: string;
  /** Not known while the files cannot be relied on. */
  linking?: LinkSettings;
  /** Names the alerts that may go as one message. */
  batch: string;
  now: number;
  /** A time that is safe to give old alerts up by. */
  trustedNow: number;
}

export const hostNameOf = (settings: Settings | undefined): string => printable(settings?.fleet?.host ?? hostname());

export function postFor(sources: Sources, batch: string): Post {
  const { history, instance, timetable, now } = sources;
  const channels = channelsInForce(sources);
  const mailer = channels.find((channel) => channel.name === 'mail') ?? instance.settings.mailer;
  return {
    ...mailingOf(sources),
    store: alertStore(history),
    channels,
    mailer,
    isComplete: instance.settings.faults.length === 0,
    // A file that is broken for a while may be the one that names them.
    ...(instance.faults.length + timetable.table.faults.length > 0 && {
      ownRecipients: () =>
        alertStore(history)
          .queued()
          .flatMap(({ channel }) => recipientsInKey(channel)),
    }),
    channelsFor(subject) {
      const own = timetable.jobs.get(`${subject.package}:${subject.section}`)?.mailTo ?? [];
      return own.length > 0 ? [mailTo(mailer, own), ...channels.filter(({ name }) => name !== 'mail')] : channels;
    },
    mask: maskFor(instance),
    host: hostNameOf(instance.settings),
    linking: instance.settings,
    batch,
    now,
    trustedNow: trustedTime(history, now),
  };
}

/** For when the files cannot be relied on. Nothing is dropped from it, since neither channels nor clock can be checked. */
export function emergencyPost(
  store: AlertStore,
  channels: Channel[],
  rest: Pick<Post, 'mask' | 'host' | 'batch' | 'now'>,
): Post {
  const mailer = channels.find((channel) => channel.name === 'mail') ?? {
    name: 'mail',
    target: '',
    network: {},
    smtp: '',
    from: '',
  };
  return {
    ...rest,
    store,
    channels,
    mailer,
    ownRecipients: () => [],
    channelsFor: () => channels,
    isComplete: false,
    trustedNow: 0,
  };
}

/** Stores an alert for each of `channels`. Call inside `store.update`. */
export function enqueue(
  post: Post,
  channels: Channel[],
  alert: Alert,
  entry: Pick<NewAlert, 'batch' | 'shared'>,
): void {
  const topic = `${alert.package ?? ''}:${alert.section ?? ''}`;
  for (const channel of channels)
    post.store.enqueue({ ...entry, topic, createdAt: post.now, channel: keyOfChannel(channel) }, JSON.stringify(alert));
}
