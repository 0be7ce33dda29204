import { causeOf } from '../errors.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { claimMark, readMark } from '../history/marks.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import type { Settings } from '../instance/configuration/settings.ts';
import { UNDELIVERED_AFTER_MS } from '../problems/of-scheduler.ts';
import { floorMinute, MINUTE } from '../text/time.ts';
import { request } from './channels/http.ts';

const INTERVAL_MS = 5 * MINUTE;

/** Whether every channel has been failing for an hour. Only the heartbeat's silence can then tell anyone. */
function areAllChannelsDown(history: History, channels: Channel[], now: number): boolean {
  const failed = alertStore(history)
    .queued()
    .filter(({ error, createdAt }) => error !== null && now - createdAt >= UNDELIVERED_AFTER_MS);
  return channels.length > 0 && channels.every(({ name }) => failed.some(({ channel }) => channel === name));
}

/** Requests the URL if it is time to. Returns what went wrong, or nothing if it was not time. */
export async function sendHeartbeat(
  history: History,
  { heartbeatUrl: url, network, channels }: Settings,
  now: number,
  delivered: () => Promise<unknown>,
): Promise<string[] | undefined> {
  // The channels get this tick's try first.
  if (url && areAllChannelsDown(history, channels, now)) await delivered();
  if (url && areAllChannelsDown(history, channels, now))
    return ['no heartbeat is sent, as no alert has got through for an hour'];
  if (!url || !claimMark(history, 'heartbeat', floorMinute(now), INTERVAL_MS)) return undefined;
  return request(url, network).then(
    () => [],
    (error: unknown) => [`the heartbeat was not delivered: ${causeOf(error)}`],
  );
}

export function nextHeartbeat(history: History, { heartbeatUrl }: Settings): number {
  return heartbeatUrl ? (readMark(history, 'heartbeat') ?? 0) + INTERVAL_MS : Number.POSITIVE_INFINITY;
}
