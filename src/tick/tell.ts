// How the news of a tick gets out: on stderr, in the log, and through the alert channels.

import { createDelivery, isForPeople } from '../alerts/delivery.ts';
import { sendHeartbeat } from '../alerts/heartbeat.ts';
import { type Review, reviewIncidents } from '../alerts/incidents.ts';
import { rememberChannels } from '../alerts/known-channels.ts';
import { tellNotices } from '../alerts/notices.ts';
import { hasUnsentRuns, tellOutputs } from '../alerts/outputs.ts';
import type { Post } from '../alerts/post.ts';
import { postFor } from '../alerts/post.ts';
import type { Sources } from '../coordination/coordinator.ts';
import { hasIncident } from '../history/alerting/incidents.ts';
import { waitingJobs } from '../history/jobs.ts';
import { readMark } from '../history/marks.ts';
import { endStoppage } from '../history/recovery/stoppage.ts';
import { isQuietedByPause } from '../problems/effects.ts';
import { FAILING_JOB } from '../problems/of-jobs.ts';
import { UNDELIVERED } from '../problems/of-scheduler.ts';
import type { Symptom } from '../problems/problem.ts';
import { findSymptoms, typeOf } from '../problems/types.ts';
import { type JobName, jobKey, jobTitle } from '../schedule/job-name.ts';
import { titled } from '../schedule/jobs.ts';
import { isFrequent } from '../schedule/pattern.ts';
import { holdingFaults } from '../schedule/timetable.ts';
import { monotonic } from '../system/clock.ts';
import { localTime } from '../system/local-time.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import type { Tick } from './context.ts';
import type { LiveSources } from './live-sources.ts';
import type { Settlement } from './settle.ts';

function tellSettlement({ reporter }: Tick, { instance, timetable }: Sources, settlement: Settlement): void {
  reporter.forget('instance', []);
  reporter.lasting('fault', 'error', [
    ...instance.faults.map((fault) => fault.message),
    ...holdingFaults(instance, timetable.table),
    ...instance.settings.faults.map((fault) => fault.message),
  ]);
  reporter.lasting('configuration', 'warn', instance.configuration.warnings);

  if (settlement.correctedFrom !== null) {
    const seen = localTime(settlement.correctedFrom);
    reporter.say(
      'warn',
      `the history reaches to ${seen}, in the future; taking that for a clock correction and resuming`,
    );
  }
  for (const run of settlement.interrupted) reporter.found(run);
  for (const run of settlement.skipped) reporter.skipped(run);
}

export interface News {
  /** Call whenever a job's health may have changed. */
  onResult(job: JobName, isOk: boolean): void;
  /** Call when problems may have come or gone for another reason. */
  review(): Promise<void>;
  /** Waits for the deliveries, and prints what no alert has carried. */
  finish(): Promise<void>;
}

/** People hear once failures have paused for this long, so that many at once can be one message. */
const PAUSE_MS = 5 * SECOND;
const LONGEST_HOLD_MS = MINUTE;

const isOfChannel = ({ type }: Symptom): boolean => type === UNDELIVERED;

/** While the files cannot be used, nothing is known but what has happened to the runs. */
const FAILURES_ONLY: Review = { mayTell: ({ type }, isKnown) => type === FAILING_JOB && !isKnown, mayEnd: () => false };

/** Calls `work` once `soon` has not been called for a moment, or has been called for long enough. */
function debounce(work: () => void): { soon(): void; cancel(): void } {
  let timer: NodeJS.Timeout | undefined;
  let first: number | undefined;
  const cancel = (): void => {
    clearTimeout(timer);
    first = undefined;
  };
  const fire = (): void => {
    cancel();
    work();
  };
  const soon = (): void => {
    clearTimeout(timer);
    first ??= monotonic();
    timer = setTimeout(fire, Math.min(PAUSE_MS, first + LONGEST_HOLD_MS - monotonic())).unref();
  };
  return { soon, cancel };
}

export async function startTelling(tick: Tick, files: LiveSources, settlement: Settlement): Promise<News> {
  const { reporter, clock, owner, audience } = tick;
  const first = files.latest();
  const { history } = first;
  const delivery = createDelivery(history.locations, owner, clock, reporter.log);

  /** Steps run one at a time, each by the files and the time of its turn. `isSound` is false while the files are unusable. */
  let steps = Promise.resolve();
  const step = (work: (sources: Sources, post: Post, isSound: boolean) => void, given?: Sources): Promise<void> => {
    const perform = async (): Promise<void> => {
      const current = given ?? (await files.current());
      // What a later tick has found, by its later clock, must not be taken back by this one.
      const now = Math.max(clock(), readMark(history, 'tick') ?? 0);
      const sources = { ...(current ?? files.latest()), now };
      const post = postFor(sources, owner);
      reporter.isAlerted = (subject) =>
        audience !== 'terminal' && !reporter.stoppage && post.channelsFor(subject).length > 0;
      work(sources, post, current !== undefined);
    };
    steps = steps.then(perform).catch((error: unknown) => {
      reporter.failed(error, 'alerts wait for a later tick');
    });
    return steps;
  };

  /** Boxes must not wait for the other jobs, one of which may hang. */
  const printUndelivered = async (): Promise<void> => {
    const failures = await delivery.settle();
    if (failures.length > 0) reporter.lasting('delivery', 'warn', failures);
    reporter.printBoxes(failures.length > 0);
  };
  const dispatchAll = (): Promise<void> => step((_, post) => delivery.dispatch(post));
  const tellPeople = debounce(() => void dispatchAll().then(printUndelivered));

  /** A reminder about a job that this tick may start waits for its result, or the tick's end. So does "overdue". */
  const awaited = new Set([...settlement.due.map(({ job }) => job), ...waitingJobs(history)].map(jobKey));
  let hasKeptBack = false;
  // A channel gets this tick's try before the others hear that it is down.
  const mayTell: Review['mayTell'] = (symptom, isKnown) => {
    const mustWait = (isKnown || symptom.kind === 'overdue') && awaited.has(`${symptom.package}:${symptom.section}`);
    hasKeptBack ||= mustWait;
    return !isOfChannel(symptom) && !mustWait;
  };
  const reviewJobs = (sources: Sources, post: Post, isSound: boolean): void => {
    const isPrinted = (one: Symptom): boolean =>
      Boolean(one.isPrinted ?? one.type.isPrinted) &&
      !reporter.isSilent(one) &&
      !reporter.isAlerted(one) &&
      !one.isPending &&
      !one.cause &&
      !isQuietedByPause(sources, one);
    if (!reporter.isAlerted({ package: null, section: null }) && isSound)
      reporter.problems(findSymptoms(sources).filter(isPrinted));
    reviewIncidents(sources, post, isSound ? { mayTell, mayEnd: () => true } : FAILURES_ONLY);
    for (const notice of tellNotices(sources, post))
      reporter.say('warn', `notice: ${jobTitle(notice)}: ${notice.message}`);
    for (const alert of tellOutputs(sources, post)) reporter.output(alert);
    delivery.dispatch(post, (channel) => !isForPeople(channel));
    if (post.store.queued().length > 0) tellPeople.soon();
  };

  reporter.titled = (run) => titled(files.latest().timetable, run);
  reporter.isFrequent = (job) => isFrequent(files.latest().timetable.jobs.get(jobKey(job))?.pattern ?? null);
  reporter.isSilent = (job) =>
    audience !== 'terminal' && files.latest().timetable.jobs.get(`${job.package}:${job.section}`)?.isSilent === true;
  await step((sources, post) => {
    rememberChannels(sources);
    tellSettlement(tick, sources, settlement);
    reporter.printDelayedBoxes();
    reviewJobs(sources, post, true);
  }, first);
  const heartbeat = sendHeartbeat(history, first.instance.settings, tick.now, () =>
    dispatchAll().then(delivery.settle),
  ).then(
    (failures) => failures && reporter.lasting('heartbeat', 'warn', failures),
    (error: unknown) => reporter.failed(error, 'no heartbeat was sent'),
  );

  return {
    review: () => step(reviewJobs),
    onResult(job, isOk) {
      awaited.delete(jobKey(job));
      if (isOk && !hasIncident(history, job) && !hasUnsentRuns(history)) return;
      void step(reviewJobs).then(printUndelivered);
    },
    async finish() {
      await steps;
      awaited.clear();
      if (!reporter.stoppage && (endStoppage(history) || hasKeptBack)) await step(reviewJobs);
      if (!reporter.stoppage) await dispatchAll();
      tellPeople.cancel();
      const [failures] = await Promise.all([delivery.settle(), heartbeat]);
      reporter.lasting('delivery', 'warn', failures);
      reporter.printBoxes(failures.length > 0);
      if (reporter.stoppage) return;
      await step((sources, post, isSound) => {
        if (isSound) rememberChannels(sources);
        const isAtIssue = post.store.queued().length + post.store.incidents().size > 0;
        if (!isAtIssue || !isSound || delivery.isBusyElsewhere()) return;
        reviewIncidents(sources, post, {
          mayTell: isOfChannel,
          mayEnd: (incident) => typeOf(incident).type === UNDELIVERED,
        });
        delivery.dispatch(post);
      });
      await delivery.settle();
    },
  };
}
