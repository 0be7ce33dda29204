// The first transaction of a tick. It settles every job, so of racing ticks one gets each slot.

import type { Sources, TickStart } from '../coordination/coordinator.ts';
import { clearGivenUp, noteGivenUp } from '../history/given-up.ts';
import { readJob, readJobs, type StoredJob, saveJob } from '../history/jobs.ts';
import { lastTickTime, readMark, setMark } from '../history/marks.ts';
import { forgetOldPauses } from '../history/pauses.ts';
import { adoptRun, type OpenRun } from '../history/records/life-cycle.ts';
import { isAtWork, reapRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import { noteLastTick, type TickNote, tickNote } from '../history/recovery/last-tick.ts';
import { followClock, trustedTime } from '../history/trusted-time.ts';
import { hasConf } from '../instance/instance.ts';
import { requestOf } from '../runs/admit.ts';
import { readFacts } from '../runs/facts.ts';
import { record, skipClaim } from '../runs/record.ts';
import { causeInWords } from '../schedule/cause-words.ts';
import { decide } from '../schedule/decide.ts';
import type { Facts } from '../schedule/facts.ts';
import { jobKey } from '../schedule/job-name.ts';
import { LATE_MS } from '../schedule/options.ts';
import { FORMER_PLACE_MS, isFleetPlace, whileAbsent, whileOff } from '../schedule/place.ts';
import type { Due } from '../schedule/planner.ts';
import type { Owner } from '../system/owners.ts';
import { whereStarted } from '../system/processes.ts';
import { readGap, saveGap } from './deploy-gap.ts';
import { lostTick, makeUpFor } from './lost-ticks.ts';
import { claimToJudge, type JobPlan, planJobs } from './planning.ts';

export interface Settlement {
  due: Due[];
  skipped: Run[];
  /** Runs that were found dead. */
  interrupted: Run[];
  live: OpenRun[];
  /** Runs that have outlived their rc and their timeout. This tick now answers for them. */
  expired: OpenRun[];
  /** The latest stored time that lay too far in the future. */
  correctedFrom: number | null;
}

/** Retires stored jobs that are no longer active. Those that a fault holds keep their place, and catch up later. */
function retire(sources: Sources, inactive: StoredJob[], hasLostConf: boolean): Run[] {
  const { history, instance, timetable, now } = sources;
  const broken = new Set(instance.faults.map((fault) => fault.package));
  const present = new Set(instance.packages.map((pkg) => pkg.name));
  return inactive.flatMap((stored) => {
    const job = timetable.jobs.get(jobKey(stored));
    // A tick with --dirs or --file sees only some of the packages.
    const isUnseen = instance.locations.dirs !== null && !present.has(stored.package);
    if (job?.enabled || broken.has(stored.package) || job?.heldBy || timetable.table.isUnreadable || isUnseen)
      return [];
    // Jobs that only rc.conf enables vanish with it.
    const mayBeDeploy = !job || (job.pattern !== null && (hasLostConf || stored.timing === null));
    const state = mayBeDeploy ? whileAbsent(stored, now) : whileOff(stored);
    if (state === stored) return [];
    saveJob(history, stored, state);
    if (!mayBeDeploy) clearGivenUp(history, stored);
    if (state.claim || stored.claim?.attempt !== 1 || isFleetPlace(stored)) return [];
    return skipClaim(sources, stored, stored.claim, { kind: 'unscheduled' });
  });
}

/** Takes charge of the runs whose rc has died and whose timeout has run out. */
function adoptExpired({ history, now }: Sources, live: OpenRun[], owner: Owner): OpenRun[] {
  // A process id from another pid namespace would name the wrong process here.
  const isOrphan = (run: OpenRun): boolean => !isAtWork(history, run.owner) && whereStarted(run.shell ?? '') === 'here';
  const expired = live.filter((run) => run.deadline !== null && run.deadline <= now && isOrphan(run));
  for (const run of expired) adoptRun(history, run, owner);
  return expired;
}

/** Judges the claims for the first time. A skip is recorded at once, and every other decision is left to the job's turn. */
function judgePlans(sources: Sources, plans: JobPlan[], owner: Owner): Pick<Settlement, 'due' | 'skipped'> {
  const due: Due[] = [];
  const skipped: Run[] = [];
  let facts: Facts | undefined;
  for (const planned of plans) {
    const { job, owed } = planned;
    const claim = claimToJudge(planned, sources.now);
    if (!claim) continue;
    facts ??= readFacts(sources);
    const request = requestOf(sources, { job, claim }, owner);
    const decision = decide(request, facts);
    if (decision.kind === 'skip') skipped.push(...[record(sources, request, decision, facts) ?? []].flat());
    else if (owed.kind === 'claim') due.push({ job, ...owed });
  }
  return { due, skipped };
}

function savePlan({ history, now }: Sources, { job, state, owed }: JobPlan, { stored, previousTick }: TickStart): void {
  if (state !== stored.get(jobKey(job))) saveJob(history, job, state);
  // A clock that leaps over a slot on record is only returning to the right time.
  if (owed.kind === 'replay' && now - (previousTick ?? 0) < 2 * LATE_MS) {
    noteGivenUp(history, job, owed.slot, now, causeInWords({ kind: 'replay' }), true);
  }
}

/** Stores the tick's time, and returns the note that is to be kept beside the database. */
function countTick({ history, now }: Sources, { previousTick, lost }: TickStart, unplanned: StoredJob[]): TickNote {
  const keepsPlace = (job: StoredJob): boolean =>
    (job.timing !== null && !isFleetPlace(job)) || (job.former !== null && now - job.former.leftAt <= FORMER_PLACE_MS);
  const held = unplanned.filter(keepsPlace).flatMap((job) => readJob(history, job) ?? []);
  followClock(history, previousTick ?? lost?.at ?? null, now);
  setMark(history, 'serial', (lost?.serial ?? readMark(history, 'serial') ?? 0) + 1);
  setMark(history, 'tick', now);
  // This tick's claims have yet to be judged in their turn, so the pauses are forgotten by the tick before.
  forgetOldPauses(history, Math.min(previousTick ?? now, trustedTime(history, now)));
  return tickNote(history, now, held);
}

function settle(sources: Sources, owner: Owner): [Settlement, TickNote] {
  const { history, instance, coordinator, now } = sources;
  const { live, dead: interrupted } = reapRuns(history, now);
  const expired = adoptExpired(sources, live, owner);
  const lost = lostTick(history);
  const lostSlots = lost ? makeUpFor(lost, sources) : [];
  const gap = readGap(sources);
  saveGap(sources, gap);

  const stored = readJobs(history);
  const start = { stored, previousTick: lastTickTime(history), lost, isConfAway: gap.isOpen && !hasConf(instance) };
  coordinator.beginTick(sources, start);
  const plans = planJobs(sources, { stored, live, owner, lost, gap });
  for (const planned of plans) savePlan(sources, planned, start);
  const planned = new Set(plans.map(({ job }) => jobKey(job)));
  const unplanned = [...stored.values()].filter((job) => !planned.has(jobKey(job)));
  const retired = retire(sources, unplanned, gap.hasLostConf);
  const { due, skipped } = judgePlans(sources, plans, owner);

  const correctedFrom = plans.reduce((latest, one) => Math.max(latest, one.correctedFrom ?? 0), 0) || null;
  const settlement = {
    due,
    skipped: [...lostSlots, ...skipped, ...retired],
    interrupted,
    live,
    expired,
    correctedFrom,
  };
  return [settlement, countTick(sources, start, unplanned)];
}

export function settleJobs(sources: Sources, owner: Owner): Settlement {
  const [settlement, note] = sources.history.write(() => settle(sources, owner));
  noteLastTick(sources.history, note, settlement.due.length > 0);
  return settlement;
}
