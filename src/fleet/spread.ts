// Spreads the fleet's slots over its hosts, with no leader. Every host ranks the ticking hosts for a slot in the same way.
// The first asks at once, and the others a few seconds later, in case that one has no room or has gone.

import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { stableHash } from '../text/checksum.ts';
import { SECOND } from '../text/time.ts';

/** Longer than the ticks of two hosts usually lie apart. */
const HEAD_START_MS = 3 * SECOND;
const STEP_MS = SECOND;
const LAST_RANK = 3;

/** How long after a slot is due this host leaves it to the others. */
export function holdBackMs(peers: string[], host: string, job: JobName, slot: number): number {
  const scoreOf = (name: string): number => stableHash(`${slot} ${jobKey(job)} ${name}`);
  const own = scoreOf(host);
  const rank = peers.filter((peer) => scoreOf(peer) > own).length;
  return rank === 0 ? 0 : HEAD_START_MS + (Math.min(rank, LAST_RANK) - 1) * STEP_MS;
}
