// One exchange with the fleet: results and unused grants go out, leases are renewed, and the fleet's state comes back.

import type { Outage } from '../coordination/coordinator.ts';
import { readIncidents, saveIncident } from '../history/alerting/incidents.ts';
import type { History } from '../history/database.ts';
import { readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import { type Lease, noteRenewal, readLeases, unforwardedResults } from '../history/forwarding.ts';
import { removeMark, setMark } from '../history/marks.ts';
import { killRun } from '../history/records/kill.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { jobNameOf } from '../schedule/job-name.ts';
import { activeJob } from '../schedule/jobs.ts';
import type { Pause } from '../schedule/pauses.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import { LEASE_MS, readAskedGrants } from './claims.ts';
import { FleetError } from './connection.ts';
import type { Member } from './member.ts';
import { dropTakenClaims } from './planning.ts';
import { knownSerial, restoreFleet } from './restore.ts';
import { identityIn, keyOfRun, runForFleet } from './runs.ts';
import { type ListedJobs, sharedJobsOf } from './shared-jobs.ts';
import { type FleetView, fleetTime } from './view.ts';

/** A host ends a run whose lease it has not renewed for this long. The margin is for the next tick, and the kill. */
const GIVE_UP_MS = LEASE_MS - 90 * SECOND;
export const RENEW_EVERY_MS = 20 * SECOND;
const COME_BACK_MS = 3 * MINUTE;

/** What rc_sync_1 gives. */
interface Answer extends Pick<FleetView, 'running' | 'silent' | 'isNameShared'>, ListedJobs {
  now: number;
  jobsSum: string | null;
  pauses: Pause[];
}

interface WholeAnswer extends Pick<FleetView, 'peers' | 'deserted' | 'watched' | 'overlaps'> {
  isBehind?: true;
  common: Answer;
  serial: number;
  /** The problems that some host has told of, and none of their end. */
  told: { subject: string; at: number }[];
}

const MOST_RESULTS = 200;

/** Ends the runs that someone has asked to end, and those whose lease is lost or about to be. */
async function endRuns({ history, clock }: Member, view: FleetView | undefined, asked: Lease[]): Promise<void> {
  const [identity, leases] = [identityIn(history), readLeases(history)];
  const reasonFor = (run: OpenRun): string | undefined => {
    const lease = leases.find(({ id }) => id === run.id);
    const shared = view?.running.find(
      ({ key }) => key === keyOfRun(identity, { ...run, fleetKey: lease?.key ?? null }),
    );
    const isLost =
      lease &&
      (view ? !shared && asked.some(({ id }) => id === run.id) : Math.abs(clock() - lease.renewedAt) > GIVE_UP_MS);
    return shared?.killedBy ?? (isLost ? 'rc, as its lease in the fleet could not be renewed' : undefined);
  };
  await Promise.allSettled(
    liveRuns(history).map((run) => reasonFor(run) && killRun(history, run, reasonFor(run) ?? '')),
  );
}

/** Hosts that fell silent with an outage of this one's get a few minutes after it to come back too. */
function silentHosts(history: History, { silent, now }: Answer, hostNow: number): Answer['silent'] {
  const began = readFleetValue<Outage>(history, 'outage')?.since;
  if (began !== undefined) saveFleetValue(history, 'last-outage', { from: began + now - hostNow, to: now });
  const outage = readFleetValue<{ from: number; to: number }>(history, 'last-outage');
  if (!outage || Math.abs(now - outage.to) >= COME_BACK_MS) return silent;
  return silent.filter(({ lastTick }) => lastTick < outage.from - COME_BACK_MS);
}

/** Takes over the incidents that other hosts have opened, which may have gone since, so that their end is told. */
function adoptIncidents({ history, timetable }: Member, told: WholeAnswer['told']): void {
  const known = told.length > 0 ? readIncidents(history) : new Map();
  for (const { subject: key, at } of told.filter(({ subject }) => !known.has(subject))) {
    const [pkg, section, kind = '', ...topic] = key.split(':');
    const subject = { package: pkg || null, section: section || null, kind, topic: topic.join(':') };
    const isOwnJob = activeJob(timetable, jobNameOf(key))?.isFleetJob && ['failing', 'missed'].includes(kind);
    if (isOwnJob || kind === 'stopped')
      saveIncident(history, subject, { ...subject, toldAt: at - fleetTime(history, 0), onsets: 1, wellSince: null });
  }
}

async function askFleet(member: Member, request: object): Promise<WholeAnswer> {
  const ask = (): Promise<WholeAnswer> =>
    member.connection.call('rc_sync_2', {
      ...request,
      identity: identityIn(member.history),
      serial: knownSerial(member),
    });
  const answer = await ask();
  if (!answer.isBehind) return answer;
  await restoreFleet(member);
  const again = await ask();
  if (again.isBehind) throw new FleetError("cannot use the fleet's database: it keeps losing what it is told");
  return again;
}

/** `more` is what only a tick tells. Returns the checksum of the jobs that the fleet knows this host to have. */
export async function exchange(member: Member, more: object = {}): Promise<string | null> {
  const { history, mask, clock } = member;
  const { unused } = readAskedGrants(history);
  const results = unforwardedResults(history, MOST_RESULTS).map((run) => runForFleet(history, run, mask));
  const leases = readLeases(history);
  const hostNow = clock();
  const request = { ...more, results, unused, leases: leases.map(({ key }) => key), leaseMs: LEASE_MS, hostNow };
  const {
    common: answer,
    serial,
    told,
    ...rest
  } = await askFleet(member, request).catch(async (error: unknown) => {
    await endRuns(member, undefined, leases);
    throw error;
  });
  const view: FleetView = {
    ...rest,
    jobs: sharedJobsOf(answer),
    running: answer.running,
    silent: silentHosts(history, answer, hostNow),
    isNameShared: answer.isNameShared,
  };
  history.write(() => {
    for (const key of unused) removeMark(history, `asked:${key}`);
    for (const lease of leases) noteRenewal(history, lease, hostNow);
    saveFleetValue(history, 'serial', Math.max(serial, knownSerial(member)));
    saveFleetValue(history, 'view', view);
    saveFleetValue(
      history,
      'pauses',
      answer.pauses.map((pause) => ({ ...pause, isShared: true })),
    );
    setMark(history, 'fleet-seen', hostNow);
    saveFleetValue(history, 'outage', undefined);
    // The answer took some time, so this errs towards the past. Less than a second is no difference.
    const skew = answer.now - clock();
    setMark(history, 'fleet-skew', skew > -SECOND && skew <= 0 ? 0 : skew);
    adoptIncidents(member, told);
    if (readAskedGrants(history).unused.length === 0) dropTakenClaims(history, view);
  });
  await endRuns(member, view, leases);
  return answer.jobsSum;
}
