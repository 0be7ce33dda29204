import type { Sources } from '../coordination/coordinator.ts';
import { readIncidents, saveIncident } from '../history/alerting/incidents.ts';
import { withdrawNotices } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import { clearGivenUp } from '../history/given-up.ts';
import { readJob, type StoredJob, saveJob } from '../history/jobs.ts';
import { setMark } from '../history/marks.ts';
import { ownPauses, replacePauses } from '../history/pauses.ts';
import { forgetFailures } from '../history/records/health.ts';
import type { Run } from '../history/records/run.ts';
import { storedSections } from '../history/rename.ts';
import { covers, type Scope } from '../schedule/pauses.ts';
import { isFleetPlace, type JobState, whileOff } from '../schedule/place.ts';
import { skipClaim } from './record.ts';

// Takes jobs off the schedule. Call these inside a transaction.

/** Stores the state of a job that is no longer scheduled. Returns the record of a claimed slot that goes with that. */
export function unschedule(sources: Pick<Sources, 'history' | 'now'>, stored: StoredJob, state: JobState): Run[] {
  if (state === stored) return [];
  saveJob(sources.history, stored, state);
  if (!state.former) clearGivenUp(sources.history, stored);
  if (state.claim || stored.claim?.attempt !== 1 || isFleetPlace(stored)) return [];
  return [skipClaim(sources, stored, stored.claim, { kind: 'unscheduled' })];
}

/** Notes that someone has removed these jobs, so that nobody is told. A later job of the same name starts afresh. */
export function retireJobs(history: History, scope: Scope & { package: string }, now: number): void {
  const jobs = storedSections(history, scope.package).map((section) => ({ package: scope.package, section }));
  for (const job of jobs.filter((one) => covers(scope, one))) {
    const stored = readJob(history, job);
    if (stored) unschedule({ history, now }, stored, whileOff(stored));
    withdrawNotices(history, job, 'gone');
    forgetFailures(history, job);
  }
  for (const incident of readIncidents(history).values())
    if (incident.package && covers(scope, incident)) saveIncident(history, incident, null);
  replacePauses(
    history,
    ownPauses(history).filter((pause) => !covers(scope, pause)),
  );
  setMark(history, 'edited', Date.now());
}
