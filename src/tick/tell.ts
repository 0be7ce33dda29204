// How the news of a tick gets out: on stderr, in the log, and through the alert channels.

import { existsSync } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { sendHeartbeat } from '../alerts/heartbeat.ts';
import { reviewIncidents, reviewStoppage } from '../alerts/incidents.ts';
import type { RcError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { openHistory } from '../history/database.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { historyFile } from '../instance/locations.ts';
import type { Job } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import type { Settlement } from './claims.ts';
import type { Tick } from './context.ts';

function tellSettlement({ reporter }: Tick, instance: Instance, settlement: Settlement): void {
  reporter.forget('instance', []);
  reporter.lasting('fault', 'error', [...instance.faults.map((fault) => fault.message), ...instance.settings.faults]);
  reporter.lasting('configuration', 'warn', instance.configuration.warnings);
  reporter.forget(
    'overlap',
    settlement.live.map((run) => String(run.id)),
  );
  if (settlement.correctedFrom !== null) {
    const seen = localTime(settlement.correctedFrom);
    reporter.say(
      'warn',
      `the history reaches to ${seen}, in the future; taking that for a clock correction and resuming`,
    );
  }
  for (const run of settlement.interrupted) reporter.found(run);
  for (const skip of settlement.skips) reporter.skipped(skip);
}

export interface News {
  /** Call whenever a job's health may have changed. */
  review(): void;
  /** Waits for the deliveries, and prints what no alert has carried. */
  finish(): Promise<void>;
}

export function startTelling(
  tick: Tick,
  history: History,
  instance: Instance,
  jobs: Job[],
  settlement: Settlement,
): News {
  const { reporter, clock } = tick;
  const { channels, heartbeatUrl } = instance.settings;
  const delivery = createDelivery(history, instance, tick.owner, reporter.log);
  const review = (): void => {
    try {
      reviewIncidents(history, instance, jobs, clock());
      delivery.dispatch(clock());
    } catch (error) {
      reporter.historyFailed(error, 'alerts wait for a later tick');
      reporter.holdsBoxes = false;
    }
  };
  reporter.holdsBoxes = channels.length > 0 && tick.audience !== 'terminal';
  tellSettlement(tick, instance, settlement);
  review();
  const heartbeat = sendHeartbeat(history, heartbeatUrl, tick.now).then(
    (failures) => failures && reporter.lasting('heartbeat', 'warn', failures),
    (error: unknown) => reporter.historyFailed(error, 'no heartbeat was sent'),
  );
  return {
    review,
    async finish() {
      const [failures] = await Promise.all([delivery.settle(), heartbeat]);
      reporter.lasting('delivery', 'warn', failures);
      if (failures.length > 0 || !reporter.holdsBoxes) reporter.printBoxes();
    },
  };
}

/** There is an `instance` if only its schedule is at fault, and then its alert channels are known. */
export async function tellBrokenInstance(
  { reporter, now, owner }: Tick,
  locations: Locations,
  instance: Instance | undefined,
  error: RcError,
): Promise<number> {
  const message = `${error.message} (no job runs meanwhile)`;
  let failures: string[] = [];
  try {
    // State is made only for an instance that exists.
    if (existsSync(locations.etc) || existsSync(historyFile(locations)))
      reporter.history = openHistory(locations, 'onDemand');
    if (instance && reporter.history) {
      const delivery = createDelivery(reporter.history, instance, owner, reporter.log);
      reviewStoppage(reporter.history, instance, message, now);
      delivery.dispatch(now);
      failures = await delivery.settle();
    }
  } catch {
    // Without a history the fault is told at every tick.
  }
  reporter.lasting('instance', 'error', [message]);
  reporter.lasting('delivery', 'warn', failures);
  return error.status;
}
