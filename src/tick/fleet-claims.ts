// Plans the jobs with scope=fleet, with the planner of all others. Every host plans every slot; the fleet then grants
// it to the first one whose turn for it comes.

import type { JobDescription } from '../fleet/queries.ts';
import { fleetRowOf } from '../fleet/row.ts';
import { changeClaimKeys, claimKey } from '../fleet/runs.ts';
import type { History } from '../history/database.ts';
import type { SharedJob } from '../history/fleet-view.ts';
import { fleetView, sharedJob, timeFor } from '../history/fleet-view.ts';
import { readJob, readJobs, saveJob } from '../history/jobs.ts';
import { ownPauses } from '../history/pauses.ts';
import { liveRuns } from '../history/records/liveness.ts';
import type { Sources } from '../problems/problem.ts';
import { activityOf } from '../problems/stuck.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob, Timetable } from '../schedule/jobs.ts';
import { activeJobs, isActive } from '../schedule/jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from '../schedule/options.ts';
import { pausesOf } from '../schedule/pauses.ts';
import type { Claim, JobState } from '../schedule/place.ts';
import { MAX_SETBACK_MS, timingKey } from '../schedule/place.ts';
import { plan } from '../schedule/planner.ts';
import { nextSlot } from '../schedule/slots.ts';
import { hostZoneName } from '../system/zone.ts';
import { floorMinute } from '../text/time.ts';
import type { Due } from './claims.ts';
import type { Tick } from './context.ts';
import { readNewcomers } from './fleet-newcomers.ts';

export function describeJobs(history: History, { jobs }: Timetable): JobDescription[] {
  const [zone, newcomers] = [hostZoneName(), readNewcomers(history)];
  return Array.from(jobs, ([key, job]) => ({
    job: key,
    row: job.isFleetJob && isActive(job) ? fleetRowOf(job) : null,
    isFleetJob: job.isFleetJob,
    timing: job.pattern && `${timingKey({ ...job, pattern: job.pattern })} ${job.delayMs}`,
    settledUntil:
      job.isFleetJob && !readJob(history, job)?.timing?.startsWith('fleet ')
        ? (readJob(history, job)?.settledUntil ?? null)
        : null,
    owedAfter: newcomers.get(key) ?? null,
    cron: job.pattern?.text ?? null,
    atMs: job.atMs,
    timezone: job.tz ?? zone,
    delayMs: job.delayMs,
    enabled: job.enabled,
  }));
}

const fleetJobs = (timetable: Timetable): ActiveJob[] => activeJobs(timetable).filter((job) => job.isFleetJob);

/** For the jobs whose row, mark or next slot the fleet has to see to: the mark as known here, and the slot after it. */
export function jobsToRegister({
  history,
  timetable,
  now,
}: Sources): Record<string, [number, number, string]> | undefined {
  const view = fleetView(history);
  const entries = fleetJobs(timetable).flatMap((job) => {
    const [shared, row] = [sharedJob(view, jobKey(job)), fleetRowOf(job)];
    const isSettled =
      shared?.row === row &&
      shared.nextDue &&
      !shared.isOrphaned &&
      shared.mark <= timeFor(history, job, now) + MAX_SETBACK_MS;
    return isSettled ? [] : [[jobKey(job), [shared?.mark ?? 0, nextSlot(job, shared?.mark ?? now), row]] as const];
  });
  return entries.length > 0
    ? Object.fromEntries(entries.map(([key, [mark, next, row]]) => [key, [mark, next, row]]))
    : undefined;
}

/** The fleet's place for a job, but with this host's claim if that is still open. */
function placeFrom(
  job: ActiveJob,
  shared: SharedJob,
  own: JobState | undefined,
  isGranted: boolean,
  now: number,
): JobState {
  const base = { timing: timingKey(job), settledUntil: shared.mark, doneUntil: null, former: null };
  const claim = own?.timing === base.timing ? own.claim : null;
  const isPending = claim?.slot === shared.pending?.slot && claim?.attempt === shared.pending?.attempt;
  if (claim && (isGranted || isPending || (claim.attempt === 1 && claim.slot > shared.mark)))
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

/** Call before the tick has asked the fleet for anything. */
export function settleFleetJobs(sources: Sources, { owner, now: began }: Tick): Due[] {
  const { history, timetable } = sources;
  return history.write(() => {
    const [view, stored] = [fleetView(history), readJobs(history)];
    const [now, pauses] = [timeFor(history, { isFleetJob: true }, sources.now), ownPauses(history)];
    const activity = activityOf(history, timetable, liveRuns(history), sources.now);
    const granted = new Set(view?.running.map(({ key }) => key));
    const claims = [...stored].flatMap(([key, { claim }]) =>
      claim && needsFleet(timetable.jobs.get(key) ?? DEFAULT_OPTIONS) ? claim : [],
    );
    const isUnasked = (claim: Claim): boolean => claim.owner === owner && claim.since === began;
    const due = fleetJobs(timetable).flatMap((job): Due[] => {
      const [shared, own] = [sharedJob(view, jobKey(job)), stored.get(jobKey(job))];
      if (!shared) return [];
      const place = placeFrom(
        job,
        shared,
        own,
        Boolean(own?.claim && granted.has(claimKey(history, job, own.claim))),
        now,
      );
      const abstains = shared.row !== fleetRowOf(job) || pausesOf(pauses, job, sources.now).length > 0;
      // A slot that is late or overlaps is skipped in its turn, since the fleet has to grant that too.
      const situation = { now, owner, isRunning: false, isClaimHeld: activity.isHeld(job, place.claim) };
      const { state, decision } = abstains
        ? {
            state: { ...place, settledUntil: Math.max(place.settledUntil, floorMinute(now)), claim: null },
            decision: undefined,
          }
        : plan({ ...job, catchupMs: Number.POSITIVE_INFINITY }, place, situation);
      const isSame =
        own && own.timing === state.timing && own.settledUntil === state.settledUntil && own.claim === state.claim;
      if (!isSame) saveJob(history, job, state);
      return decision?.kind === 'run' ? [{ job, claim: decision.claim, wasHeldUp: decision.wasHeldUp }] : [];
    });
    if (due.length + claims.length > 0 && claims.every(isUnasked)) changeClaimKeys(history);
    return due;
  });
}
