import { existsSync } from 'node:fs';
import { createCourier } from '../alerts/delivery.ts';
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
import type { TellerOptions } from './reporter.ts';
import { Teller } from './reporter.ts';

export interface TickOptions extends TellerOptions {
  clock: Clock;
  stop: AbortSignal;
  interrupt: AbortSignal;
  executor: ExecutorOptions;
}

interface Tick extends TickOptions {
  now: number;
  owner: Owner;
  teller: Teller;
  instance: Instance;
  jobs: Job[];
}

/** Opens the history and claims what is due. A damaged history is set aside, and a new one begun. */
function openAndSettle(tick: Tick, mayRecover = true): [History, Settlement] {
  const { instance, jobs, now, owner, teller } = tick;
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
    if (kept) teller.say('error', `the history was damaged and is kept as ${kept}; scheduling goes on with a new one`);
    return openAndSettle(tick, false);
  }
}

function tellSettlement({ teller, instance }: Tick, settlement: Settlement): void {
  teller.forget('instance', []);
  teller.lasting('fault', 'error', [...instance.faults.map((fault) => fault.message), ...instance.settings.faults]);
  teller.lasting('configuration', 'warn', instance.configuration.warnings);
  teller.forget(
    'overlap',
    settlement.live.map((run) => String(run.id)),
  );
  if (settlement.correctedFrom !== null) {
    const seen = localTime(settlement.correctedFrom);
    teller.say(
      'warn',
      `the history reaches to ${seen}, in the future; taking that for a clock correction and resuming`,
    );
  }
  for (const run of settlement.interrupted) teller.found(run);
  for (const skip of settlement.skips) teller.skipped(skip);
}

async function work(tick: Tick, history: History, settlement: Settlement): Promise<void> {
  const { instance, jobs, teller, clock, now } = tick;
  const { channels, historyDays } = instance.settings;
  const courier = createCourier(history, instance, tick.owner, teller.log);
  const onResult = (): void => {
    try {
      reviewIncidents(history, instance, jobs, clock());
      courier.dispatch(clock());
    } catch (error) {
      teller.historyFailed(error, 'alerts wait for a later tick');
      teller.holdsBoxes = false;
    }
  };
  teller.holdsBoxes = channels.length > 0 && tick.audience !== 'terminal';
  tellSettlement(tick, settlement);
  onResult();
  const heartbeat = sendHeartbeat(history, instance.settings.heartbeatUrl, now).then(
    (failures) => failures && teller.lasting('heartbeat', 'warn', failures),
    (error: unknown) => teller.historyFailed(error, 'no heartbeat was sent'),
  );
  if (settlement.due.length > 0 || settlement.expired.length > 0) {
    const { runLanes } = await import('./queues.ts');
    await runLanes({ ...tick, history, onResult }, settlement.due, settlement.expired);
  }
  const [failures] = await Promise.all([courier.settle(), heartbeat]);
  teller.lasting('delivery', 'warn', failures);
  if (failures.length > 0 || !teller.holdsBoxes) teller.printBoxes();
  const pruned = historyDays && (await pruneRuns(history, now - historyDays * DAY, tick.stop));
  if (pruned) teller.log.info('pruned', { runs: pruned });
}

type TickBase = Omit<Tick, 'instance' | 'jobs'>;

/** There is an `instance` if only its schedule is at fault, and then its alert channels are known. */
async function tellBrokenInstance(
  { teller, now, owner }: TickBase,
  locations: Locations,
  instance: Instance | undefined,
  error: RcError,
): Promise<number> {
  const message = `${error.message} (no job runs meanwhile)`;
  let failures: string[] = [];
  try {
    // State is made only for an instance that exists.
    if (existsSync(locations.etc) || existsSync(historyFile(locations)))
      teller.history = openHistory(locations, 'manual');
    if (instance && teller.history) {
      const courier = createCourier(teller.history, instance, owner, teller.log);
      reviewStoppage(teller.history, instance, message, now);
      courier.dispatch(now);
      failures = await courier.settle();
    }
  } catch {
    // Without a history the fault is told at every tick.
  }
  teller.lasting('instance', 'error', [message]);
  teller.lasting('delivery', 'warn', failures);
  return error.status;
}

async function runTick(locations: Locations, base: TickBase): Promise<number> {
  const { teller } = base;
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
    teller.history = history;
    await work(tick, history, settlement);
  } catch (error) {
    teller.historyFailed(error, teller.history ? 'a later tick will try again' : 'nothing was run');
    teller.printBoxes();
  }
  return teller.status;
}

/** Runs what is due, waits for it, and returns the exit status. */
export function tick(locations: Locations, options: TickOptions): Promise<number> {
  const now = options.clock();
  const teller = new Teller(locations, now, options);
  return asOwner((owner) => runTick(locations, { ...options, now, owner, teller })).finally(() =>
    teller.history?.close(),
  );
}
