// The channels that the last sound configuration named, kept for when rc.conf cannot name them.

import { join } from 'node:path';
import { causeOf } from '../errors.ts';
import { claimMark, readMark, removeMark, setMark } from '../history/marks.ts';
import { readSideFile, writeSideFile } from '../history/side-files.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { hasConf } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { brokenInstance, EMPTY_AFTER_MS } from '../problems/of-scheduler.ts';
import type { Sources } from '../problems/problem.ts';
import { explained } from '../problems/problem.ts';
import { DAY, floorMinute, HOUR } from '../text/time.ts';
import { badNews } from './compose.ts';

const GIVE_UP_AFTER_MS = 7 * DAY;

const fileOf = (locations: Locations): string => join(locations.state, 'channels.json');

export const knownChannels = (locations: Locations): Channel[] => readSideFile<Channel[]>(fileOf(locations)) ?? [];

/** Channels that went with the whole of rc.conf are kept until they have been told so. Returns what failed. */
export async function rememberChannels({ history, instance, now }: Sources): Promise<string[]> {
  const { locations, settings } = instance;
  const [known, since] = [knownChannels(locations), readMark(history, 'channels-lost')];
  const isLost = known.length > 0 && settings.channels.length === 0 && !hasConf(instance);
  if (!isLost) {
    if (since !== null) removeMark(history, 'channels-lost');
    if (JSON.stringify(known) !== JSON.stringify(settings.channels))
      writeSideFile(fileOf(locations), settings.channels);
    return [];
  }
  if (since === null || since > now) setMark(history, 'channels-lost', floorMinute(now));
  if (since === null || now - since < EMPTY_AFTER_MS) return [];
  if (!claimMark(history, 'channels-told', floorMinute(now), HOUR)) return [];
  const message = 'rc.conf, which named this channel, is empty or gone; until it is back, no further alert comes here';
  const alert = badNews(explained(brokenInstance(locations, message, since)), 'failed');
  const { deliver } = await import('./channels/send.ts');
  const failures = new Map<Channel, string>();
  const tell = (channel: Channel): Promise<unknown> =>
    deliver(channel, alert, locations).catch((error: unknown) =>
      failures.set(channel, `${channel.name} could not be told that rc.conf is empty or gone: ${causeOf(error)}`),
    );
  await Promise.all(known.map(tell));
  writeSideFile(fileOf(locations), now - since < GIVE_UP_AFTER_MS ? [...failures.keys()] : []);
  return [...failures.values()];
}
