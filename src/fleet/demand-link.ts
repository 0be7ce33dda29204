// The link of a run on demand that has scope=fleet or one of the fleet's locks. No other section waits for PostgreSQL.

import type { Link, Sources } from '../coordination/coordinator.ts';
import { causeOf } from '../errors.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import { printWarning } from '../system/streams.ts';
import { createAsker, readAskedGrants } from './claims.ts';
import { connectFleet } from './connection.ts';
import { createFollowerFeed, FOLLOWERS_EVERY_MS } from './followers.ts';
import { forwardRuns } from './forward.ts';
import { exchange, RENEW_EVERY_MS } from './sync.ts';

export function linkOnDemand({ history, instance, timetable }: Sources, settings: FleetSettings): Link {
  const mask = maskFor(instance);
  const connection = connectFleet(settings, mask);
  const member = { connection, history, timetable, mask, clock: Date.now };
  const share = (): Promise<void> =>
    exchange(member).then(
      () => forwardRuns(member),
      (error: unknown) => printWarning(`${causeOf(error)}; a later tick forwards the run`),
    );
  const timer = setInterval(share, RENEW_EVERY_MS);
  const feedFollowers = createFollowerFeed();
  let feeding: Promise<void> | undefined;
  const watching = setInterval(() => {
    // The run must go on whatever happens here, and `share` tells of what lasts.
    feeding ??= feedFollowers(member)
      .catch(() => {})
      .finally(() => {
        feeding = undefined;
      });
  }, FOLLOWERS_EVERY_MS);
  return {
    ask: createAsker(connection, history),
    share,
    async close() {
      clearInterval(timer);
      clearInterval(watching);
      await feeding;
      if (readAskedGrants(history).unused.length > 0) await exchange(member).catch(() => {});
      await connection.close();
    },
  };
}
