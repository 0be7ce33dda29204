// The ways in which an enabled job fails to do its work.

import { type Failure, type Ledger, type Sources, timeFor } from '../coordination/coordinator.ts';
import { TAIL_LINES } from '../coordination/this-host.ts';
import type { Subject } from '../history/alerting/incidents.ts';
import type { GivenUp } from '../history/given-up.ts';
import { claimedJobs, readJob, readJobs } from '../history/jobs.ts';
import { readPauses } from '../history/pauses.ts';
import { passedLimit, runningFor } from '../history/records/activity.ts';
import { survivorsOf } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import { newestRun } from '../history/records/queries.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { commandLine, type Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import { jobsNamedIn } from '../schedule/cause.ts';
import { outcomeInWords, pauseInWords } from '../schedule/cause-words.ts';
import { isSameJob, type JobName, jobKey, jobNameOf, jobTitle, nameOf, rerunCommand } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { type ActiveJob, activeJob, activeJobs, everyJobKey } from '../schedule/jobs.ts';
import { isInWindow } from '../schedule/option-values.ts';
import type { JobOptions } from '../schedule/options.ts';
import { covers, type Pause, pauseAt, pausesOf, type Scope, scopeWords } from '../schedule/pauses.ts';
import type { Schedule } from '../schedule/place.ts';
import { nextStarts, overdueSince } from '../schedule/planner.ts';
import { nextSlot } from '../schedule/slots.ts';
import { localTime } from '../system/local-time.ts';
import { outputTail } from '../system/output-lines.ts';
import { survivorsInWords } from '../system/process-tree.ts';
import { pidOf } from '../system/processes.ts';
import { listInWords, plural } from '../text/printable.ts';
import { DAY, formatDuration, HOUR } from '../text/time.ts';
import { awaitedBy } from './outlook.ts';
import { type Case, type Explanation, type ProblemType, rcOf, saying } from './problem.ts';

/** Whatever a claim waits for, and however rightly, this is too long to say nothing. */
const LONGEST_WAIT_MS = DAY;
/** By then, a pause with no end has probably been forgotten. */
const FORGOTTEN_AFTER_MS = 7 * DAY;

export function isOfSharedJob({ package: pkg, section }: Subject, { timetable, coordinator }: Sources): boolean {
  const job = timetable.jobs.get(`${pkg}:${section}`);
  return job !== undefined && coordinator.ledgerOf(job).isShared;
}

/** What the ledgers hold about the active jobs that each of them is for. */
export function fromLedgers<Entry extends JobName>(
  sources: Sources,
  read: (ledger: Ledger) => Entry[],
): [Entry, ActiveJob, Ledger][] {
  const { coordinator, timetable } = sources;
  return coordinator.ledgers.flatMap((ledger) =>
    read(ledger).flatMap((entry): [Entry, ActiveJob, Ledger][] => {
      const job = activeJob(timetable, entry);
      return job && coordinator.ledgerOf(job) === ledger ? [[entry, job, ledger]] : [];
    }),
  );
}

/** Names the jobs that cannot run while this one fails. They get no alerts of their own. */
function dependentsInWords(timetable: Timetable, job: JobName): string {
  const keys = new Set([jobKey(job)]);
  const dependents = activeJobs(timetable).filter(({ after }) => after.length > 0);
  for (const key of keys) for (const other of dependents) if (other.after.includes(key)) keys.add(jobKey(other));
  const names = dependents.filter((other) => keys.has(jobKey(other)) && !isSameJob(other, job)).map(jobTitle);
  return names.length > 0 ? `; ${listInWords(names)} ${names.length === 1 ? 'comes' : 'come'} after it` : '';
}

export function failureCase(
  instance: Instance,
  failure: Failure,
  isShared: boolean,
  now: number,
  timetable?: Timetable,
): Case {
  const { locations } = instance;
  const { runId, failedRuns } = failure;
  const explain = (): Explanation => {
    const { run, output, byHand } = failure.details(maskFor(instance));
    const outcome = run ? outcomeInWords(run) : 'failed';
    const account = isShared
      ? `of the fleet, on ${run?.host}, ${outcome}${run?.status !== 'failed' && run?.reason ? ` (${run.reason})` : ''}`
      : `${outcome}${output.length === 0 ? ', and printed nothing' : ''}`;
    const look =
      isShared || output.length > 0 ? [`${rcCommand(locations)} output ${isShared ? '--fleet ' : ''}${runId}`] : [];
    const message = `run ${runId} ${account}; ${plural(failedRuns, 'failure')} in a row${timetable ? dependentsInWords(timetable, failure) : ''}`;
    const rerun = rerunCommand(instance, failure);
    if (!byHand) return { message, run, output, next: [...look, rerun] };
    return { message: `${message}; ${byHand}`, run, output, next: [...look, `${rerun} --by-tick`] };
  };
  // No tick has printed a box for a run whose host has fallen silent.
  const isPrinted = isShared && failure.details(maskFor(instance)).run?.cause?.kind === 'lease lost';
  return { ...nameOf(failure), since: failure.since ?? now, isPrinted, explain };
}

export const FAILING_JOB: ProblemType = {
  kind: 'failing',
  isShared: isOfSharedJob,
  find: (sources) =>
    fromLedgers(sources, (ledger) => ledger.failures()).map(([failure, { title }, ledger]) =>
      failureCase(sources.instance, { ...failure, title }, ledger.isShared, sources.now, sources.timetable),
    ),
};

export const STUCK_RUN: ProblemType = {
  kind: 'stuck',
  isPrinted: true,
  find: ({ history, instance, timetable, now }, { stuck }) =>
    Array.from(stuck, (run) => {
      const lasted = runningFor(run, now);
      const limit = passedLimit(history, timetable.jobs.get(jobKey(run)), run, now) ?? 0;
      const survivors = survivorsOf(run);
      const kill = `${commandLine(instance, 'kill')} ${run.id}`;
      const explain = (): Explanation => ({
        message:
          survivors.length > 0
            ? `run ${run.id} was to end (${run.reason}), but ${survivorsInWords(survivors)}; until that ends, the job counts as running and keeps its locks`
            : !timetable.jobs.has(jobKey(run)) && run.section === 'start'
              ? `run ${run.id} has lasted ${formatDuration(lasted)}, and a %start has to return; end it with "${kill}", and put its daemon in the background`
              : `run ${run.id} has lasted ${formatDuration(lasted)}, more than the ${formatDuration(limit)} of stuck-after=; ` +
                `it is left running, and the jobs behind it go ahead; end it with "${kill}"`,
        run,
        output: outputTail(readOutput(history, run.id), TAIL_LINES, maskFor(instance)),
        next: [
          `${commandLine(instance, 'output')} ${run.id}`,
          survivors.length > 0 ? `sudo kill ${survivors.map(pidOf).join(' ')}` : kill,
        ],
      });
      return { ...nameOf(run), since: now - lasted + limit, explain };
    }),
};

/** When a slot that was given up becomes a problem, and since when it then is one. Only a run ends that. */
export function missedTimes(
  job: Schedule & Partial<Pick<JobOptions, 'deferStatuses'>>,
  givenUp: GivenUp,
  lastSuccess: number | null,
  now: number,
): { from: number; since: number } | undefined {
  if (givenUp.isReplay) return { from: 0, since: givenUp.firstAt };
  // A job that may say "later" gets a day to come round.
  const patientUntil = job.deferStatuses?.length ? givenUp.firstAt + DAY : 0;
  const dayOver = Math.max(patientUntil, lastSuccess === null || lastSuccess > now ? 0 : lastSuccess + DAY);
  const isNextFar = (time: number): boolean => nextSlot(job, time - job.delayMs) + job.delayMs - time > HOUR;
  // A machine that is only ever on just before the slot would otherwise miss it for ever, and so would a
  // frequent job whose every slot is given up.
  const isHabit = givenUp.times > 1 && (isNextFar(givenUp.slot + job.delayMs) || givenUp.at - givenUp.firstAt >= DAY);
  if (!isHabit && !isNextFar(Math.max(givenUp.at, dayOver))) return undefined;
  return { from: dayOver, since: Math.max(givenUp.firstAt, dayOver) };
}

export const MISSED_JOB: ProblemType = {
  kind: 'missed',
  isPrinted: true,
  isShared: isOfSharedJob,
  find: (sources) =>
    fromLedgers(sources, (ledger) => ledger.givenUp()).flatMap(([givenUp, job, ledger]) => {
      const { history, instance } = sources;
      const now = ledger.timeAt(sources.now);
      const pauses = readPauses(history);
      // A slot that a pause has given up is told once the job is no longer paused.
      if (pausesOf(pauses, job, sources.now).length > 0 && pauseAt(pauses, job, givenUp.at)) return [];
      const { lastSuccessAt } = ledger.results(job);
      const times = missedTimes(job, givenUp, lastSuccessAt, now);
      if (!times) return [];
      const explain = (): Explanation => ({
        message: [
          `the slot of ${localTime(givenUp.slot)} ${ledger.retryOf(job) ? 'is still being tried' : 'was given up'}: ${givenUp.reason}`,
          lastSuccessAt === null ? 'it has never succeeded' : `it last succeeded at ${localTime(lastSuccessAt)}`,
          ...nextStarts(job, undefined, now, 1).map((time) => `its next slot is at ${localTime(time)}`),
        ].join('; '),
        run: givenUp.isReplay || ledger.isShared ? undefined : newestRun(history, job.package, job.section),
        next: [rerunCommand(instance, job)],
      });
      const claim = readJob(history, job)?.claim;
      const isAboutToRun =
        claim && claim.due <= now && isInWindow(job, now) && (claim.attempt === 1 || !claim.waitsFor);
      const isPending = Boolean(isAboutToRun) || liveRuns(history, job).length > 0;
      const lastSkip = ledger.isShared ? undefined : newestRun(history, job.package, job.section, true)?.cause;
      const heldUpBy = ledger.isShared ? job.after.map(jobNameOf) : jobsNamedIn(lastSkip);
      return {
        ...nameOf(job),
        since: times.since,
        from: times.from - (now - sources.now),
        isPending,
        heldUpBy,
        explain,
      };
    }),
};

export const LONG_WAIT: ProblemType = {
  kind: 'overdue',
  isPrinted: true,
  isShared: isOfSharedJob,
  find: (sources) =>
    claimedJobs(sources.history).flatMap(({ claim, ...name }) => {
      const job = activeJob(sources.timetable, name);
      if (!job) return [];
      const waited = timeFor(sources, job) - claim.since;
      const explain = (): Explanation => ({
        message: `has waited since ${localTime(claim.since)}, ${formatDuration(waited)} ago, for ${awaitedBy(job, claim)}`,
        next: [`${rcOf(sources)} schedule`],
      });
      return {
        ...nameOf(job),
        since: claim.since,
        from: sources.now - waited + LONGEST_WAIT_MS,
        heldUpBy: jobsNamedIn(claim.waitsFor),
        explain,
      };
    }),
};

export const UNTAKEN_SLOT: ProblemType = {
  kind: 'overdue',
  isOnlyForReport: true,
  find(sources, { isHeld }) {
    const stored = readJobs(sources.history);
    return activeJobs(sources.timetable).flatMap((job) => {
      const state = stored.get(jobKey(job));
      const since = overdueSince(job, state, timeFor(sources, job), isHeld(job, state?.claim));
      if (since === null) return [];
      const message = `was due at ${localTime(since)}, ${formatDuration(sources.now - since)} ago, and has not run`;
      return { ...nameOf(job), since, explain: saying(message, `${rcOf(sources)} tick`) };
    });
  },
};

/** The pauses that hold at least one job. */
export function pausesInForce({ history, timetable, now }: Sources): Pause[] {
  const events = readPauses(history);
  const holds = (pause: Pause, scope: Scope): boolean => pausesOf(events, scope, now).includes(pause);
  return events.filter(
    (pause) =>
      holds(pause, pause) &&
      everyJobKey(timetable).some(
        (key) => covers(pause, jobNameOf(key)) && holds(pause, jobNameOf(key)) && timetable.jobs.get(key)?.enabled,
      ),
  );
}

const hasScope = (pause: Pause, scope: Scope): boolean =>
  pause.package === scope.package && pause.section === scope.section;

export const FORGOTTEN_PAUSE: ProblemType = {
  kind: 'paused',
  isPrinted: true,
  mended: () => 'It is no longer paused.',
  isShared: (subject, { history }) => readPauses(history).some((pause) => pause.isShared && hasScope(pause, subject)),
  find: (sources) =>
    pausesInForce(sources)
      .filter(({ until }) => until === null)
      .map((pause) => {
        const message = `${pauseInWords(pause)}; that was ${formatDuration(sources.now - pause.at)} ago, and the pause has no end`;
        const resume = `${commandLine(sources.instance, 'resume')} ${pause.isShared ? '--fleet ' : ''}${scopeWords(pause)}`;
        const { package: pkg, section, at } = pause;
        return { package: pkg, section, since: at, from: at + FORGOTTEN_AFTER_MS, explain: saying(message, resume) };
      }),
};
