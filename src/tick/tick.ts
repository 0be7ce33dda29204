import { existsSync } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { sendHeartbeat } from '../alerts/heartbeat.ts';
import { reviewIncidents, reviewStoppage } from '../alerts/incidents.ts';
import { RcError } from '../errors.ts';
import type { ExecutorOptions } from '../executor/executor.ts';
import { identityOf, setAside, verifyIfSuspect } from '../history/damage.ts';
import { type History, isDamage, openHistory } from '../history/database.ts';
import { pruneRuns } from '../history/prune.ts';
import { type Instance, loadInstance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { historyFile } from '../instance/locations.ts';
import type { Job } from '../schedule/jobs.ts';
import { listJobs } from '../schedule/jobs.ts';
import type { Clock } from '../system/clock.ts';
import { asOwner, type Owner } from '../system/owners.ts';
import { DAY, localTime } from '../text/time.ts';
import { type Settlement, settleJobs } from './claims.ts';
import type { ReporterOptions } from './reporter.ts';
import { TickReporter } from './reporter.ts';

export interface TickOptions extends ReporterOptions {
  clock: Clock;
  stop: AbortSignal;
  interrupt: AbortSignal;
  executor: ExecutorOptions;
}

interface Tick extends TickOptions {
  now: number;
  owner: Owner;
  reporter: TickReporter;
  instance: Instance;
  jobs: Job[];
}

/** Opens the history and claims what is due. A damaged history is set aside, and a new one begun. */
function openAndSettle(tick: Tick, mayRecover = true): [History, Settlement] {
  const { instance, jobs, now, owner, reporter } = tick;
  const identity = identityOf(instance.locations);
  let history: History | undefined;
  try {
    history = openHistory(instance.locations, 'scheduler');
    verifyIfSuspect(history);
    return [history, settleJobs(history, instance, jobs, now, owner)];
  } catch (error) {
    history?.close();
    // A tick that opens the database while another moves it may fail in any way.
    const wasMoved = identity !== undefined && identityOf(instance.locations) !== identity;
    if (!mayRecover || identity === undefined || !(isDamage(error) || wasMoved)) throw error;
    const kept = wasMoved ? undefined : setAside(instance.locations, identity);
    if (kept)
      reporter.say('error', `the history was damaged and is kept as ${kept}; scheduling goes on with a new one`);
    return openAndSettle(tick, false);
  }
}

function tellSettlement({ reporter, instance }: Tick, settlement: Settlement): void {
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

async function work(tick: Tick, history: History, settlement: Settlement): Promise<void> {
  const { instance, jobs, reporter, clock, now } = tick;
  const { channels, historyDays } = instance.settings;
  const delivery = createDelivery(history, instance, tick.owner, reporter.log);
  const onResult = (): void => {
    try {
      reviewIncidents(history, instance, jobs, clock());
      delivery.dispatch(clock());
    } catch (error) {
      reporter.historyFailed(error, 'alerts wait for a later tick');
      reporter.holdsBoxes = false;
    }
  };
  reporter.holdsBoxes = channels.length > 0 && tick.audience !== 'terminal';
  tellSettlement(tick, settlement);
  onResult();
  const heartbeat = sendHeartbeat(history, instance.settings.heartbeatUrl, now).then(
    (failures) => failures && reporter.lasting('heartbeat', 'warn', failures),
    (error: unknown) => reporter.historyFailed(error, 'no heartbeat was sent'),
  );
  if (settlement.due.length > 0 || settlement.expired.length > 0) {
    const { runQueues } = await import('./queues.ts');
    await runQueues({ ...tick, history, onResult }, settlement.due, settlement.expired);
  }
  const [failures] = await Promise.all([delivery.settle(), heartbeat]);
  reporter.lasting('delivery', 'warn', failures);
  if (failures.length > 0 || !reporter.holdsBoxes) reporter.printBoxes();
  const pruned = historyDays && (await pruneRuns(history, now - historyDays * DAY, tick.stop));
  if (pruned) reporter.log.info('pruned', { runs: pruned });
}

type TickBase = Omit<Tick, 'instance' | 'jobs'>;

/** There is an `instance` if only its schedule is at fault, and then its alert channels are known. */
async function tellBrokenInstance(
  { reporter, now, owner }: TickBase,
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

async function runTick(locations: Locations, base: TickBase): Promise<number> {
  const { reporter } = base;
  let instance: Instance | undefined;
  let tick: Tick;
  try {
    instance = await loadInstance(locations);
    tick = { ...base, instance, jobs: listJobs(instance) };
  } catch (error) {
    if (error instanceof RcError) return tellBrokenInstance(base, locations, instance, error);
    throw error;
  }
  try {
    const [history, settlement] = openAndSettle(tick);
    reporter.history = history;
    await work(tick, history, settlement);
  } catch (error) {
    reporter.historyFailed(error, reporter.history ? 'a later tick will try again' : 'nothing was run');
    reporter.printBoxes();
  }
  return reporter.status;
}

/** Runs what is due, waits for it, and returns the exit status. */
export function tick(locations: Locations, options: TickOptions): Promise<number> {
  const now = options.clock();
  const reporter = new TickReporter(locations, now, options);
  return asOwner((owner) => runTick(locations, { ...options, now, owner, reporter })).finally(() =>
    reporter.history?.close(),
  );
}
