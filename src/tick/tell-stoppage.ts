// Alerts for when no job can run. They are stored and delivered as all others are.

import { existsSync } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { tell } from '../alerts/incidents.ts';
import { knownChannels, withKnownChannels } from '../alerts/known-channels.ts';
import type { Post } from '../alerts/post.ts';
import { emergencyPost } from '../alerts/post.ts';
import { causeOf, quietly } from '../errors.ts';
import { subjectKey } from '../history/alerting/incidents.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import { openHistory } from '../history/database.ts';
import { noteStoppage, readStoppage, type StoppageCause } from '../history/recovery/stoppage.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { holesIn } from '../instance/configuration/holes.ts';
import type { Instance } from '../instance/instance.ts';
import { historyFile, type Locations } from '../instance/locations.ts';
import { STOPPAGE, stoppageCase, unusableInstance } from '../problems/of-scheduler.ts';
import { type Symptom, symptomOf } from '../problems/problem.ts';
import { HOUR, MINUTE } from '../text/time.ts';
import type { Tick } from './context.ts';

async function send(
  tick: Tick,
  locations: Locations,
  post: Pick<Post, 'store' | 'channels'>,
  symptom: Symptom,
): Promise<void> {
  const { reporter, owner, clock } = tick;
  const whole = emergencyPost(post.store, post.channels, {
    mask: reporter.mask,
    host: reporter.host,
    batch: owner,
    now: clock(),
  });
  post.store.update(() => tell(whole, symptom, post.store.incidents().get(subjectKey(symptom))));
  const delivery = createDelivery(locations, owner, clock, reporter.log);
  delivery.dispatch(whole);
  const failures = await delivery.settle();
  if (failures.length > 0) reporter.lasting('delivery', 'warn', failures);
}

/** Goes through the note that stands in for the history. */
export async function sendWithoutHistory(
  tick: Tick,
  locations: Locations,
  channels: Channel[],
  cause: StoppageCause,
): Promise<void> {
  const { store, since, isSaved } = noteStoppage(locations, cause, tick.now);
  // Where nothing can be noted, one alert an hour has to do.
  if (!isSaved && tick.now % HOUR >= MINUTE) return;
  await send(tick, locations, { store, channels }, symptomOf(STOPPAGE, stoppageCase(locations, cause, since)));
}

/** Tells the channels that were last set of an instance that cannot be read. */
export async function tellOfUnusableFiles(tick: Tick, locations: Locations, error: Error): Promise<void> {
  const { reporter, now } = tick;
  const message = `${causeOf(error)} (no job runs meanwhile)`;
  // State is made only for an instance that exists. Without a history the fault is printed at every tick.
  const exists = existsSync(locations.etc) || existsSync(historyFile(locations));
  const history = exists ? quietly(() => openHistory(locations, 'onDemand', reporter.log)) : undefined;
  reporter.history = history;
  reporter.lasting('instance', 'error', [message]);
  const channels = knownChannels(locations);
  if (channels.length === 0) return;
  const fallBack = (): Promise<void> => sendWithoutHistory(tick, locations, channels, { message, isOfHistory: false });
  if (!history || readStoppage(locations)) return fallBack();
  await send(
    tick,
    locations,
    { store: alertStore(history), channels },
    unusableInstance(locations, message, error, now),
  ).catch(fallBack);
}

/** Tells of a history that cannot be written, or of an error in rc itself. */
export function tellOfStoppage(tick: Tick, instance: Instance, cause: StoppageCause): Promise<void> {
  const channels = holesIn(instance).size > 0 ? withKnownChannels(instance) : instance.settings.channels;
  return sendWithoutHistory(tick, instance.locations, channels, cause);
}
