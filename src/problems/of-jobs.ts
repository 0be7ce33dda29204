// The ways in which an enabled job fails to do its work.

import type { History } from '../history/database.ts';
import { fleetView, sharedJob, timeFor } from '../history/fleet-view.ts';
import type { GivenUp } from '../history/given-up.ts';
import { readGivenUp } from '../history/given-up.ts';
import { claimedJobs, readJobs } from '../history/jobs.ts';
import { readPauses } from '../history/pauses.ts';
import { failingJobs, healthOf } from '../history/records/health.ts';
import { outcomeInWords } from '../history/records/outcome.ts';
import { outputTail, readOutput } from '../history/records/output.ts';
import { findRun, newestRun } from '../history/records/queries.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { commandLine } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobNameOf, rerunCommand } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { activeJobs, isActive } from '../schedule/jobs.ts';
import { pausesOf } from '../schedule/pauses.ts';
import { nextStarts, overdueSince } from '../schedule/planner.ts';
import { nextSlot } from '../schedule/slots.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { DAY, formatDuration, HOUR } from '../text/time.ts';
import type { Explanation, Sources, Symptom } from './problem.ts';
import { ofJob } from './problem.ts';
import type { Activity } from './stuck.ts';
import { passedLimit, runningFor } from './stuck.ts';

const TAIL_LINES = 10;

const tailOf = (history: History, instance: Instance, run: number): string[] =>
  outputTail(readOutput(history, run), TAIL_LINES, maskFor(instance));

function activeJob({ timetable }: Sources, name: JobName): ActiveJob | undefined {
  const job = timetable.jobs.get(jobKey(name));
  return job && isActive(job) ? job : undefined;
}

export function failing(sources: Sources): Symptom[] {
  const { history, instance, now } = sources;
  return failingJobs(history).flatMap((health) => {
    const job = activeJob(sources, health);
    if (!job || job.isFleetJob) return [];
    const explain = (): Explanation => {
      const [run, output] = [findRun(history, health.lastRun), tailOf(history, instance, health.lastRun)];
      const outcome = `${run ? outcomeInWords(run) : 'failed'}${output.length === 0 ? ', and printed nothing' : ''}`;
      const look = output.length === 0 ? [] : [`${rcCommand(instance.locations)} output ${health.lastRun}`];
      const message = `run ${health.lastRun} ${outcome}; ${plural(health.failedRuns, 'failure')} in a row`;
      return { message, output, next: [...look, rerunCommand(instance.locations, job)] };
    };
    return { ...ofJob('failing', job, health.failingSince ?? now, explain), run: health.lastRun };
  });
}

export function stuckRuns({ history, instance, timetable, now }: Sources, { stuck }: Activity): Symptom[] {
  return Array.from(stuck, (run) => {
    const [lasted, limit = 0] = [runningFor(run, now), passedLimit(history, timetable.jobs.get(jobKey(run)), run, now)];
    const explain = (): Explanation => ({
      message:
        `run ${run.id} has lasted ${formatDuration(lasted)}, more than the ${formatDuration(limit)} of stuck-after=; ` +
        `it is left running, and the jobs behind it go ahead; end it with "${commandLine(instance, 'kill')} ${run.id}"`,
      output: tailOf(history, instance, run.id),
      next: (['output', 'kill'] as const).map((command) => `${commandLine(instance, command)} ${run.id}`),
    });
    return { ...ofJob('stuck', run, now - lasted + limit, explain), run: run.id };
  });
}

/** Since when a slot that was given up is a problem. Once it is one, only a run ends that. */
function missedSince(job: ActiveJob, givenUp: GivenUp, lastSuccess: number | null, now: number): number | undefined {
  if (givenUp.isReplay) return givenUp.firstAt;
  const dayOver = lastSuccess === null || lastSuccess > now ? 0 : lastSuccess + DAY;
  const since = Math.max(givenUp.at, dayOver);
  const isNextFar = (time: number): boolean => nextSlot(job, time - job.delayMs) + job.delayMs - time > HOUR;
  // A machine that is only ever on just before the slot would otherwise miss it for ever, and so would a
  // frequent job whose every slot is given up.
  const isHabit = givenUp.times > 1 && (isNextFar(givenUp.slot + job.delayMs) || givenUp.at - givenUp.firstAt >= DAY);
  return dayOver <= now && (isHabit || isNextFar(since)) ? Math.max(givenUp.firstAt, dayOver) : undefined;
}

export function missed(sources: Sources): Symptom[] {
  const { history, instance } = sources;
  const view = fleetView(history);
  const shared = (view?.jobs ?? []).flatMap(({ job, givenUp }) =>
    givenUp ? { ...givenUp, ...jobNameOf(job), isReplay: false } : [],
  );
  const own = readGivenUp(history).filter((one) => !activeJob(sources, one)?.isFleetJob);
  return [...own, ...shared.filter((one) => activeJob(sources, one)?.isFleetJob)].flatMap((givenUp) => {
    const job = activeJob(sources, givenUp);
    if (!job || (givenUp.reason.startsWith('paused by') && pausesOf(readPauses(history), job, sources.now).length > 0))
      return [];
    const lastSuccess =
      (job.isFleetJob ? sharedJob(view, jobKey(job))?.successAt : healthOf(history, job)?.lastSuccessAt) ?? null;
    const now = timeFor(history, job, sources.now);
    const since = missedSince(job, givenUp, lastSuccess, now);
    if (since === undefined) return [];
    const explain = (): Explanation => ({
      message: [
        `the slot of ${localTime(givenUp.slot)} was given up: ${givenUp.reason}`,
        lastSuccess === null ? 'it has never succeeded' : `it last succeeded at ${localTime(lastSuccess)}`,
        ...nextStarts(job, undefined, now, 1).map((time) => `its next slot is at ${localTime(time)}`),
      ].join('; '),
      next: [rerunCommand(instance.locations, job)],
    });
    const run = givenUp.isReplay || job.isFleetJob ? undefined : newestRun(history, job.package, job.section)?.id;
    return { ...ofJob('missed', job, since, explain), ...(run && { run }), isShared: job.isFleetJob };
  });
}

/** Whatever a claim waits for, and however rightly, a day is too long to say nothing. */
export function longWaits(sources: Sources): Symptom[] {
  const { history, instance } = sources;
  return claimedJobs(history).flatMap(({ claim, ...name }) => {
    const job = activeJob(sources, name);
    const now = job ? timeFor(history, job, sources.now) : 0;
    if (!job || now - claim.since < DAY) return [];
    const cause = claim.waitsFor ?? 'the jobs before it';
    const message = `has waited since ${localTime(claim.since)}, ${formatDuration(now - claim.since)} ago, for ${cause}`;
    return {
      ...ofJob('overdue', job, claim.since, () => ({ message, next: [`${rcCommand(instance.locations)} schedule`] })),
      isShared: job.isFleetJob,
    };
  });
}

/** Slots that no tick has taken. A tick has just taken them all, so only the report looks. */
export function untaken({ history, instance, timetable, now }: Sources, { isHeld }: Activity): Symptom[] {
  const stored = readJobs(history);
  return activeJobs(timetable).flatMap((job) => {
    const state = stored.get(jobKey(job));
    const since = overdueSince(job, state, timeFor(history, job, now), isHeld(job, state?.claim));
    if (since === null) return [];
    const message = `was due at ${localTime(since)}, ${formatDuration(now - since)} ago, and has not run`;
    return ofJob('overdue', job, since, () => ({ message, next: [`${rcCommand(instance.locations)} tick`] }));
  });
}
