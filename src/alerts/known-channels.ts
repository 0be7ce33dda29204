// The channels that the last sound configuration named, kept for when rc.conf cannot name them.

import { join } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import { readMark, removeMark, setMark } from '../history/marks.ts';
import { readSideFile, writeSideFile } from '../history/side-files.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { hasConf, type Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { LOST_CHANNELS } from '../problems/of-files.ts';
import { typeOf } from '../problems/types.ts';
import { floorMinute } from '../text/time.ts';

const fileOf = (locations: Locations): string => join(locations.state, 'channels.json');

export const knownChannels = (locations: Locations): Channel[] => readSideFile<Channel[]>(fileOf(locations)) ?? [];

/** Where alerts go now. While rc.conf is empty or gone, that is to the channels which it named. */
export function channelsInForce(instance: Instance): Channel[] {
  const { channels } = instance.settings;
  return channels.length > 0 || hasConf(instance) ? channels : knownChannels(instance.locations);
}

/** Keeps the file up to date. Channels that went with rc.conf are forgotten once the alert about that has left. */
export function rememberChannels({ history, instance, now }: Sources): void {
  const { locations, settings } = instance;
  const store = alertStore(history);
  const since = readMark(history, 'channels-lost');
  const isTold = (): boolean =>
    store.queued().length === 0 && [...store.incidents().values()].some((one) => typeOf(one).type === LOST_CHANNELS);
  if (settings.channels.length === 0 && channelsInForce(instance).length > 0 && !isTold()) {
    if (since === null || since > now) setMark(history, 'channels-lost', floorMinute(now));
    return;
  }
  if (since !== null) removeMark(history, 'channels-lost');
  if (JSON.stringify(knownChannels(locations)) !== JSON.stringify(settings.channels))
    writeSideFile(fileOf(locations), settings.channels);
}
