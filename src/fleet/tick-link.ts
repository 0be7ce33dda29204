// A tick's dealings with its fleet. They go on beside the host's own jobs.

import { version } from '../assets.ts';
import type { LinkedTick, Outage, Sources, TickLink } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import { settleSharedAlert, sharedAlerts } from '../history/alerting/outbox.ts';
import { forgetFleet, readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import { unforwardedResults } from '../history/forwarding.ts';
import { storedClaimOf, waitingJobs } from '../history/jobs.ts';
import { claimMark, noteFirstSeen } from '../history/marks.ts';
import { ownPauses } from '../history/pauses.ts';
import { birthOf } from '../history/recovery/last-tick.ts';
import { trustedTime } from '../history/trusted-time.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import { explained } from '../problems/problem.ts';
import { findSymptoms } from '../problems/types.ts';
import { jobKey } from '../schedule/job-name.ts';
import { everyJobKey } from '../schedule/jobs.ts';
import type { Due } from '../schedule/planner.ts';
import { settlesWithin, sleepUnless } from '../system/clock.ts';
import { currentBoot } from '../system/processes.ts';
import { checksum } from '../text/checksum.ts';
import { DAY, floorMinute, HOUR, MINUTE, SECOND } from '../text/time.ts';
import { createAsker, readAskedGrants, unreachable } from './claims.ts';
import type { Connection } from './connection.ts';
import { connectFleet, FleetError } from './connection.ts';
import { createFollowerFeed, FOLLOWERS_EVERY_MS } from './followers.ts';
import { forwardRuns } from './forward.ts';
import type { Member } from './member.ts';
import { claimFleetJobs, describeJobs, jobsToRegister } from './planning.ts';
import type { JobDescription } from './queries.ts';
import { sharedRowOf } from './row.ts';
import { holdBackMs } from './spread.ts';
import { exchange, RENEW_EVERY_MS } from './sync.ts';
import { databaseOf } from './url.ts';
import { fleetTime, fleetView } from './view.ts';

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

const sumOf = (jobs: JobDescription[]): number =>
  checksum(Buffer.from(JSON.stringify(jobs.map(({ settledUntil, owedAfter, ...rest }) => rest))));

/** The checksum of the jobs with scope=host. They change only with the files, and a tick then reads all of those. */
function sumOfOwnJobs(sources: Sources): number {
  const { history, timetable } = sources;
  const known = timetable.index && readFleetValue<number>(history, 'own-jobs-sum');
  const sum = known ?? sumOf(describeJobs(sources, everyJobKey(timetable)).filter((job) => !job.isFleetJob));
  saveFleetValue(history, 'own-jobs-sum', sum);
  return sum;
}

/** Tells the fleet that this host ticks, and of its jobs if they have changed. `send` makes one exchange. */
async function introduce(
  sources: Sources,
  settings: FleetSettings,
  send: (more: object) => ReturnType<typeof exchange>,
): Promise<void> {
  const { history, instance, timetable } = sources;
  const target = checksum(Buffer.from(`${settings.name} ${settings.host} ${databaseOf(settings.url)}`));
  if (readFleetValue(history, 'target') !== target) forgetFleet(history);
  saveFleetValue(history, 'target', target);

  // Two hosts differ in this even if one is an image of the other.
  const machine = `${currentBoot()} ${birthOf(history.file)}`;
  const pauses = ownPauses(history).map((one) => ({ ...one, reason: one.reason && maskFor(instance)(one.reason) }));
  const base = { tick: true, version: version(), machine, pauses, isEphemeral: settings.isEphemeral || undefined };
  let known = readFleetValue<string>(history, 'jobs-sum') ?? null;
  const ownSum = sumOfOwnJobs(sources);
  const fleetKeys = [...timetable.jobs.values()].filter((job) => job.isFleetJob).map(jobKey);
  // The first answer may show that the fleet lacks the jobs, or spells a row in another way.
  for (const isFirst of [true, false]) {
    const jobsSum = `${ownSum} ${sumOf(describeJobs(sources, fleetKeys))}`;
    const jobs = known === jobsSum ? undefined : describeJobs(sources, everyJobKey(timetable));
    const adopt = jobsToRegister(sources);
    if (isFirst || known !== jobsSum || adopt) known = await send({ ...base, jobsSum, jobs, adopt });
  }
  saveFleetValue(history, 'jobs-sum', known ?? undefined);
  const view = fleetView(history);
  const refused = (view?.jobs ?? []).flatMap((shared) => {
    const job = timetable.jobs.get(shared.job);
    const row = job && sharedRowOf(job, view);
    return row === undefined || row === shared.row ? [] : { job: shared.job, row };
  });
  saveFleetValue(history, 'refused', Object.fromEntries(refused.map(({ job, row }) => [job, row])));
  noteFirstSeen(
    history,
    'differing',
    refused.map(({ job }) => job),
    sources.now,
  );
}

export function linkForTick(tick: LinkedTick, first: Sources, settings: FleetSettings): TickLink {
  const { history } = first;
  const { clock } = tick;
  const connect = (): Connection =>
    connectFleet(settings, maskFor(first.instance), tick.isClockGiven ? clock : undefined);
  const connection = connect();
  const forwarder = connect();
  const memberOf = ({ instance, timetable }: Sources): Member => ({
    connection,
    history,
    timetable,
    clock,
    mask: maskFor(instance),
  });
  const ask = createAsker(connection, history);
  /** Why the fleet cannot be used, while it cannot. */
  let outage: Outage | undefined;
  let toldStatus = '';

  const send = async (more: object = {}): ReturnType<typeof exchange> => {
    const sources = await tick.sources();
    const status = statusOf(sources);
    toldStatus = JSON.stringify(status);
    return exchange(memberOf(sources), { ...status, ...more });
  };

  let forwarding: Promise<void> | undefined;
  const forward = (sendRuns: (member: Member) => Promise<void> = forwardRuns): Promise<void> => {
    forwarding ??= tick
      .sources()
      .then((sources) => sendRuns({ ...memberOf(sources), connection: forwarder }))
      .catch(tick.onError)
      .finally(() => {
        forwarding = undefined;
      });
    return forwarding;
  };

  const shareAlerts = async (): Promise<void> => {
    await tick.onNews();
    const alerts = sharedAlerts(history);
    if (alerts.length === 0) return;
    const won = await connection.call<string[]>('rc_tell_2', { alerts: alerts.map((alert) => JSON.parse(alert)) });
    for (const alert of alerts) settleSharedAlert(history, alert, won.includes(JSON.parse(alert).token));
    await tick.onNews();
  };

  const noteOutage = (message: string): Promise<void> => {
    const noted = { since: readFleetValue<Outage>(history, 'outage')?.since ?? clock(), seenAt: clock(), message };
    outage = noted;
    quietly(() => saveFleetValue(history, 'outage', noted));
    tick.onOutage(noted);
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
    due = claimFleetJobs({ ...first, now: clock() }, tick.owner);
  });

  let queued: Promise<void> | undefined;
  const share = (): Promise<void> => {
    queued ??= inTurn(async () => {
      queued = undefined;
      await send();
      outage = undefined;
      void forward();
      await shareAlerts();
    });
    return queued;
  };
  // Leases are renewed, kills noticed and alerts shared also while a job lasts.
  const timer = setInterval(share, RENEW_EVERY_MS);
  const soon = setTimeout(() => outage ?? share(), FIRST_SHARE_MS);

  const feedFollowers = createFollowerFeed(tick.owner);
  const watching = setInterval(() => outage ?? (fleetView(history) && forward(feedFollowers)), FOLLOWERS_EVERY_MS);

  const headStarts = new Map<number, Promise<void>>();
  /** When a head start is over, the fleet is asked once which slots are left. */
  const withHeadStart = (entry: Due): Due => {
    const { job, claim } = entry;
    const ms = holdBackMs(fleetView(history)?.peers ?? [], settings.host, job, claim.slot);
    // It counts from this tick's start if that is in the slot's minute, so that hosts which tick late still share.
    const from = Math.max(claim.due - fleetTime(history, 0), tick.now);
    if (ms === 0 || claim.attempt > 1 || fleetTime(history, tick.now) - claim.due > MINUTE / 2) return entry;
    const over = (): Promise<void> => {
      const waiting =
        headStarts.get(from + ms) ??
        sleepUnless(tick.stop, from + ms - clock()).then(() => (outage ? undefined : share()));
      headStarts.set(from + ms, waiting);
      return waiting;
    };
    return { ...entry, headStart: { ms, over } };
  };

  const finish = async (): Promise<void> => {
    if (outage) return;
    const sources = await tick.sources();
    const hasNews = unforwardedResults(history, 1).length + readAskedGrants(history).unused.length > 0;
    if (hasNews || JSON.stringify(statusOf(sources)) !== toldStatus) await send();
    await shareAlerts();
    await forwarding;
    await forward();
    if (!claimMark(history, 'fleet-pruned', floorMinute(clock()), HOUR)) return;
    const { historyDays, historyBytes: maxBytes } = sources.instance.settings;
    const trustedNow = fleetTime(history, trustedTime(history, clock()));
    await connection.call('rc_prune_2', { trustedNow, keepMs: historyDays && historyDays * DAY, maxBytes });
  };

  return {
    due: ready.then(() => due.map(withHeadStart)),
    async claimAgain(jobs) {
      await ready;
      if (!outage) await share();
      const claim = (sources: Sources): Due[] => claimFleetJobs(sources, tick.owner, jobs);
      return outage ? [] : claim(await tick.sources()).map(withHeadStart);
    },
    learnPauses: async () => readFleetValue(history, 'outage') ?? settlesWithin(ready, PAUSES_LIMIT_MS),
    share: () => (outage ? Promise.resolve() : share()),
    async ask(request, wanted) {
      await ready;
      const answer = outage ? unreachable(outage.message) : await ask(request, wanted);
      const error = answer.kind === 'blocked' && answer.cause.kind === 'no fleet' && answer.cause.error;
      if (error && !outage) await inTurn(() => noteOutage(error));
      return answer;
    },
    async close() {
      clearTimeout(soon);
      await inTurn(finish);
      clearInterval(timer);
      clearInterval(watching);
      await turn;
      await forwarding;
      await Promise.all([connection.close(), forwarder.close()]);
    },
  };
}
