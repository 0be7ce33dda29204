// Every type of problem, in the order of the report.

import type { Sources } from '../coordination/coordinator.ts';
import type { Subject } from '../history/alerting/incidents.ts';
import { subjectKey } from '../history/alerting/incidents.ts';
import { activityOf } from '../history/records/activity.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { linkEffects } from './effects.ts';
import { BAD_CRONTAB, CEDED_JOBS } from './of-crontabs.ts';
import { BAD_HEADER, BAD_ROW, BAD_SETTING, BROKEN_PACKAGE, LOST_CHANNELS, STRANDED_JOB } from './of-files.ts';
import { DESERTED_JOB, DIFFERING_ROW, FLEET_OUTAGE, SHARED_NAME, SILENT_HOST, UNFORWARDED_RUNS } from './of-fleet.ts';
import { FAILING_JOB, FORGOTTEN_PAUSE, LONG_WAIT, MISSED_JOB, STUCK_RUN, UNTAKEN_SLOT } from './of-jobs.ts';
import { CLOCK_SET_BACK, DAMAGED_HISTORY, NO_TICKS, STOPPAGE, UNDELIVERED } from './of-scheduler.ts';
import { OVERLAPPING_JOB } from './overlaps.ts';
import { type ProblemType, type Symptom, symptomOf } from './problem.ts';

const TYPES: ProblemType[] = [
  NO_TICKS,
  STOPPAGE,
  CLOCK_SET_BACK,
  BROKEN_PACKAGE,
  BAD_ROW,
  BAD_HEADER,
  BAD_SETTING,
  BAD_CRONTAB,
  CEDED_JOBS,
  STRANDED_JOB,
  DAMAGED_HISTORY,
  UNDELIVERED,
  LOST_CHANNELS,
  SHARED_NAME,
  FLEET_OUTAGE,
  UNFORWARDED_RUNS,
  SILENT_HOST,
  DESERTED_JOB,
  DIFFERING_ROW,
  STUCK_RUN,
  FAILING_JOB,
  MISSED_JOB,
  OVERLAPPING_JOB,
  LONG_WAIT,
  FORGOTTEN_PAUSE,
  UNTAKEN_SLOT,
];

/** The type of a stored incident, and the name of its case. Types that share a kind and a topic end alike. */
export function typeOf({ kind, topic }: Subject): { type: ProblemType | undefined; name: string } {
  const [, word = '', name = ''] = /^(\S*) ?(.*)$/s.exec(topic) ?? [];
  return { type: TYPES.find((type) => type.kind === kind && (type.topic ?? '') === word), name };
}

/** Also those that are not problems yet. */
function findCases(sources: Sources, isReport: boolean): Symptom[] {
  const { history, timetable, now } = sources;
  const activity = activityOf(history, timetable, liveRuns(history), now);
  const types = TYPES.filter((type) => isReport || !type.isOnlyForReport);
  return types.flatMap((type) => type.find(sources, activity).map((found) => symptomOf(type, found, sources)));
}

/** The problems that a tick can see, or with `isReport` all of them. */
export function findSymptoms(sources: Sources, isReport = false): Symptom[] {
  const present = findCases(sources, isReport).filter(({ from = 0 }) => from <= sources.now);
  // A job may be overdue in two ways, of which the later is the more pressing.
  const keyOf = (symptom: Symptom): unknown => (symptom.kind === 'overdue' ? subjectKey(symptom) : symptom);
  return linkEffects(sources, [...new Map(present.map((symptom) => [keyOf(symptom), symptom])).values()]);
}

/** The times at which something that is on record becomes a problem, if nothing changes meanwhile. */
export function comingProblems(sources: Sources): number[] {
  return findCases(sources, false).flatMap(({ from }) => from ?? []);
}
