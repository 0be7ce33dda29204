// A run on demand of a job that has scope=fleet or one of the fleet's locks. No other section ever waits for PostgreSQL.

import { causeOf } from '../errors.ts';
import type { Verdict } from '../fleet/claims.ts';
import { createClaimer } from '../fleet/claims.ts';
import { connectFleet } from '../fleet/connection.ts';
import { exchange, RENEW_EVERY_MS } from '../fleet/sync.ts';
import type { History } from '../history/database.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import type { Instance } from '../instance/instance.ts';
import { isFleetLock } from '../schedule/options.ts';
import { printWarning } from '../system/streams.ts';
import type { RunRequest } from './obstacles.ts';

export interface FleetLeave {
  ask(wish: RunRequest, inherited: string[]): Promise<Verdict>;
  /** Tells the fleet of the runs that have ended. */
  share(): Promise<void>;
  close(): Promise<void>;
}

export function fleetLeave(instance: Instance, settings: FleetSettings, history: History): FleetLeave {
  const connection = connectFleet(settings, maskFor(instance));
  const claim = createClaimer(connection);
  const member = { connection, history, mask: maskFor(instance), clock: Date.now };
  const share = (): Promise<void> =>
    exchange(member).then(
      () => {},
      (error: unknown) => printWarning(`${causeOf(error)}; a later tick forwards the run`),
    );
  const timer = setInterval(share, RENEW_EVERY_MS);
  return {
    ask: ({ package: pkg, section, user, locks, isFleetJob }, inherited) =>
      claim({
        ...({
          package: pkg,
          section,
          user,
          trigger: 'manual',
          attempt: 1,
          missed: 0,
          slot: null,
          nextDue: null,
          isSkip: false,
        } as const),
        key: globalThis.crypto.randomUUID(),
        row: isFleetJob ? '' : null,
        locks: locks.filter(isFleetLock).filter((lock) => !inherited.includes(lock)),
      }),
    share,
    close() {
      clearInterval(timer);
      return connection.close();
    },
  };
}
