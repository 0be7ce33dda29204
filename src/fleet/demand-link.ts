// The link of a run on demand that has scope=fleet or one of the fleet's locks. No other section waits for PostgreSQL.

import type { Link } from '../coordination/coordinator.ts';
import { causeOf } from '../errors.ts';
import type { History } from '../history/database.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import type { Instance } from '../instance/instance.ts';
import { printWarning } from '../system/streams.ts';
import { createAsker } from './claims.ts';
import { connectFleet } from './connection.ts';
import { exchange, RENEW_EVERY_MS } from './sync.ts';

export function linkOnDemand(history: History, instance: Instance, settings: FleetSettings): Link {
  const mask = maskFor(instance);
  const connection = connectFleet(settings, mask);
  const share = (): Promise<void> =>
    exchange({ connection, history, mask, clock: Date.now }).then(
      () => {},
      (error: unknown) => printWarning(`${causeOf(error)}; a later tick forwards the run`),
    );
  const timer = setInterval(share, RENEW_EVERY_MS);
  return {
    ask: createAsker(connection, history),
    share,
    close() {
      clearInterval(timer);
      return connection.close();
    },
  };
}
