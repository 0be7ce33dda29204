// The first transaction of a tick. It settles every job, so of racing ticks one gets each slot.

import type { Sources, TickStart } from '../coordination/coordinator.ts';
import { forgetOldNotices, notePassedDate, withdrawNotices } from '../history/alerting/notices.ts';
import { noteGivenUp } from '../history/given-up.ts';
import { readJob, readJobsAtHand, restUntil, type StoredJob, saveJob } from '../history/jobs.ts';
import { lastTickTime, readMark, setMark } from '../history/marks.ts';
import { forgetOldPauses } from '../history/pauses.ts';
import { timeAsleep } from '../history/records/activity.ts';
import { adoptRun, type OpenRun } from '../history/records/life-cycle.ts';
import { isAtWork, liveRuns, reapRuns } from '../history/records/liveness.ts';
import { lastAttempt, recordedSlot } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { noteLastTick, readNoteIfAhead, type TickNote, tickNote } from '../history/recovery/last-tick.ts';
import type { TickRequest } from '../history/tick-requests.ts';
import { takeTickRequests } from '../history/tick-requests.ts';
import { followClock, trustedTime } from '../history/trusted-time.ts';
import { hasConf } from '../instance/instance.ts';
import { forgetOldOverlaps } from '../problems/overlaps.ts';
import { requestOf } from '../runs/admit.ts';
import { readFacts } from '../runs/facts.ts';
import { followCron } from '../runs/from-cron.ts';
import { record } from '../runs/record.ts';
import { recordRetiming } from '../runs/retime.ts';
import { causeInWords } from '../schedule/cause-words.ts';
import { decide } from '../schedule/decide.ts';
import type { Facts } from '../schedule/facts.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { LATE_MS } from '../schedule/options.ts';
import type { JobState } from '../schedule/place.ts';
import { FORMER_PLACE_MS, isDone, isFleetPlace, MAX_SETBACK_MS } from '../schedule/place.ts';
import type { Due } from '../schedule/planner.ts';
import { nextTickFor } from '../schedule/planner.ts';
import { onlySlot } from '../schedule/slots.ts';
import type { Owner } from '../system/owners.ts';
import { whereStarted } from '../system/processes.ts';
import { followDepartures, followPausedSlots } from './changes.ts';
import { isChanged, readGap, saveGap } from './deploy-gap.ts';
import { discountDowntime } from './downtime.ts';
import type { FilesSeen } from './idle/resting.ts';
import { hasAllAwake, noteFilesRead } from './idle/resting.ts';
import { closeBygoneRuns, lostTick, makeUpFor } from './lost-ticks.ts';
import { claimToJudge, type JobPlan, planJobs } from './planning.ts';

export interface Settlement {
  due: Due[];
  skipped: Run[];
  /** Runs that were found dead. */
  interrupted: Run[];
  live: OpenRun[];
  /** Runs that have outlived their rc and their timeout. This tick now answers for them. */
  expired: OpenRun[];
  /** The runs that people have asked a tick for. */
  requests: TickRequest[];
  /** The latest stored time that lay too far in the future. */
  correctedFrom: number | null;
}

/** Takes charge of the runs whose rc has died and whose timeout has run out. */
function adoptExpired({ history, now }: Sources, live: OpenRun[], owner: Owner): OpenRun[] {
  // A process id from another pid namespace would name the wrong process here.
  const isOrphan = (run: OpenRun): boolean => !isAtWork(history, run.owner) && whereStarted(run.shell ?? '') === 'here';
  const expired = live.filter(
    (run) =>
      run.deadline !== null && run.deadline + timeAsleep(run) <= now && run.remaining.length === 0 && isOrphan(run),
  );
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

/** Tells of a job of `@once` that is new at its time, and has missed its date. */
function followNewDate({ history, now }: Sources, { job, state }: JobPlan, before: JobState | undefined): void {
  const date = onlySlot(job);
  if (date === undefined || before?.timing === state.timing || !isDone(job, state)) return;
  if (recordedSlot(history, job, date) !== date) notePassedDate(history, job, date, now);
}

function savePlan(sources: Sources, planned: JobPlan, { stored, previousTick, lost }: TickStart): void {
  const { history, now } = sources;
  const { job, state, owed } = planned;
  const before = stored.get(jobKey(job));
  if (before?.timing === null) withdrawNotices(history, job, 'gone');
  if (owed.kind !== 'claim') recordRetiming(sources, job, before);
  if (!lost) followNewDate(sources, planned, before);
  if (state !== before) saveJob(history, job, state);
  if (owed.kind !== 'replay') return;
  // A clock that leaps over a slot on record is only returning to the right time, unless that run lies in the future.
  const hasRunEarly = (lastAttempt(history, job, owed.slot)?.startedAt ?? 0) > now + MAX_SETBACK_MS;
  if (now - (previousTick ?? 0) < 2 * LATE_MS || (hasRunEarly && job.pattern.once !== undefined))
    noteGivenUp(history, job, owed.slot, now, causeInWords({ kind: 'replay' }), true);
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
  forgetOldNotices(history, trustedTime(history, now));
  return tickNote(history, now, held);
}

function settle(sources: Sources, owner: Owner): [Settlement, TickNote] {
  const { history, instance, coordinator, now } = sources;
  closeBygoneRuns(history);
  const { live, dead: interrupted } = reapRuns(history, now);
  const expired = adoptExpired(sources, live, owner);
  const lost = lostTick(history);
  const lostSlots = lost ? makeUpFor(lost, sources) : [];
  const gap = readGap(sources);
  saveGap(sources, gap);

  const previousTick = lastTickTime(history);
  discountDowntime(sources, live, previousTick);
  followCron(sources);
  const stored = readJobsAtHand(history, sources.timetable, now);
  const start = { stored, previousTick, lost, isConfAway: gap.isOpen && !hasConf(instance) };
  coordinator.beginTick(sources, start);
  const plans = planJobs(sources, { stored, live, owner, lost, gap });
  for (const planned of plans) savePlan(sources, planned, start);
  const planned = new Set(plans.map(({ job }) => jobKey(job)));
  const unplanned = [...stored.values()].filter((job) => !planned.has(jobKey(job)));
  const retired = followDepartures(sources, unplanned, start.previousTick);
  const { due, skipped } = judgePlans(sources, plans, owner);
  // A job that waits for a clock that was set back is a problem, whose end a tick has to see.
  for (const { job, state } of plans)
    if (!state.claim) restUntil(history, job, state.settledUntil > now ? 0 : nextTickFor(job, state));
  followPausedSlots(sources);
  forgetOldOverlaps(sources);

  const correctedFrom = plans.reduce((latest, one) => Math.max(latest, one.correctedFrom ?? 0), 0) || null;
  const settlement = {
    due,
    skipped: [...lostSlots, ...skipped, ...retired],
    interrupted,
    live,
    expired,
    requests: takeTickRequests(history, owner),
    correctedFrom,
  };
  return [settlement, countTick(sources, start, unplanned)];
}

/**
 * Settles some jobs again, later in the tick's minute. A job that has changed meanwhile is left to the next tick, and so
 * are all if the history has lost something.
 */
export function settleAgain(sources: Sources, owner: Owner, jobs: ActiveJob[]): Pick<Settlement, 'due' | 'skipped'> {
  const { history } = sources;
  return history.write(() => {
    const known = jobs.flatMap((job) => readJob(history, job) ?? []);
    const stored = new Map(known.map((state) => [jobKey(state), state]));
    const unchanged = readNoteIfAhead(history) ? [] : jobs.filter((job) => !isChanged(job, stored.get(jobKey(job))));
    const input = { stored, live: liveRuns(history), owner, lost: undefined, gap: { since: null, isOpen: false } };
    const plans = planJobs(sources, input, unchanged);
    for (const { job, state } of plans) if (state !== stored.get(jobKey(job))) saveJob(history, job, state);
    return judgePlans(sources, plans, owner);
  });
}

/** Nothing if the files have to be read again: a command has changed them since, or the tick has read too few. */
export function settleJobs(sources: Sources, owner: Owner, seen: FilesSeen): Settlement | undefined {
  const { history } = sources;
  const isStale = (edited: number): boolean => edited >= seen.began && edited <= Date.now();
  const settled = history.write(() => {
    if (isStale(readMark(history, 'edited') ?? 0) || !hasAllAwake(sources, seen)) return undefined;
    return [...settle(sources, owner), noteFilesRead(sources, seen)] as const;
  });
  if (!settled) return undefined;
  const [settlement, note, saveItsIndex] = settled;
  saveItsIndex?.();
  noteLastTick(sources.history, note, settlement.due.length > 0);
  return settlement;
}
