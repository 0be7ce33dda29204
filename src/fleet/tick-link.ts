// A tick's dealings with its fleet. They go on beside the host's own jobs.

import { version } from '../assets.ts';
import type { LinkedTick, Outage, Sources, TickLink } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import { settleSharedAlert, sharedAlerts } from '../history/alerting/outbox.ts';
import { forgetFleet, readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import { unforwardedRuns } from '../history/forwarding.ts';
import { storedClaimOf, waitingJobs } from '../history/jobs.ts';
import { claimMark } from '../history/marks.ts';
import { ownPauses } from '../history/pauses.ts';
import { birthOf } from '../history/recovery/last-tick.ts';
import { trustedTime } from '../history/trusted-time.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/types.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Due } from '../schedule/planner.ts';
import { monotonic, settlesWithin } from '../system/clock.ts';
import { currentBoot } from '../system/processes.ts';
import { checksum } from '../text/checksum.ts';
import { DAY, floorMinute, HOUR, SECOND } from '../text/time.ts';
import { createAsker, unreachable } from './claims.ts';
import { connectFleet, FleetError } from './connection.ts';
import { claimFleetJobs, describeJobs, jobsToRegister } from './planning.ts';
import { exchange, RENEW_EVERY_MS } from './sync.ts';
import { fleetTime, fleetView, sharedJob } from './view.ts';

const FORWARD_LIMIT_MS = 20 * SECOND;
const PAUSES_LIMIT_MS = 2 * SECOND;
const FIRST_SHARE_MS = 2 * SECOND;

/** What the other hosts show of this one: its problems, and what its jobs wait for. */
function statusOf(sources: Sources): object {
  const symptoms = findSymptoms(sources).filter(({ type }) => !type.isKnownToFleet);
  const waiting = waitingJobs(sources.history).map((job) => [jobKey(job), storedClaimOf(job.claim).waitsFor]);
  return {
    problems: symptoms.map((symptom) => ({ ...explained(symptom, maskFor(sources.instance)), run: undefined })),
    waiting: Object.fromEntries(waiting),
  };
}

/** Tells the fleet that this host ticks, and of its jobs if they have changed. `send` makes one exchange. */
async function introduce(
  sources: Sources,
  settings: FleetSettings,
  send: (more: object) => ReturnType<typeof exchange>,
): Promise<void> {
  const { history, instance, timetable } = sources;
  const target = checksum(Buffer.from(`${settings.name} ${settings.host} ${settings.url.replace(/^.*\/|\?.*/g, '')}`));
  if (readFleetValue(history, 'target') !== target) forgetFleet(history);
  saveFleetValue(history, 'target', target);

  const jobs = describeJobs(history, timetable);
  const jobsSum = String(
    checksum(Buffer.from(JSON.stringify(jobs.map(({ settledUntil, owedAfter, ...rest }) => rest)))),
  );
  // Two hosts differ in this even if one is an image of the other.
  const machine = `${currentBoot()} ${birthOf(history.file)}`;
  const pauses = ownPauses(history).map((one) => ({ ...one, reason: one.reason && maskFor(instance)(one.reason) }));
  const base = { tick: true, version: version(), machine, pauses, jobsSum };
  const isKnown = readFleetValue(history, 'jobs-sum') === jobsSum;
  const first = await send({ ...base, ...(!isKnown && { jobs }), adopt: jobsToRegister(sources) });
  const adopt = jobsToRegister(sources);
  if (first.jobsSum !== jobsSum || adopt) await send({ ...base, ...(first.jobsSum !== jobsSum && { jobs }), adopt });
  saveFleetValue(history, 'jobs-sum', jobsSum);

  const view = fleetView(history);
  const refused = jobs.filter(({ job, row }) => (sharedJob(view, job)?.row ?? row) !== row);
  saveFleetValue(history, 'refused', Object.fromEntries(refused.map(({ job, row }) => [job, row])));
}

export function linkForTick(tick: LinkedTick, first: Sources, settings: FleetSettings): TickLink {
  const { history } = first;
  const { clock } = tick;
  const connection = connectFleet(settings, maskFor(first.instance), tick.isClockGiven ? clock : undefined);
  const ask = createAsker(connection, history);
  /** Why the fleet cannot be used, while it cannot. */
  let outage: string | undefined;
  let toldStatus = '';

  const send = async (more: object = {}): ReturnType<typeof exchange> => {
    const sources = await tick.sources();
    const status = statusOf(sources);
    toldStatus = JSON.stringify(status);
    return exchange({ connection, history, clock, mask: maskFor(sources.instance) }, { ...status, ...more });
  };

  const shareAlerts = async (): Promise<void> => {
    await tick.onNews();
    const alerts = sharedAlerts(history);
    if (alerts.length === 0) return;
    const won = await connection.call<string[]>('rc_tell_1', { alerts: alerts.map((alert) => JSON.parse(alert)) });
    for (const alert of alerts) settleSharedAlert(history, alert, won.includes(JSON.parse(alert).token));
    await tick.onNews();
  };

  const noteOutage = (message: string): Promise<void> => {
    outage = message;
    const since = readFleetValue<Outage>(history, 'outage')?.since ?? clock();
    quietly(() => saveFleetValue(history, 'outage', { since, message }));
    tick.onOutage(message);
    return tick.onNews();
  };

  /** Steps run one at a time. A step that cannot reach the fleet notes the outage, and does not throw. */
  let turn = Promise.resolve();
  const inTurn = (work: () => Promise<void>): Promise<void> => {
    turn = turn.then(work).then(
      () => tick.onOutage(outage),
      (error: unknown) => (error instanceof FleetError ? noteOutage(error.message) : tick.onError(error)),
    );
    return turn;
  };

  let due: Due[] = [];
  const ready = inTurn(async () => {
    await introduce(first, settings, send);
    due = claimFleetJobs({ ...first, now: clock() }, tick);
  });

  let queued: Promise<void> | undefined;
  const share = (): Promise<void> => {
    queued ??= inTurn(async () => {
      queued = undefined;
      await send();
      outage = undefined;
      await shareAlerts();
    });
    return queued;
  };
  // Leases are renewed, kills noticed and alerts shared also while a job lasts.
  const timer = setInterval(share, RENEW_EVERY_MS);
  const soon = setTimeout(() => outage ?? share(), FIRST_SHARE_MS);

  const finish = async (): Promise<void> => {
    if (outage) return;
    const deadline = monotonic() + FORWARD_LIMIT_MS;
    const sources = await tick.sources();
    let hasMore = unforwardedRuns(history, 1).length > 0 || JSON.stringify(statusOf(sources)) !== toldStatus;
    while (hasMore && monotonic() < deadline) ({ hasMore } = await send());
    await shareAlerts();
    if (!claimMark(history, 'fleet-pruned', floorMinute(clock()), HOUR)) return;
    const { historyDays, historyBytes: maxBytes } = sources.instance.settings;
    const trustedNow = fleetTime(history, trustedTime(history, clock()));
    await connection.call('rc_prune_1', { trustedNow, keepMs: historyDays && historyDays * DAY, maxBytes });
  };

  return {
    due: ready.then(() => due),
    learnPauses: async () => readFleetValue(history, 'outage') ?? settlesWithin(ready, PAUSES_LIMIT_MS),
    share: () => (outage ? Promise.resolve() : share()),
    async ask(request, wanted) {
      await ready;
      const answer = outage ? unreachable(outage) : await ask(request, wanted);
      const error = answer.kind === 'blocked' && answer.cause.kind === 'no fleet' && answer.cause.error;
      if (error && !outage) await inTurn(() => noteOutage(error));
      return answer;
    },
    async close() {
      clearTimeout(soon);
      await inTurn(finish);
      clearInterval(timer);
      await turn;
      await connection.close();
    },
  };
}
