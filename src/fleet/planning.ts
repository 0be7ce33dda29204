// Plans the jobs with scope=fleet, with the planner of all others. Every host plans every slot; the fleet then grants
// it to the first one whose turn for it comes.

import type { Sources } from '../coordination/coordinator.ts';
import { notePassedDate } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import type { StoredJob } from '../history/jobs.ts';
import { claimedJobs, readJob, readJobsAtHand, saveJob } from '../history/jobs.ts';
import { ownPauses } from '../history/pauses.ts';
import { activityOf } from '../history/records/activity.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { type ActiveJob, activeJobs, type Timetable } from '../schedule/jobs.ts';
import { pausesOf } from '../schedule/pauses.ts';
import { type Claim, isFleetPlace, type JobState, MAX_SETBACK_MS, timingKey } from '../schedule/place.ts';
import { type Due, plan } from '../schedule/planner.ts';
import { onlySlot } from '../schedule/slots.ts';
import type { Owner } from '../system/owners.ts';
import { hostZoneName } from '../system/zone.ts';
import { stableHash } from '../text/checksum.ts';
import type { Days } from '../text/days.ts';
import { dayOf } from '../text/days.ts';
import { floorMinute } from '../text/time.ts';
import { readAskedGrants } from './claims.ts';
import { readNewcomers } from './newcomers.ts';
import type { JobDescription } from './queries.ts';
import { fleetRowOf, nextDueOf, sharedRowOf } from './row.ts';
import type { FleetView } from './view.ts';
import { fleetTime, fleetView, type SharedJob, sharedJob } from './view.ts';

/**
 * The fleet compares this to tell a change of time from one of options. Other excepted days count as another time, so
 * that a slot is not caught up once its date has left the list.
 */
export function timingOf(job: Job): string | null {
  const days = job.excepted ? ` except ${stableHash(job.excepted.meaning)}` : '';
  return job.pattern && `${timingKey({ ...job, pattern: job.pattern })} ${job.delayMs}${days}`;
}

function daysAround(excepted: Days, now: number): number[] {
  const first = dayOf(Date.UTC(new Date(now).getUTCFullYear(), 0)) - 1;
  return Array.from({ length: 2 * 366 + 1 }, (_, i) => first + i).filter(excepted.has);
}

export function describeJobs({ history, timetable, now }: Sources, keys: string[]): JobDescription[] {
  const view = fleetView(history);
  const [zone, newcomers] = [hostZoneName(), readNewcomers(history)];
  return keys
    .flatMap((key) => timetable.jobs.get(key) ?? [])
    .map((job) => ({
      job: jobKey(job),
      row: sharedRowOf(job, view),
      isFleetJob: job.isFleetJob,
      timing: timingOf(job),
      settledUntil:
        job.isFleetJob && !isFleetPlace(readJob(history, job)) ? (readJob(history, job)?.settledUntil ?? null) : null,
      owedAfter: newcomers.get(jobKey(job)) ?? null,
      cron: job.pattern?.text ?? null,
      atMs: job.atMs,
      timezone: job.tz ?? zone,
      delayMs: job.delayMs,
      exceptedDays: job.excepted && daysAround(job.excepted, now),
      enabled: job.enabled,
    }));
}

const fleetJobs = (timetable: Timetable): ActiveJob[] => activeJobs(timetable).filter((job) => job.isFleetJob);

/** By job: its mark as this host knows it, the slot after that mark, and this host's row. */
type Registrations = Record<string, [mark: number, nextDue: number, row: string]>;

/** The jobs whose row, mark or next slot the fleet has yet to store. Nothing if there is none. */
export function jobsToRegister({ history, timetable, now }: Sources): Registrations | undefined {
  const view = fleetView(history);
  const registrations: Registrations = {};
  for (const job of fleetJobs(timetable)) {
    const shared = sharedJob(view, jobKey(job));
    const row = fleetRowOf(job, view);
    const isRegistered =
      shared?.row === row &&
      shared.nextDue &&
      !shared.isOrphaned &&
      shared.mark <= fleetTime(history, now) + MAX_SETBACK_MS;
    if (!isRegistered) registrations[jobKey(job)] = [shared?.mark ?? 0, nextDueOf(job, shared?.mark ?? now), row];
  }
  return Object.keys(registrations).length > 0 ? registrations : undefined;
}

/** Whether no host has been granted a claim's slot, or the grant has come back. */
export function isOpenClaim(shared: SharedJob, { slot, attempt }: Claim): boolean {
  return (slot === shared.pending?.slot && attempt === shared.pending.attempt) || (attempt === 1 && slot > shared.mark);
}

/** The fleet's place for a job, but with this host's claim if that is still open. */
function placeFrom(
  job: ActiveJob,
  shared: SharedJob,
  own: JobState | undefined,
  isInFlight: boolean,
  now: number,
): JobState {
  const base = { timing: timingKey(job), settledUntil: shared.mark, doneUntil: null, former: null };
  const claim = own?.timing === base.timing ? own.claim : null;
  if (claim && (isInFlight || isOpenClaim(shared, claim)))
    return { ...base, settledUntil: Math.max(shared.mark, claim.slot), claim };
  const { slot, due, trigger, attempt, missed } = shared.pending ?? {};
  return {
    ...base,
    claim:
      slot && due && trigger && attempt
        ? { slot, due, trigger, attempt, missed: missed ?? 0, since: Math.min(now, due), owner: null, waitsFor: null }
        : null,
  };
}

interface FleetPlan {
  job: ActiveJob;
  /** Missing if the stored state is as it should be. */
  state?: JobState;
  due?: Due;
}

/** Writes nothing. */
export function planFleetJobs(sources: Sources, owner: Owner, jobs = fleetJobs(sources.timetable)): FleetPlan[] {
  const { jobsInFlight } = readAskedGrants(sources.history);
  const { history, timetable } = sources;
  const view = fleetView(history);
  const stored = jobs.length > 0 ? readJobsAtHand(history, timetable, sources.now) : new Map<string, StoredJob>();
  const pauses = ownPauses(history);
  const now = fleetTime(history, sources.now);
  const activity = activityOf(history, timetable, liveRuns(history), sources.now);
  return jobs.flatMap((job): FleetPlan | [] => {
    const shared = sharedJob(view, jobKey(job));
    if (!shared) return [];
    const own = stored.get(jobKey(job));
    const place = placeFrom(job, shared, own, jobsInFlight.has(jobKey(job)), now);
    // A host with another row, or with a pause of its own, leaves the job to the other hosts.
    const abstains = shared.row !== fleetRowOf(job, view) || pausesOf(pauses, job, sources.now).length > 0;
    const passed = { ...place, settledUntil: Math.max(place.settledUntil, floorMinute(now)), claim: null };
    const planned = abstains
      ? undefined
      : plan(job, place, { now, owner, isClaimHeld: activity.isHeld(job, place.claim) });
    const state = planned?.state ?? passed;
    const isSame = own?.timing === state.timing && own.settledUntil === state.settledUntil && own.claim === state.claim;
    return { job, ...(!isSame && { state }), ...(planned?.owed.kind === 'claim' && { due: { job, ...planned.owed } }) };
  });
}

/** Whether no host has been given the job's latest slot, as far as the fleet remembers. */
const hasNeverRun = ({ mark, successSlot, failure, pending }: SharedJob, slot: number): boolean =>
  mark > slot && (successSlot ?? 0) < slot && !failure && !pending;

/** Stores this tick's claims on the fleet's jobs, or on the given ones of those. */
export function claimFleetJobs(sources: Sources, owner: Owner, jobs?: ActiveJob[]): Due[] {
  const { history } = sources;
  return history.write(() => {
    const plans = planFleetJobs(sources, owner, jobs);
    for (const { job, state } of plans) {
      if (!state) continue;
      const date = onlySlot(job);
      const shared = date === undefined ? undefined : sharedJob(fleetView(history), jobKey(job));
      if (date !== undefined && shared && hasNeverRun(shared, date) && readJob(history, job)?.timing !== state.timing)
        notePassedDate(history, job, date, sources.now);
      saveJob(history, job, state);
    }
    return plans.flatMap((planned) => planned.due ?? []);
  });
}

/** Lets go of the slots that other hosts have got, so that this one need not ask for them. Call inside a transaction. */
export function dropTakenClaims(history: History, view: FleetView): void {
  const { jobsInFlight } = readAskedGrants(history);
  for (const stored of claimedJobs(history).filter((job) => isFleetPlace(job) && job.claim.attempt === 1)) {
    const shared = sharedJob(view, jobKey(stored));
    if (shared && !isOpenClaim(shared, stored.claim) && !jobsInFlight.has(jobKey(stored)))
      saveJob(history, stored, { ...stored, claim: null });
  }
}
