import { causeOf, RcError, Status } from '../errors.ts';
import { hasWaiting } from '../history/jobs.ts';
import { prune } from '../history/prune.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { loadInstance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { unsetClock } from '../problems/of-scheduler.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { asOwner } from '../system/owners.ts';
import type { Due } from './claims.ts';
import { settleJobs } from './claims.ts';
import type { Tick, TickOptions } from './context.ts';
import { beginSummary } from './idle/summarize.ts';
import { openSoundHistory } from './open-history.ts';
import { TickReporter } from './reporter.ts';
import { startTelling, tellOfStoppage } from './tell.ts';

async function runTick(locations: Locations, tick: Tick): Promise<number> {
  const { reporter, now, owner } = tick;

  // Load.
  const summarizer = beginSummary(locations, tick.call);
  const instance = await loadInstance(locations).catch((error: unknown) => error as Error);
  if (instance instanceof Error) {
    await tellOfStoppage(tick, locations, undefined, `${causeOf(instance)} (no job runs meanwhile)`);
    return instance instanceof RcError ? instance.status : Status.problem;
  }
  reporter.mask = maskFor(instance);
  const timetable = loadTimetable(instance);

  try {
    // Plan and claim, in one transaction.
    const [history, settlement] = await openSoundHistory(tick, instance, (opened) => {
      summarizer.watch(opened);
      return settleJobs({ history: opened, instance, timetable, now }, owner);
    });
    reporter.history = history;
    const sources = { history, instance, timetable, now };
    const news = startTelling(tick, sources, settlement);

    // The jobs with scope=fleet are planned once the fleet has answered. The others give it only a moment.
    const { fleet } = instance.settings;
    const arbiter = fleet ? (await import('./fleet.ts')).joinFleet(tick, sources, fleet, news.review) : undefined;
    if (settlement.due.length > 0) await arbiter?.learnPauses();

    // Run and record.
    const run = async (due: Due[], expired: OpenRun[] = []): Promise<void> => {
      if (due.length === 0 && expired.length === 0 && !hasWaiting(history)) return;
      const { runQueues } = await import('./queues.ts');
      await runQueues({ ...tick, ...sources, arbiter, onResult: news.onResult }, due, expired);
    };
    await Promise.all([run(settlement.due, settlement.expired), arbiter?.due.then(run)]).finally(() =>
      arbiter?.leave(),
    );

    // Tell, and tidy up.
    await news.finish();
    const { isDone, ...pruned } = await prune(history, instance.settings, now, tick.stop);
    if (pruned.runs + pruned.outputs > 0) reporter.log.info('pruned', pruned);
    if (isDone && reporter.status === Status.ok) summarizer.save(sources);
  } catch (error) {
    reporter.historyFailed(error, reporter.history ? 'a later tick will try again' : 'nothing was run');
    reporter.printBoxes();
  }
  if (reporter.stoppage) await tellOfStoppage(tick, locations, instance, reporter.stoppage);
  return reporter.status;
}

/** Runs what is due, waits for it, and returns the exit status. */
export async function tick(locations: Locations, options: TickOptions): Promise<number> {
  const now = options.clock();
  const unset = unsetClock(now);
  // Not even the log file is touched.
  if (unset) throw new RcError(unset);
  return asOwner((owner) => {
    const reporter = new TickReporter(locations, now, owner, options);
    return runTick(locations, { ...options, now, owner, reporter }).finally(() => reporter.history?.close());
  });
}
