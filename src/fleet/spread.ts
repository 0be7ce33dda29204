// Spreads the fleet's slots over its hosts, with no leader. Every host ranks the ticking hosts for a slot in the same way.
// The first asks at once, and the others a few seconds later, in case that one has no room or has gone.

import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Timing } from '../schedule/slots.ts';
import { stableHash } from '../text/checksum.ts';
import { MINUTE, SECOND } from '../text/time.ts';

/** Longer than the ticks of two hosts usually lie apart. */
const HEAD_START_MS = 3 * SECOND;
const STEP_MS = SECOND;
const LAST_RANK = 3;

/** How long after a slot is due this host leaves it to the others. */
export function holdBackMs(peers: string[], host: string, job: JobName & Timing, slot: number): number {
  const scoreOf = (name: string): number => stableHash(`${slot} ${jobKey(job)} ${name}`);
  const own = scoreOf(host);
  const rank = peers.filter((peer) => scoreOf(peer) > own).length;
  // The last host still asks in the first half of a period of seconds.
  const scale = Math.min(1, (job.pattern.every?.ms ?? MINUTE) / (10 * SECOND));
  return rank === 0 ? 0 : scale * (HEAD_START_MS + (Math.min(rank, LAST_RANK) - 1) * STEP_MS);
}
