// What needs attention. The alerts and every format of the report come from here.

import { Status } from '../errors.ts';
import { subjectKey } from '../history/alerting/incidents.ts';
import { lastTickTime } from '../history/marks.ts';
import type { Health } from '../history/records/health.ts';
import { readHealth } from '../history/records/health.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { findRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Locations } from '../instance/locations.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { ActiveJob, ShownJob } from '../schedule/jobs.ts';
import { activeJobs } from '../schedule/jobs.ts';
import type { Pause } from '../schedule/pauses.ts';
import { fleetProblems } from './of-fleet.ts';
import { failing, longWaits, missed, stuckRuns, untaken } from './of-jobs.ts';
import {
  brokenFiles,
  brokenInstance,
  damagedHistories,
  lastStoppage,
  noTicks,
  stalled,
  strandedJobs,
  undelivered,
} from './of-scheduler.ts';
import { forgottenPauses, pausesInForce } from './pauses.ts';
import type { Problem, Sources, Symptom } from './problem.ts';
import { explained } from './problem.ts';
import type { Activity } from './stuck.ts';
import { activityOf } from './stuck.ts';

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
  status: number;
  /** Nothing is known of the jobs or the ticks. */
  isBlind?: true;
  /** Of a survey of the fleet, whose jobs have no `health`. */
  fleet?: { name: string; hosts: number };
}

const activityIn = ({ history, timetable, now }: Sources): Activity =>
  activityOf(history, timetable, liveRuns(history), now);

/** The problems that a tick can see. */
export function findSymptoms(sources: Sources, activity = activityIn(sources)): Symptom[] {
  return [
    ...stalled(sources),
    ...brokenFiles(sources),
    ...strandedJobs(sources),
    ...damagedHistories(sources),
    ...undelivered(sources),
    ...fleetProblems(sources),
    ...stuckRuns(sources, activity),
    ...failing(sources),
    ...missed(sources),
    ...longWaits(sources),
    ...forgottenPauses(sources),
  ];
}

export function survey(sources: Sources): Survey {
  const { history, timetable, now } = sources;
  const [healths, activity] = [readHealth(history), activityIn(sources)];
  const jobs = activeJobs(timetable).map((job): JobSummary => {
    const health = healths.get(jobKey(job));
    return { job, health, lastRun: health && findRun(history, health.lastRun) };
  });
  const symptoms = [
    ...noTicks(sources),
    ...lastStoppage(sources),
    ...findSymptoms(sources, activity),
    ...untaken(sources, activity),
  ];
  // Of two accounts of one problem, the later is the more pressing.
  const problems = [
    ...new Map(
      symptoms.map((symptom) => [symptom.kind === 'overdue' ? subjectKey(symptom) : symptom, symptom]),
    ).values(),
  ].map((symptom) => explained(symptom, maskFor(sources.instance)));
  return {
    now,
    lastTick: lastTickTime(history),
    problems,
    jobs,
    pauses: pausesInForce(sources),
    status: problems.length > 0 ? Status.problem : Status.ok,
  };
}

/** The report when the instance or its history cannot be read: monitors still get a document that says so. */
export function surveyOfFailure(locations: Locations, message: string, status: number, now: number): Survey {
  return {
    now,
    lastTick: null,
    problems: [explained(brokenInstance(locations, message, now))],
    jobs: [],
    pauses: [],
    status,
    isBlind: true,
  };
}
