// What needs attention. The alerts and every format of the report come from here.

import type { Sources } from '../coordination/coordinator.ts';
import { type RcError, Status } from '../errors.ts';
import { recentNotices } from '../history/alerting/notices.ts';
import { lastTickTime } from '../history/marks.ts';
import { type Health, readHealth } from '../history/records/health.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Locations } from '../instance/locations.ts';
import { jobKey } from '../schedule/job-name.ts';
import { type ActiveJob, activeJobs, type ShownJob } from '../schedule/jobs.ts';
import type { Pause } from '../schedule/pauses.ts';
import { type ShownNotice, shownNotice } from './notices.ts';
import { pausesInForce } from './of-jobs.ts';
import { unusableInstance } from './of-scheduler.ts';
import type { ProblemKind } from './problem.ts';
import { explained, type Problem } from './problem.ts';
import { findSymptoms } from './types.ts';

export interface JobSummary {
  job: ShownJob & Pick<ActiveJob, 'pattern'>;
  health: Health | undefined;
  lastRun: Run | undefined;
}

export interface Survey {
  now: number;
  lastTick: number | null;
  problems: Problem[];
  jobs: JobSummary[];
  pauses: Pause[];
  notices: ShownNotice[];
  status: number;
  /** Set if only these kinds of problem were looked at. */
  kinds?: ProblemKind[];
  /** Nothing is known of the jobs or the ticks. */
  isBlind?: true;
  /** Of a survey of the fleet, whose jobs have no `health`. */
  fleet?: { name: string; hosts: number };
}

export function survey(sources: Sources): Survey {
  const { history, timetable, now } = sources;
  const healths = readHealth(history);
  const jobs = activeJobs(timetable).map((job): JobSummary => {
    const health = healths.get(jobKey(job));
    return { job, health, lastRun: health && findRun(history, health.lastRun) };
  });
  const problems = findSymptoms(sources, true).map((symptom) => explained(symptom, maskFor(sources.instance)));
  return {
    now,
    lastTick: lastTickTime(history),
    problems,
    jobs,
    pauses: pausesInForce(sources),
    notices: recentNotices(history, now).map((notice) => shownNotice(sources, notice)),
    status: problems.length > 0 ? Status.problem : Status.ok,
  };
}

/** A host's own survey leaves the other hosts out too, so that a probe does not restart it for their silence. */
export function ofKinds(found: Survey, kinds: ProblemKind[]): Survey {
  if (found.isBlind) return found;
  const problems = found.problems
    .filter(({ kind, isShared }) => kinds.includes(kind) && (found.fleet || kind !== 'stopped' || !isShared))
    .map(({ isEffect, effects, ...problem }) => problem);
  return { ...found, kinds, problems, notices: [], status: problems.length > 0 ? Status.problem : Status.ok };
}

/** The report when the instance or its history cannot be read: monitors still get a document that says so. */
export function surveyOfFailure(locations: Locations, error: RcError, now: number): Survey {
  return {
    now,
    lastTick: null,
    problems: [explained(unusableInstance(locations, error.message, error, now))],
    jobs: [],
    pauses: [],
    notices: [],
    status: error.status,
    isBlind: true,
  };
}
