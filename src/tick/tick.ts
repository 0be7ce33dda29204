import { knownChannels } from '../alerts/known-channels.ts';
import { isLastingOutage } from '../coordination/coordinator.ts';
import { RcError, Status } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { hasWaiting } from '../history/jobs.ts';
import { prune } from '../history/prune.ts';
import { thinOut } from '../history/thin.ts';
import type { Locations } from '../instance/locations.ts';
import { watchInstance } from '../load/watcher.ts';
import { unsetClock } from '../problems/of-scheduler.ts';
import { isFrequent } from '../schedule/pattern.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { asOwner } from '../system/owners.ts';
import { MINUTE } from '../text/time.ts';
import type { Tick, TickOptions } from './context.ts';
import { lookAtFiles } from './idle/resting.ts';
import { beginSummary } from './idle/summarize.ts';
import { type LiveSources, liveSources } from './live-sources.ts';
import { openSoundHistory } from './open-history.ts';
import type { Work } from './queues.ts';
import { TickReporter } from './reporter.ts';
import { jobsWithSeconds, stayForSeconds } from './seconds.ts';
import { type Settlement, settleJobs } from './settle.ts';
import { type News, startTelling } from './tell.ts';
import { sendWithoutHistory, tellOfStoppage, tellOfUnusableFiles } from './tell-stoppage.ts';

/** A tick looks at the files again before each start and each alert. */
const WATCH = { maxAgeMs: MINUTE, maxShare: 1 / 50 };

/** Runs what the tick has claimed, on this host and in the fleet, and waits for it. */
async function runClaims(tick: Tick, files: LiveSources, settlement: Settlement, news: News): Promise<void> {
  const { reporter } = tick;
  const { history, coordinator } = files.latest();
  const link = await coordinator.linkForTick({
    ...tick,
    sources: async () => (await files.current()) ?? files.latest(),
    onOutage(outage) {
      if (outage && !isLastingOutage(outage) && tick.audience !== 'terminal') {
        reporter.status ||= Status.problem;
        reporter.log.warn(outage.message);
      } else reporter.lasting('fleet', 'error', outage ? [outage.message] : []);
    },
    onError: (error) => reporter.failed(error),
    onNews: news.review,
  });
  const run = async (work: Work): Promise<void> => {
    const { runQueues } = await import('./queues.ts');
    await runQueues({ tick, files, link, onResult: news.onResult }, work);
  };
  const { due, expired, requests } = settlement;
  try {
    if (due.length > 0) await link.learnPauses();
    await Promise.all([
      (due.length + expired.length + requests.length > 0 || hasWaiting(history)) && run(settlement),
      link.due.then((ofFleet) =>
        ofFleet && (ofFleet.length > 0 || hasWaiting(history))
          ? run({ due: ofFleet, expired: [], requests: [] })
          : undefined,
      ),
      tick.staysForSeconds &&
        jobsWithSeconds(files.latest().timetable).length > 0 &&
        run({ due: [], expired: [], requests: [], later: (start) => stayForSeconds(tick, files, link, start) }),
    ]);
  } finally {
    await link.close();
  }
}

async function runTick(locations: Locations, tick: Tick, mayUseIndex = true): Promise<number> {
  const { reporter, now, owner } = tick;

  // Load.
  const seen = lookAtFiles(locations, now, mayUseIndex);
  const summarizer = beginSummary(locations, tick.call, seen);
  const readInstance = watchInstance(locations, { ...WATCH, initial: seen });
  const instance = await readInstance().catch((error: unknown) => error as Error);
  if (instance instanceof Error) {
    await tellOfUnusableFiles(tick, locations, instance);
    return instance instanceof RcError ? instance.status : Status.problem;
  }
  reporter.learnFrom(instance);

  let files: LiveSources | undefined;
  try {
    // Plan and claim, in one transaction.
    const timetable = loadTimetable(instance);
    const [sources, settlement] = await openSoundHistory(tick, instance, (history) => {
      summarizer.watch(history);
      const opened = sourcesOf(history, instance, now, timetable);
      return [opened, settleJobs(opened, owner, seen)] as const;
    });
    if (!settlement) {
      sources.history.close();
      return await runTick(locations, tick, false);
    }
    reporter.history = sources.history;
    files = liveSources(sources, readInstance, tick);

    // Run, record and tell.
    const news = await startTelling(tick, files, settlement);
    await runClaims(tick, files, settlement, news);
    await news.finish();

    // Tidy up.
    const { settings } = ((await files.current()) ?? files.latest()).instance;
    for (const job of jobsWithSeconds(timetable)) if (isFrequent(job.pattern)) thinOut(sources.history, job);
    const { isDone, ...pruned } = await prune(sources.history, settings, now, tick.stop);
    if (pruned.runs + pruned.outputs > 0) reporter.log.info('pruned', pruned);
    if (isDone && reporter.status === Status.ok) summarizer.save(sources);
  } catch (error) {
    reporter.failed(error, reporter.history ? 'a later tick will try again' : 'nothing was run');
    reporter.printBoxes(true);
  }
  if (reporter.stoppage) await tellOfStoppage(tick, (await files?.current())?.instance ?? instance, reporter.stoppage);
  return reporter.status;
}

/** Tells the channels that were last set that no tick can run any more. It needs no file of rc's own. */
export function tellOfEnd(locations: Locations, options: TickOptions, message: string): Promise<void> {
  const now = options.clock();
  return asOwner((owner) => {
    const reporter = new TickReporter(locations, now, owner, options);
    reporter.say('error', message);
    return sendWithoutHistory({ ...options, now, owner, reporter }, locations, knownChannels(locations), {
      message,
      isOfHistory: false,
    });
  });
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
