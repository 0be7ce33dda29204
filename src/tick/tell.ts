// How the news of a tick gets out: on stderr, in the log, and through the alert channels.

import { existsSync } from 'node:fs';
import { createDelivery, isForPeople } from '../alerts/delivery.ts';
import { sendHeartbeat } from '../alerts/heartbeat.ts';
import type { Review } from '../alerts/incidents.ts';
import { reviewIncidents } from '../alerts/incidents.ts';
import { rememberChannels } from '../alerts/known-channels.ts';
import { endStoppage, tellStoppage } from '../alerts/stoppage.ts';
import { quietly } from '../errors.ts';
import type { Subject } from '../history/alerting/incidents.ts';
import { hasIncident, readIncidents } from '../history/alerting/incidents.ts';
import { hasQueued } from '../history/alerting/outbox.ts';
import { openHistory } from '../history/database.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { historyFile } from '../instance/locations.ts';
import type { Sources, Symptom } from '../problems/problem.ts';
import { findSymptoms } from '../problems/survey.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { holdingFaults } from '../schedule/timetable.ts';
import { monotonic } from '../system/clock.ts';
import { localTime } from '../system/local-time.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import type { Settlement } from './claims.ts';
import type { Tick } from './context.ts';

function tellSettlement({ reporter }: Tick, { instance, timetable }: Sources, settlement: Settlement): void {
  reporter.forget('instance', []);
  reporter.lasting('fault', 'error', [
    ...instance.faults.map((fault) => fault.message),
    ...holdingFaults(instance, timetable.table),
    ...instance.settings.faults,
  ]);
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
  onResult(job: JobName, isOk: boolean): void;
  /** Call when problems may have come or gone for another reason. */
  review(): void;
  /** Waits for the deliveries, and prints what no alert has carried. */
  finish(): Promise<void>;
}

const PAUSE_MS = 5 * SECOND;
const LONGEST_HOLD_MS = MINUTE;

/** Failures have their boxes, and faults of files their own lines. */
const needsWords = ({ kind, section, host, fleetRun }: Symptom): boolean =>
  (section !== null && kind !== 'failing') ||
  kind === 'paused' ||
  host !== undefined ||
  fleetRun?.reason?.includes('lease') === true;
const isOfChannel = ({ topic }: Subject): boolean => topic.startsWith('channel ');

export function startTelling(tick: Tick, sources: Sources, settlement: Settlement): News {
  const { reporter, clock } = tick;
  const { history, instance } = sources;
  const { channels } = instance.settings;
  const delivery = createDelivery(history, instance, tick.owner, clock, reporter.log);
  /** Boxes must not wait for the other jobs, one of which may hang. */
  const printUndelivered = async (): Promise<void> => {
    const failures = await delivery.settle();
    if (failures.length === 0) return;
    reporter.lasting('delivery', 'warn', failures);
    reporter.printBoxes();
  };
  const attempt = (work: () => void): void => {
    try {
      work();
    } catch (error) {
      reporter.historyFailed(error, 'alerts wait for a later tick');
      reporter.holdsBoxes = false;
    }
  };
  const review = (now: number, mayTell: Review['mayTell']): void =>
    attempt(() => {
      const isWanted = (symptom: Symptom): boolean => needsWords(symptom) && !reporter.isSilent(symptom);
      if (!reporter.holdsBoxes) reporter.problems(findSymptoms({ ...sources, now }).filter(isWanted));
      reviewIncidents({ ...sources, now, batch: tick.owner, mayTell, mayEnd: () => true });
      delivery.dispatch((channel) => !isForPeople(channel));
    });
  // People hear once the failures have paused, so that many at once can be one message.
  let [timer, firstHeld]: [NodeJS.Timeout?, number?] = [];
  const tellPeople = (): void => {
    clearTimeout(timer);
    firstHeld = undefined;
    attempt(() => delivery.dispatch());
  };
  const tellPeopleSoon = (): void => {
    clearTimeout(timer);
    firstHeld ??= monotonic();
    timer = setTimeout(
      () => {
        tellPeople();
        void printUndelivered();
      },
      Math.min(PAUSE_MS, firstHeld + LONGEST_HOLD_MS - monotonic()),
    ).unref();
  };
  /** The reminder of a job that is about to run waits for its result. */
  const awaited = new Set(settlement.due.map(({ job }) => jobKey(job)));
  // A channel gets this tick's try before the others hear that it is down.
  const reviewJobs = (): void => {
    review(
      clock(),
      (symptom, isKnown) => !isOfChannel(symptom) && !(isKnown && awaited.has(`${symptom.package}:${symptom.section}`)),
    );
    if (channels.some(isForPeople)) tellPeopleSoon();
  };
  reporter.holdsBoxes = channels.length > 0 && tick.audience !== 'terminal';
  reporter.isSilent = (job) =>
    sources.timetable.jobs.get(`${job.package}:${job.section}`)?.isSilent === true && tick.audience !== 'terminal';
  const remembered = rememberChannels(sources).then(
    (failures) => failures.length > 0 && reporter.lasting('delivery', 'warn', failures),
    (error: unknown) => reporter.historyFailed(error, 'alerts wait for a later tick'),
  );
  tellSettlement(tick, sources, settlement);
  reporter.printDelayedBoxes();
  reviewJobs();
  const heartbeat = sendHeartbeat(history, instance.settings, tick.now).then(
    (failures) => failures && reporter.lasting('heartbeat', 'warn', failures),
    (error: unknown) => reporter.historyFailed(error, 'no heartbeat was sent'),
  );
  return {
    review: reviewJobs,
    onResult(job, isOk) {
      awaited.delete(jobKey(job));
      if (isOk && !hasIncident(history, job)) return;
      reviewJobs();
      void printUndelivered();
    },
    async finish() {
      clearTimeout(timer);
      if (!reporter.stoppage) {
        endStoppage(history, clock());
        tellPeople();
      }
      const [failures] = await Promise.all([delivery.settle(), heartbeat, remembered]);
      reporter.lasting('delivery', 'warn', failures);
      if (failures.length > 0 || !reporter.holdsBoxes) reporter.printBoxes();
      if (channels.length < 2 || reporter.stoppage) return;
      const isAtIssue = channels.some(({ name }) => hasQueued(history, name)) || readIncidents(history).size > 0;
      if (isAtIssue && !delivery.isBusyElsewhere()) review(tick.now, isOfChannel);
      tellPeople();
      await delivery.settle();
    },
  };
}

/** Tells of a fault that stops every job. There is an `instance` if the history is at fault. */
export async function tellOfStoppage(
  { reporter, now }: Tick,
  locations: Locations,
  instance: Instance | undefined,
  message: string,
): Promise<void> {
  if (!instance) {
    // State is made only for an instance that exists. Without a history the fault is printed at every tick.
    const exists = existsSync(locations.etc) || existsSync(historyFile(locations));
    reporter.history = exists ? quietly(() => openHistory(locations, 'onDemand')) : undefined;
    reporter.lasting('instance', 'error', [message]);
  }
  const failures = await tellStoppage(locations, instance, message, now);
  if (failures.length > 0) reporter.lasting('delivery', 'warn', failures);
}
