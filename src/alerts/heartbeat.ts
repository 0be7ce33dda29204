import { causeOf } from '../errors.ts';
import type { History } from '../history/database.ts';
import { claimMark, readMark } from '../history/marks.ts';
import type { Settings } from '../instance/configuration/settings.ts';
import { floorMinute, MINUTE } from '../text/time.ts';
import { request } from './channels/http.ts';

const INTERVAL_MS = 5 * MINUTE;

/** Requests the URL if it is time to. Returns what went wrong, or nothing if it was not time. */
export async function sendHeartbeat(
  history: History,
  { heartbeatUrl: url, network }: Settings,
  now: number,
): Promise<string[] | undefined> {
  if (!url || !claimMark(history, 'heartbeat', floorMinute(now), INTERVAL_MS)) return undefined;
  return request(url, network).then(
    () => [],
    (error: unknown) => [`the heartbeat was not delivered: ${causeOf(error)}`],
  );
}

export function nextHeartbeat(history: History, { heartbeatUrl }: Settings): number {
  return heartbeatUrl ? (readMark(history, 'heartbeat') ?? 0) + INTERVAL_MS : Number.POSITIVE_INFINITY;
}
