// The fleet's database may go back in time, by a restore or a failover, or come back empty. A host that knows more puts
// that back, and tells of it.

import { addNotice, NO_JOB } from '../history/alerting/notices.ts';
import { readFleetValue } from '../history/fleet-cache.ts';
import { forwardAgainFrom, latestGrantedSlot, readLeases } from '../history/forwarding.ts';
import { readMark } from '../history/marks.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { jobKey, jobNameOf } from '../schedule/job-name.ts';
import { isFleetLock } from '../schedule/options.ts';
import type { Pause } from '../schedule/pauses.ts';
import { MAX_SETBACK_MS } from '../schedule/place.ts';
import { localTime } from '../system/local-time.ts';
import { DAY, HOUR } from '../text/time.ts';
import { LEASE_MS } from './claims.ts';
import type { Member } from './member.ts';
import { timingOf } from './planning.ts';
import { identityIn } from './runs.ts';
import { fleetTime, fleetView } from './view.ts';

/** The fleet forgets a history's serial number after twice as long. */
const SERIAL_KEPT_MS = 30 * DAY;

/** The number of this host's exchanges that the fleet must know of. */
export function knownSerial({ history, clock }: Member): number {
  const isRecent = Math.abs(clock() - (readMark(history, 'fleet-seen') ?? 0)) < SERIAL_KEPT_MS;
  return (isRecent && readFleetValue<number>(history, 'serial')) || 0;
}

function knownJobs({ history, timetable, clock }: Member): object[] {
  return (fleetView(history)?.jobs ?? []).flatMap(({ job: key, row, mark, pending, isOrphaned }) => {
    const job = timetable.jobs.get(key);
    const granted = latestGrantedSlot(history, jobNameOf(key)) ?? 0;
    const isNewer = granted > mark && granted <= fleetTime(history, clock()) + MAX_SETBACK_MS;
    const timing = (job && timingOf(job)) ?? '';
    return isOrphaned
      ? []
      : { job: key, row, timing, mark: isNewer ? granted : mark, pending: isNewer ? undefined : pending };
  });
}

export async function restoreFleet(member: Member): Promise<void> {
  const { connection, history, clock } = member;
  const leases = readLeases(history);
  const running = liveRuns(history).flatMap(({ owner, shell, context, ...run }) => {
    const key = leases.find(({ id }) => id === run.id)?.key;
    const isFleetJob = member.timetable.jobs.get(jobKey(run))?.isFleetJob ?? false;
    return key
      ? { ...run, key, isFleetJob, locks: run.locks.filter(isFleetLock), startedAt: fleetTime(history, run.startedAt) }
      : [];
  });
  const pauses = (readFleetValue<Pause[]>(history, 'pauses') ?? []).map(({ id, isShared, ...event }) => event);
  const seenAt = readMark(history, 'fleet-seen') ?? 0;
  const request = {
    identity: identityIn(history),
    serial: knownSerial(member),
    seenAt: fleetTime(history, seenAt),
    leaseMs: LEASE_MS,
  };
  const { since, rewoundAt } = await connection.call<{ since: number; rewoundAt: number }>('rc_restore_2', {
    ...request,
    jobs: knownJobs(member),
    pauses,
    running,
  });
  const message =
    `the fleet's database has gone back in time, or is new: it no longer knew of this host's exchange at ${localTime(seenAt)}. ` +
    'Each host puts back the runs, the pauses and the slots that it knows of, and past slots wait 3 minutes for that. ' +
    'What only a host that has gone knew is lost, and such a slot may run again';
  history.write(() => {
    // A run is forwarded when it starts, so one that began a little earlier may be missing too.
    forwardAgainFrom(history, since - HOUR - fleetTime(history, 0));
    addNotice(history, { ...NO_JOB, kind: 'restored', about: rewoundAt, at: clock(), message, isShared: true });
  });
}
