// Applies the planner to the history. One transaction settles every job, so of racing ticks one gets each slot.

import { forgetFleet } from '../history/fleet-view.ts';
import { clearGivenUp, noteGivenUp } from '../history/given-up.ts';
import type { StoredJob } from '../history/jobs.ts';
import { readJob, readJobs, saveJob } from '../history/jobs.ts';
import { lastTickTime, readMark, setMark } from '../history/marks.ts';
import { forgetOldPauses, readPauses } from '../history/pauses.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { adoptRun } from '../history/records/life-cycle.ts';
import { isAtWork, liveRuns, reapRuns } from '../history/records/liveness.ts';
import { recordedSlot } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { LastTick, TickNote } from '../history/recovery/last-tick.ts';
import { noteLastTick, tickNote } from '../history/recovery/last-tick.ts';
import { followClock, trustedTime } from '../history/trusted-time.ts';
import { hasConf } from '../instance/instance.ts';
import type { Sources } from '../problems/problem.ts';
import { activityOf } from '../problems/stuck.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { LATE_MS } from '../schedule/options.ts';
import type { Pause } from '../schedule/pauses.ts';
import { pauseInWords, pauseOver, predatesPause } from '../schedule/pauses.ts';
import type { Claim } from '../schedule/place.ts';
import { afterLostTicks, placeOf, whileAbsent, whileOff } from '../schedule/place.ts';
import type { Plan, Situation } from '../schedule/planner.ts';
import { plan } from '../schedule/planner.ts';
import type { Owner } from '../system/owners.ts';
import { whereStarted } from '../system/processes.ts';
import { DAY } from '../text/time.ts';
import type { Gap } from './deploy-gap.ts';
import { isChanged, watchFiles } from './deploy-gap.ts';
import { noteNewcomers } from './fleet-newcomers.ts';
import { lostTick, makeUpFor } from './lost-ticks.ts';
import type { Skip } from './skips.ts';
import { giveUp, newRun, skipExcused, skipOverlap, tooLate } from './skips.ts';

export interface Due {
  job: ActiveJob;
  claim: Claim;
  wasHeldUp: boolean;
}

export interface Settlement {
  due: Due[];
  skips: Skip[];
  /** Runs that were found dead. */
  interrupted: Run[];
  live: OpenRun[];
  /** Runs that have outlived their rc and their timeout. This tick now answers for them. */
  expired: OpenRun[];
  /** The latest stored time that lay too far in the future. */
  correctedFrom: number | null;
}

interface JobPlan extends Plan {
  job: ActiveJob;
  blocker: Run | undefined;
  pause: Pause | undefined;
}

function planJobs(
  sources: Sources,
  stored: Map<string, StoredJob>,
  live: OpenRun[],
  owner: Owner,
  lost: LastTick | undefined,
  gap?: Gap,
): JobPlan[] {
  const { history, timetable, now } = sources;
  const running = new Map(live.map((run) => [jobKey(run), run]));
  const [activity, pauses] = [activityOf(history, timetable, live, now), readPauses(history)];
  const behind = new Map(lost?.behind.map((job) => [jobKey(job), { ...job }]));
  return activeJobs(timetable)
    .filter((job) => !job.isFleetJob && !(gap?.isOpen && isChanged(job, stored.get(jobKey(job)))))
    .map((job) => {
      const blocker = running.get(jobKey(job));
      const state = lost
        ? (behind.get(jobKey(job)) ?? afterLostTicks(job, stored.get(jobKey(job)), lost.at))
        : stored.get(jobKey(job));
      const former = state?.claim?.owner;
      const situation: Situation = {
        now,
        owner,
        isRunning: blocker !== undefined,
        isClaimHeld: activity.isHeld(job, state?.claim),
        wasDown: Boolean(former && whereStarted(former) !== 'here' && !isAtWork(history, former)),
        recordedSlot: (until) => recordedSlot(history, job, until),
      };
      // If the files stay away, their jobs owe what fell due since they went.
      const place = gap?.since && isChanged(job, state) ? placeOf(job, state, Math.min(gap.since, now)).state : state;
      const planned = plan(job, place, situation);
      const pause = 'claim' in planned.decision ? pauseOver(pauses, job, planned.decision.claim.due, now) : undefined;
      return { job, blocker, pause, ...planned };
    });
}

/** What a tick would decide, for --dry-run. Writes nothing. */
export function previewJobs(sources: Sources): JobPlan[] {
  const { history } = sources;
  return planJobs(sources, readJobs(history), liveRuns(history), '', lostTick(history));
}

/** Sees to the stored jobs that are not active. Those that a fault holds keep their place, and catch up later. */
function retire(
  { history, instance, timetable, now }: Sources,
  inactive: Iterable<StoredJob>,
  hasLostConf: boolean,
): Skip[] {
  const broken = new Set(instance.faults.map((fault) => fault.package));
  const present = new Set(instance.packages.map((pkg) => pkg.name));
  return [...inactive].flatMap((stored) => {
    const job = timetable.jobs.get(jobKey(stored));
    // A tick with --dirs or --file sees only some of the packages.
    const isUnseen = instance.locations.dirs !== null && !present.has(stored.package);
    // The fleet keeps the place of its own jobs.
    if (job?.enabled || broken.has(stored.package) || job?.heldBy || timetable.table.isUnreadable || isUnseen)
      return [];
    const mayBeDeploy = !job || (job.pattern !== null && (hasLostConf || stored.timing === null));
    const state = mayBeDeploy ? whileAbsent(stored, now) : whileOff(stored);
    if (state === stored) return [];
    saveJob(history, stored, state);
    if (!mayBeDeploy) clearGivenUp(history, stored);
    if (state.claim || stored.claim?.attempt !== 1 || stored.timing?.startsWith('fleet ')) return [];
    return skipExcused(history, newRun(instance, stored, stored.claim, now), 'the job is no longer scheduled');
  });
}

export function settleJobs(sources: Sources, owner: Owner): Settlement {
  const { history, instance, now } = sources;
  const [settlement, note] = history.write((): [Settlement, TickNote] => {
    const { live, dead } = reapRuns(history, now);
    // A number from another pid namespace would name the wrong process here.
    const isOrphan = (run: OpenRun): boolean =>
      !isAtWork(history, run.owner) && whereStarted(run.shell ?? '') === 'here';
    const expired = live.filter((run) => run.deadline !== null && run.deadline <= now && isOrphan(run));
    for (const run of expired) adoptRun(history, run, owner);
    const result: Settlement = { due: [], skips: [], interrupted: dead, live, expired, correctedFrom: null };
    const lost = lostTick(history);
    if (lost) result.skips = makeUpFor(lost, sources);
    const [stored, previous] = [readJobs(history), lastTickTime(history)];
    const gap = watchFiles(sources);
    noteNewcomers(sources, stored, previous, lost);
    const plans = planJobs(sources, stored, live, owner, lost, gap);
    for (const { job, state, decision, blocker, pause, correctedFrom } of plans) {
      if (state !== stored.get(jobKey(job))) saveJob(history, job, state);
      stored.delete(jobKey(job));
      if (correctedFrom !== null) result.correctedFrom = Math.max(correctedFrom, result.correctedFrom ?? 0);
      if (decision.kind === 'run') result.due.push({ job, claim: decision.claim, wasHeldUp: decision.wasHeldUp });
      // A clock that leaps over a slot on record is only returning to the right time.
      if (decision.kind === 'replay' && now - (previous ?? 0) < 2 * LATE_MS) {
        noteGivenUp(
          history,
          job,
          decision.slot,
          now,
          'it is on record already, as the clock has shown this time before',
          true,
        );
      }
      if (decision.kind !== 'skip') continue;
      const start = newRun(instance, job, decision.claim, now);
      if (pause) {
        result.skips.push(
          (predatesPause(decision.claim.due, pause) ? giveUp : skipExcused)(history, start, pauseInWords(pause)),
        );
        continue;
      }
      const isOverlap = decision.reason === 'overlap' && blocker;
      result.skips.push(
        isOverlap ? skipOverlap(history, start, blocker) : giveUp(history, start, tooLate(decision.claim, now)),
      );
    }
    const { fleet, faults } = instance.settings;
    if (!fleet && faults.length === 0 && (hasConf(instance) || !gap.isOpen)) forgetFleet(history);
    // Jobs that only rc.conf enables vanish with it.
    result.skips.push(...retire(sources, stored.values(), gap.hasLostConf));
    const held = [...stored.values()].flatMap((job) =>
      job.timing?.startsWith('fleet ') === false || (job.former && now - job.former.leftAt <= DAY)
        ? (readJob(history, job) ?? [])
        : [],
    );
    followClock(history, previous ?? lost?.at ?? null, now);
    setMark(history, 'serial', (lost?.serial ?? readMark(history, 'serial') ?? 0) + 1);
    setMark(history, 'tick', now);
    // This tick's claims have yet to be held against the pauses, so it goes by the tick before.
    forgetOldPauses(history, Math.min(previous ?? now, trustedTime(history, now)));
    return [result, tickNote(history, now, held)];
  });
  noteLastTick(history, note, settlement.due.length > 0);
  return settlement;
}
