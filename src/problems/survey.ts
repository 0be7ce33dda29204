// What needs attention. Every format of the report renders this one survey.

import { statSync } from 'node:fs';
import { Status } from '../errors.ts';
import { damagedFiles } from '../history/damage.ts';
import type { History } from '../history/database.ts';
import { type Health, readHealth } from '../history/health.ts';
import { readJobs } from '../history/jobs.ts';
import { lastTime } from '../history/last-times.ts';
import { readOutbox } from '../history/outbox.ts';
import { outcomeInWords } from '../history/outcome.ts';
import { outputTail, readOutput } from '../history/output.ts';
import { findRun } from '../history/queries.ts';
import type { Run } from '../history/run.ts';
import type { Instance } from '../instance/instance.ts';
import { type Locations, rcCommand } from '../instance/locations.ts';
import { jobKey, rerunCommand } from '../schedule/job-name.ts';
import type { ActiveJob, Job } from '../schedule/jobs.ts';
import { isActive } from '../schedule/jobs.ts';
import { overdueSince } from '../schedule/planner.ts';
import { localTime } from '../system/local-time.ts';
import { isAtWork } from '../system/owners.ts';
import { plural } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import { formatDuration, HOUR, MINUTE } from '../text/time.ts';

export const PROBLEM_KINDS = ['stopped', 'broken', 'failing', 'overdue'] as const;

export interface Problem {
  kind: (typeof PROBLEM_KINDS)[number];
  package: string | null;
  section: string | null;
  since: number;
  message: string;
  /** The end of the failed run's output. */
  output: string[];
  /** Commands to run next. */
  next: string[];
}

export interface JobSummary {
  job: ActiveJob;
  health: Health | undefined;
  lastRun: Run | undefined;
}

export interface Survey {
  now: number;
  lastTick: number | null;
  problems: Problem[];
  jobs: JobSummary[];
  status: number;
}

/** Ticks come every minute. The margin covers a reboot. */
const STOPPED_AFTER_MS = 10 * MINUTE;
/** Until then, an undelivered alert is a hiccup that later ticks mend. */
const UNDELIVERED_AFTER_MS = HOUR;
const TAIL_LINES = 10;

const GENERAL = { package: null, section: null, output: [] };

function changedAt(file: string, otherwise: number): number {
  try {
    return Math.min(Math.floor(statSync(file).ctimeMs), otherwise);
  } catch {
    return otherwise;
  }
}

export function failingProblem(history: History, locations: Locations, health: Health, run: Run): Problem {
  const since = health.failingSince ?? run.startedAt;
  const output = outputTail(readOutput(history, run.id), TAIL_LINES);
  const silence = output.length === 0 ? ', and printed nothing' : '';
  return {
    kind: 'failing',
    package: run.package,
    section: run.section,
    since,
    message: `run ${run.id} ${outcomeInWords(run)}${silence}; ${plural(health.failedRuns, 'failure')} in a row`,
    output,
    next: [...(silence ? [] : [`${rcCommand(locations)} output ${run.id}`]), rerunCommand(locations, run)],
  };
}

export function brokenPackages({ faults, locations }: Instance, now: number): Problem[] {
  return faults.map(({ package: pkg, file, message }) => ({
    ...GENERAL,
    kind: 'broken',
    package: pkg,
    since: changedAt(file, now),
    message,
    next: [`${rcCommand(locations)} check`],
  }));
}

function brokenParts(history: History, instance: Instance, now: number): Problem[] {
  const { locations, settings, conf } = instance;
  const rc = rcCommand(locations);
  const broken = (since: number, message: string, ...next: string[]): Problem => ({
    ...GENERAL,
    kind: 'broken',
    since,
    message,
    next,
  });
  const waiting = readOutbox(history);
  return [
    ...settings.faults.map((fault) => broken(changedAt(conf.at(-1)?.file ?? '', now), fault, `${rc} check`)),
    ...damagedFiles(locations).map(({ file, since }) =>
      broken(
        since,
        `a damaged history was set aside as ${file}; move it elsewhere once you have seen to it`,
        `sqlite3 ${quote(file)} .recover`,
      ),
    ),
    ...settings.channels.flatMap(({ name }) => {
      const stuck = waiting.find((queued) => queued.channel === name && queued.error);
      if (!stuck || now - stuck.createdAt < UNDELIVERED_AFTER_MS) return [];
      return broken(
        stuck.createdAt,
        `alerts by ${name} are not getting through: ${stuck.error}`,
        `${rc} notify --test`,
      );
    }),
  ];
}

function stoppedProblem(history: History, locations: Locations, jobs: ActiveJob[], now: number): Problem[] {
  const [lastTick, installed] = [lastTime(history, 'tick'), lastTime(history, 'installed')];
  const isExpected = now - Math.max(lastTick ?? 0, installed ?? 0) <= STOPPED_AFTER_MS;
  if (jobs.length === 0 || isExpected) return [];
  const oldestFile = (): number => jobs.reduce((oldest, job) => changedAt(job.task.pkg.file, oldest), now);
  const message =
    lastTick === null
      ? `no tick has ever run, so ${plural(jobs.length, 'job')} will not run either`
      : `no tick has run for ${formatDuration(now - lastTick)}; is cron running?`;
  const next = [`${rcCommand(locations)} install`, 'crontab -l'];
  return [{ ...GENERAL, kind: 'stopped', since: lastTick ?? installed ?? oldestFile(), message, next }];
}

function overdueProblems(history: History, locations: Locations, jobs: ActiveJob[], now: number): Problem[] {
  const stored = readJobs(history);
  return jobs.flatMap((job) => {
    const state = stored.get(jobKey(job));
    const since = overdueSince(job, state, now, isAtWork(state?.claim?.owner ?? null));
    if (since === null) return [];
    const message = `was due at ${localTime(since)}, ${formatDuration(now - since)} ago, and has not run`;
    const next = [`${rcCommand(locations)} tick`];
    return { kind: 'overdue', package: job.package, section: job.section, since, message, output: [], next };
  });
}

export function survey(history: History, instance: Instance, allJobs: Job[], now: number): Survey {
  const { locations } = instance;
  const active = allJobs.filter(isActive);
  const healths = readHealth(history);
  const jobs = active.map((job): JobSummary => {
    const health = healths.get(jobKey(job));
    return { job, health, lastRun: health && findRun(history, health.lastRun) };
  });
  const problems = [
    ...stoppedProblem(history, locations, active, now),
    ...brokenPackages(instance, now),
    ...brokenParts(history, instance, now),
    ...jobs.flatMap(({ health, lastRun }) =>
      health?.failedRuns && lastRun ? failingProblem(history, locations, health, lastRun) : [],
    ),
    ...overdueProblems(history, locations, active, now),
  ];
  return {
    now,
    lastTick: lastTime(history, 'tick'),
    problems,
    jobs,
    status: problems.length > 0 ? Status.problem : Status.ok,
  };
}

/** A fault of the instance as a whole. Its message starts with the file, if one is to blame. */
export function brokenInstance(locations: Locations, message: string, now: number): Problem {
  const since = changedAt(/^\/[^:]*/.exec(message)?.[0] ?? '', now);
  return { ...GENERAL, kind: 'broken', since, message, next: [`${rcCommand(locations)} check`] };
}

/** The report when the instance or its history cannot be read: monitors still get a document that says so. */
export function surveyOfFailure(locations: Locations, message: string, status: number, now: number): Survey {
  return { now, lastTick: null, problems: [brokenInstance(locations, message, now)], jobs: [], status };
}
