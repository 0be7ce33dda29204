// The channels that the last sound configuration named, kept for when rc.conf cannot name them.

import { join } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import { readMark, removeMark, setMark } from '../history/marks.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { hasConf, type Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { holesSince } from '../problems/departures.ts';
import { LOST_CHANNELS } from '../problems/of-files.ts';
import { typeOf } from '../problems/types.ts';
import { readSideFile, writeSideFile } from '../system/side-file.ts';
import { floorMinute } from '../text/time.ts';

const fileOf = (locations: Locations): string => join(locations.state, 'channels.json');

export const knownChannels = (locations: Locations): Channel[] => readSideFile<Channel[]>(fileOf(locations)) ?? [];

/** The channels that are set, and those that were and no longer are. */
export function withKnownChannels({ settings: { channels }, locations }: Instance): Channel[] {
  return [
    ...channels,
    ...knownChannels(locations).filter((known) => !channels.some(({ name }) => name === known.name)),
  ];
}

/** Where alerts go now. A channel that went missing with a part of the configuration stays in force. */
export function channelsInForce(sources: Sources): Channel[] {
  const { history, instance, now } = sources;
  const hasHole = holesSince(sources, readMark(history, 'channels-lost') ?? now).length > 0;
  return hasHole ? withKnownChannels(instance) : instance.settings.channels;
}

/** Keeps the file up to date. Channels that went with all of rc.conf are forgotten once the alert about that has left. */
export function rememberChannels(sources: Sources): void {
  const { history, instance, now } = sources;
  const { locations, settings } = instance;
  const store = alertStore(history);
  const since = readMark(history, 'channels-lost');
  const isTold = (): boolean =>
    store.queued().length === 0 && [...store.incidents().values()].some((one) => typeOf(one).type === LOST_CHANNELS);
  const channels = !hasConf(instance) && since !== null && isTold() ? settings.channels : channelsInForce(sources);
  const hasLost = channels.length > settings.channels.length;
  if (hasLost && (since === null || since > now)) setMark(history, 'channels-lost', floorMinute(now));
  if (!hasLost && since !== null) removeMark(history, 'channels-lost');
  if (JSON.stringify(knownChannels(locations)) !== JSON.stringify(channels)) writeSideFile(fileOf(locations), channels);
}
