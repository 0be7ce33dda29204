import { RcError, Status } from '../errors.ts';
import { pruneRuns } from '../history/prune.ts';
import type { Instance } from '../instance/instance.ts';
import { loadInstance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { listJobs } from '../schedule/jobs.ts';
import { asOwner } from '../system/owners.ts';
import { DAY } from '../text/time.ts';
import { settleJobs } from './claims.ts';
import type { Tick, TickOptions } from './context.ts';
import { openSoundHistory } from './open-history.ts';
import { TickReporter } from './reporter.ts';
import { startTelling, tellBrokenInstance } from './tell.ts';

async function runTick(locations: Locations, tick: Tick): Promise<number> {
  const { reporter, now, owner } = tick;
  let instance: Instance | undefined;
  try {
    // Load.
    const loaded = await loadInstance(locations);
    instance = loaded;
    const jobs = listJobs(loaded);

    // Plan and claim, in one transaction.
    const [history, settlement] = openSoundHistory(locations, reporter, (open) =>
      settleJobs(open, loaded, jobs, now, owner),
    );
    reporter.history = history;
    const news = startTelling(tick, history, instance, jobs, settlement);

    // Run and record.
    if (settlement.due.length > 0 || settlement.expired.length > 0) {
      const { runQueues } = await import('./queues.ts');
      await runQueues({ ...tick, instance, history, onResult: news.review }, settlement.due, settlement.expired);
    }

    // Tell, and tidy up.
    await news.finish();
    const { historyDays } = instance.settings;
    const pruned = historyDays && (await pruneRuns(history, now - historyDays * DAY, tick.stop));
    if (pruned) reporter.log.info('pruned', { runs: pruned });
  } catch (error) {
    const isUnusable = error instanceof RcError && (!instance || error.status === Status.brokenInstance);
    if (isUnusable) return tellBrokenInstance(tick, locations, instance, error);
    if (!instance) throw error;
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
