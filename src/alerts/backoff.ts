import type { QueuedAlert } from '../history/alerting/outbox.ts';
import type { Channel } from '../instance/configuration/channels.ts';
import { checksum } from '../text/checksum.ts';
import { DAY, floorMinute, HOUR, MINUTE, SECOND } from '../text/time.ts';
import { Refused } from './alert.ts';

const LONGEST_MS = HOUR;
/** A receiver is believed up to here. */
const LONGEST_ASKED_MS = DAY;

/** Retry-After holds seconds or a date. */
function askedWait(error: unknown, now: number): number {
  const asked = (error instanceof Refused && error.retryAfter) || '0';
  if (/^\d+$/.test(asked)) return Number(asked) * SECOND;
  // Under --now, the receiver may go by either clock.
  const [byOurs, byReal] = [Date.parse(asked) - now, Date.parse(asked) - Date.now()];
  return (byOurs > 0 && byOurs <= LONGEST_ASKED_MS ? byOurs : byReal) || 0;
}

/** When to try a channel again after so many failures in a row: 1, 1, 2, 4 and more minutes later, or when it asks. */
export function nextTry(failures: number, error: unknown, now: number): number {
  const wait = Math.min(MINUTE * 2 ** Math.max(0, failures - 2), LONGEST_MS);
  return Math.max(floorMinute(now) + wait, now - SECOND + Math.min(askedWait(error, now), LONGEST_ASKED_MS));
}

/** A time far ahead is a relic of a wrong clock. */
export function mayTry(retryAt: number, now: number): boolean {
  return retryAt <= now || retryAt > now + LONGEST_ASKED_MS + MINUTE;
}

export const fingerprintOf = (channel: Channel): number => checksum(Buffer.from(JSON.stringify(channel)));

/** An alert that has been set aside after this many attempts is not tried again. */
export const LAST_ATTEMPT = 8;

/** An alert that was perhaps refused for its content is tried again 1, 3, 7 and up to 127 minutes after it was made. */
export function mayTryAside({ attempts, createdAt }: QueuedAlert, now: number): boolean {
  return attempts < LAST_ATTEMPT && now >= floorMinute(createdAt) + (2 ** attempts - 1) * MINUTE;
}
