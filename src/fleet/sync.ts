// One exchange with the fleet: runs go out, leases are renewed, and the fleet's state comes back.

import type { Outage } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import { type Lease, noteForwarded, noteRenewal, readLeases, unforwardedRuns } from '../history/forwarding.ts';
import { claimedJobs } from '../history/jobs.ts';
import { setMark } from '../history/marks.ts';
import { killRun } from '../history/records/kill.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import type { Pause } from '../schedule/pauses.ts';
import type { Clock } from '../system/clock.ts';
import type { Mask } from '../text/secrets.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import { LEASE_MS } from './claims.ts';
import type { Connection } from './connection.ts';
import { claimKey, identityIn, keyOfRun, nextBatch } from './runs.ts';
import { type ListedJobs, sharedJobsOf } from './shared-jobs.ts';
import { type FleetView, fleetView } from './view.ts';

/** A host ends a run whose lease it has not renewed for this long. The margin is for the next tick, and the kill. */
const GIVE_UP_MS = LEASE_MS - 90 * SECOND;
export const RENEW_EVERY_MS = 20 * SECOND;
const COME_BACK_MS = 3 * MINUTE;

interface Answer extends Omit<FleetView, 'jobs'>, ListedJobs {
  now: number;
  jobsSum: string | null;
  pauses: Pause[];
}

export interface Member {
  connection: Connection;
  history: History;
  mask: Mask;
  /** This host's. */
  clock: Clock;
}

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

/** `more` is what only a tick tells. Returns the checksum of the jobs that the fleet knows this host to have. */
export async function exchange(
  member: Member,
  more: object = {},
): Promise<{ jobsSum: string | null; hasMore: boolean }> {
  const { connection, history, mask, clock } = member;
  const { runs, sent } = nextBatch(history, mask);
  const [asked, hostNow] = [readLeases(history), clock()];
  // A claim that was granted may still be waiting here, after an answer was lost or for a local lock.
  const claimed = claimedJobs(history).map(({ claim, ...job }) => claimKey(history, job, claim));
  const mine = new Set(fleetView(history)?.running.map(({ key }) => key));
  const leases = [...asked.map(({ key }) => key), ...claimed.filter((key) => mine.has(key))];
  const answer = await connection
    .call<Answer>('rc_sync_1', { ...more, runs: sent, leases, leaseMs: LEASE_MS, hostNow })
    .catch(async (error: unknown) => {
      await endRuns(member, undefined, asked);
      throw error;
    });
  const view: FleetView = {
    jobs: sharedJobsOf(answer),
    running: answer.running,
    silent: silentHosts(history, answer, hostNow),
    isNameShared: answer.isNameShared,
  };
  history.write(() => {
    if (runs.length > 0) noteForwarded(history, runs);
    for (const lease of asked) noteRenewal(history, lease, hostNow);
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
  });
  await endRuns(member, view, asked);
  return { jobsSum: answer.jobsSum, hasMore: runs.length > 0 && unforwardedRuns(history, 1).length > 0 };
}
