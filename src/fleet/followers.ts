// Sends the output of a run that is under way while someone follows it, on the page or with rc output --follow.

import { readFleetValue } from '../history/fleet-cache.ts';
import { outputSize } from '../history/records/output.ts';
import type { Owner } from '../system/owners.ts';
import { SECOND } from '../text/time.ts';
import { FleetError } from './connection.ts';
import { forwardRuns } from './forward.ts';
import type { Member } from './member.ts';
import { identityIn, keyOfRun, liveRunsWithKeys } from './runs.ts';

/** How far a follower is behind. Only a host with output that the fleet lacks asks so often. */
export const FOLLOWERS_EVERY_MS = 3 * SECOND;

const WATCHED = `SELECT key FROM (SELECT $request AS request) AS given, rc_runs
  WHERE fleet = request ->> 'fleet' AND host = request ->> 'host' AND status = 'running' AND watched_until > rc_now_1(request)`;

/**
 * Returns a function that sends what the runs of `owner`, or else all of this host's, have printed since its last call.
 * It throws no FleetError, as the next exchange tells of that.
 */
export function createFollowerFeed(owner?: Owner): (member: Member) => Promise<void> {
  const sentSizes = new Map<number, number>();
  return async (member) => {
    const { history, connection } = member;
    const grown = liveRunsWithKeys(history)
      .filter((run) => run.owner === (owner ?? run.owner))
      .map((run) => ({ id: run.id, key: keyOfRun(identityIn(history), run), size: outputSize(history, run.id) }))
      .filter(({ id, size }) => size > (sentSizes.get(id) ?? 0));
    if (grown.length === 0) return;
    let watched: string[];
    try {
      watched = (await connection.query<{ key: string }>(WATCHED)).map(({ key }) => key);
    } catch (error) {
      if (error instanceof FleetError) return;
      throw error;
    }
    const wanted = grown.filter(({ key }) => watched.includes(key));
    await forwardRuns(
      member,
      wanted.map(({ key }) => key),
    );
    if (readFleetValue(history, 'forwarding')) return;
    for (const { id, size } of wanted) sentSizes.set(id, size);
  };
}
