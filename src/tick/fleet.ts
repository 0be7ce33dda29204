// A tick's dealings with its fleet. They go on beside the host's own jobs.

import { version } from '../assets.ts';
import { quietly, RcError } from '../errors.ts';
import type { FleetWish, Verdict } from '../fleet/claims.ts';
import { createClaimer } from '../fleet/claims.ts';
import { connectFleet } from '../fleet/connection.ts';
import { fleetRowOf } from '../fleet/row.ts';
import { claimKey } from '../fleet/runs.ts';
import { exchange, RENEW_EVERY_MS } from '../fleet/sync.ts';
import { settleSharedAlert, sharedAlerts } from '../history/alerting/outbox.ts';
import type { Outage } from '../history/fleet-view.ts';
import { fleetView, forgetFleet, readFleetValue, saveFleetValue, sharedJob, timeFor } from '../history/fleet-view.ts';
import { unforwardedRuns } from '../history/forwarding.ts';
import { waitingJobs } from '../history/jobs.ts';
import { claimMark } from '../history/marks.ts';
import { ownPauses } from '../history/pauses.ts';
import { birthOf } from '../history/recovery/last-tick.ts';
import { trustedTime } from '../history/trusted-time.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import type { Sources } from '../problems/problem.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/survey.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { isFleetLock } from '../schedule/options.ts';
import type { Claim } from '../schedule/place.ts';
import { nextSlot } from '../schedule/slots.ts';
import { monotonic, settlesWithin } from '../system/clock.ts';
import { currentBoot } from '../system/processes.ts';
import { checksum } from '../text/checksum.ts';
import { DAY, floorMinute, HOUR, SECOND } from '../text/time.ts';
import type { Due } from './claims.ts';
import type { Tick } from './context.ts';
import { describeJobs, jobsToRegister, settleFleetJobs } from './fleet-claims.ts';
import { newRun } from './skips.ts';
import type { Leave } from './start.ts';

/** The seam between a tick and the claims that it cannot decide alone. */
export interface Arbiter {
  ask(job: ActiveJob, claim: Claim, isSkip: boolean): Promise<Leave>;
  /** Tells the fleet of the runs that have ended, and learns what has happened there. */
  share(): Promise<void>;
}

export interface Membership extends Arbiter {
  /** This tick's claims on the jobs with scope=fleet. */
  due: Promise<Due[]>;
  /** Waits a moment for the fleet's pauses, unless the fleet is known to be out of reach. */
  learnPauses(): Promise<unknown>;
  leave(): Promise<void>;
}

const FORWARD_LIMIT_MS = 20 * SECOND;
const PAUSES_LIMIT_MS = 2 * SECOND;

/** `onNews` is called whenever the fleet's problems may have changed. */
export function joinFleet(tick: Tick, sources: Sources, settings: FleetSettings, onNews: () => void): Membership {
  const { history, instance, timetable } = sources;
  const { clock, reporter } = tick;
  const connection = connectFleet(settings, reporter.mask, tick.isClockGiven ? clock : undefined);
  const [member, claim] = [{ connection, history, clock, mask: reporter.mask }, createClaimer(connection)];
  const present = (): Sources => ({ ...sources, now: clock() });
  let isDown = false;
  let told = '';

  const status = (): object => {
    const symptoms = findSymptoms(present()).filter(({ topic }) => topic !== 'fleet' && !topic.startsWith('host '));
    const waiting = Object.fromEntries(waitingJobs(history).map((job) => [jobKey(job), job.claim.waitsFor]));
    return { problems: symptoms.map((symptom) => explained(symptom, reporter.mask)), waiting };
  };
  const shareAlerts = async (): Promise<void> => {
    onNews();
    const alerts = sharedAlerts(history);
    if (alerts.length === 0) return;
    const won = await connection.call<string[]>('rc_tell_1', { alerts: alerts.map((alert) => JSON.parse(alert)) });
    for (const alert of alerts) settleSharedAlert(history, alert, won.includes(JSON.parse(alert).token));
    onNews();
  };
  const send = (more: object = {}): ReturnType<typeof exchange> => {
    const own = status();
    told = JSON.stringify(own);
    return exchange(member, { ...own, ...more });
  };

  /** One step at a time. A failure is the outage, and is no error of the caller's. */
  let turn = Promise.resolve();
  const inTurn = (work: () => Promise<void>): Promise<void> => {
    turn = turn.then(work).then(
      () =>
        void reporter.lasting(
          'fleet',
          'error',
          isDown ? [readFleetValue<Outage>(history, 'outage')?.message ?? ''] : [],
        ),
      (error: unknown) => {
        if (!(error instanceof RcError)) return reporter.historyFailed(error);
        isDown = true;
        const since = readFleetValue<Outage>(history, 'outage')?.since ?? clock();
        quietly(() => saveFleetValue(history, 'outage', { since, message: error.message }));
        reporter.lasting('fleet', 'error', [error.message]);
        onNews();
      },
    );
    return turn;
  };

  const introduce = async (): Promise<void> => {
    const target = checksum(
      Buffer.from(`${settings.name} ${settings.host} ${settings.url.replace(/^.*\/|\?.*/g, '')}`),
    );
    if (readFleetValue(history, 'target') !== target) forgetFleet(history);
    saveFleetValue(history, 'target', target);
    const jobs = describeJobs(history, timetable);
    const jobsSum = String(
      checksum(Buffer.from(JSON.stringify(jobs.map(({ settledUntil, owedAfter, ...rest }) => rest)))),
    );
    // Two hosts differ in this even if one is an image of the other.
    const machine = `${currentBoot()} ${birthOf(history.file)}`;
    const pauses = ownPauses(history).map((one) => ({ ...one, reason: one.reason && reporter.mask(one.reason) }));
    const base = { tick: true, version: version(), machine, pauses, jobsSum };
    const isKnown = readFleetValue(history, 'jobs-sum') === jobsSum;
    const first = await send({ ...base, ...(!isKnown && { jobs }), adopt: jobsToRegister(present()) });
    const adopt = jobsToRegister(present());
    if (first.jobsSum !== jobsSum || adopt) await send({ ...base, ...(first.jobsSum !== jobsSum && { jobs }), adopt });
    saveFleetValue(history, 'jobs-sum', jobsSum);
    const view = fleetView(history);
    const refused = jobs.filter(({ job, row }) => (sharedJob(view, job)?.row ?? row) !== row);
    saveFleetValue(history, 'refused', Object.fromEntries(refused.map(({ job, row }) => [job, row])));
  };
  let due: Due[] = [];
  const ready = inTurn(async () => {
    await introduce();
    due = settleFleetJobs(present(), tick);
  });

  let queued: Promise<void> | undefined;
  const share = (): Promise<void> => {
    queued ??= inTurn(async () => {
      queued = undefined;
      await send();
      isDown = false;
      await shareAlerts();
    });
    return queued;
  };
  // Leases are renewed, kills noticed and alerts shared also while a job lasts.
  const timer = setInterval(share, RENEW_EVERY_MS);
  const soon = setTimeout(() => isDown || share(), 2 * SECOND);

  const wishOf = (job: ActiveJob, { slot, ...rest }: Claim, isSkip: boolean): FleetWish => ({
    ...newRun(instance, job, { slot, ...rest }, clock()),
    key: claimKey(history, job, { slot, ...rest }),
    row: job.isFleetJob ? fleetRowOf(job) : null,
    slot,
    nextDue: nextSlot(job, slot),
    locks: isSkip ? [] : job.locks.filter(isFleetLock),
    isSkip,
  });

  return {
    due: ready.then(() => due),
    learnPauses: async () => readFleetValue(history, 'outage') ?? settlesWithin(ready, PAUSES_LIMIT_MS),
    share: () => (isDown ? Promise.resolve() : share()),
    async ask(job, wanted, isSkip) {
      await ready;
      const verdict: Verdict = isDown ? { kind: 'unreachable', words: '' } : await claim(wishOf(job, wanted, isSkip));
      if (verdict.kind === 'unreachable' && !isDown) await inTurn(() => Promise.reject(new RcError(verdict.words)));
      // A job of this host's own is taken by nobody. Its earlier grant has lapsed, and it is told as given up.
      if (verdict.kind === 'taken' && !job.isFleetJob) return { verdict: { kind: 'granted', key: '' }, isSkip: true };
      if (verdict.kind !== 'overlap' || wanted.attempt > 1) return { verdict, isSkip };
      return { verdict: await claim(wishOf(job, wanted, true)), overlap: verdict.words, isSkip: true };
    },
    async leave() {
      clearTimeout(soon);
      await inTurn(async () => {
        const deadline = monotonic() + FORWARD_LIMIT_MS;
        let hasMore = !isDown && (unforwardedRuns(history, 1).length > 0 || JSON.stringify(status()) !== told);
        while (hasMore && monotonic() < deadline) ({ hasMore } = await send());
        if (isDown) return;
        await shareAlerts();
        const { historyDays, historyBytes: maxBytes } = instance.settings;
        const trustedNow = timeFor(history, { isFleetJob: true }, trustedTime(history, clock()));
        const isDue = claimMark(history, 'fleet-pruned', floorMinute(clock()), HOUR);
        if (isDue)
          await connection.call('rc_prune_1', { trustedNow, keepMs: historyDays && historyDays * DAY, maxBytes });
      });
      clearInterval(timer);
      await turn;
      await connection.close();
    },
  };
}
