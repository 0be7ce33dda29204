// Until when ticks will find nothing to do, if no file and nothing in the history changes. In doubt, the answer is early.

import { nextHeartbeat } from '../../alerts/heartbeat.ts';
import { nextReviews } from '../../alerts/incidents.ts';
import { hasUnsentRuns } from '../../alerts/outputs.ts';
import type { Sources } from '../../coordination/coordinator.ts';
import { readIncidents } from '../../history/alerting/incidents.ts';
import { hasUntoldNotices } from '../../history/alerting/notices.ts';
import { alertStore } from '../../history/alerting/outbox.ts';
import { readGivenUp } from '../../history/given-up.ts';
import { claimedJobs, lostJobs, nextWaking, readJobsAtHand } from '../../history/jobs.ts';
import { readMark, readMarkGroup } from '../../history/marks.ts';
import { readPauses } from '../../history/pauses.ts';
import { nextExpiry } from '../../history/prune.ts';
import { failingJobs } from '../../history/records/health.ts';
import { openRuns } from '../../history/records/life-cycle.ts';
import { readTickRequests } from '../../history/tick-requests.ts';
import { nextChangeOfTrust } from '../../history/trusted-time.ts';
import { DEPLOY_GRACE_MS } from '../../problems/departures.ts';
import { comingProblems } from '../../problems/types.ts';
import { jobKey } from '../../schedule/job-name.ts';
import { activeJobs } from '../../schedule/jobs.ts';
import { nextPauseChanges } from '../../schedule/pauses.ts';
import { FORMER_PLACE_MS, timingKey } from '../../schedule/place.ts';
import { nextTickFor } from '../../schedule/planner.ts';
import { nextPrintings } from '../reporter.ts';

function nextStart({ history, timetable, now }: Sources): number {
  const stored = readJobsAtHand(history, timetable, now);
  return activeJobs(timetable).reduce(
    (earliest, job) => {
      const state = stored.get(jobKey(job));
      if (state?.timing !== timingKey(job) || state.settledUntil > now) return now;
      return Math.min(earliest, nextTickFor(job, state));
    },
    nextWaking(history, now),
  );
}

/** `hasChanged`: the tick did more to the history than note its time. */
export function idleUntil(sources: Sources, hasChanged: boolean): number {
  const { history, instance, now } = sources;
  const { settings, configuration } = instance;
  const isBusy =
    settings.fleet ||
    configuration.warnings.length > 0 ||
    readMark(history, 'files-lost') ||
    openRuns(history).length > 0 ||
    claimedJobs(history).length > 0 ||
    hasUntoldNotices(history) ||
    hasUnsentRuns(history) ||
    readTickRequests(history).length > 0 ||
    alertStore(history).queued().length > 0;
  if (isBusy) return now;
  const troubles = [
    readIncidents(history).size,
    readGivenUp(history).length,
    failingJobs(history).length,
    readMarkGroup(history, 'problem').size,
    readMarkGroup(history, 'overlapped').size,
  ];
  // The next tick may have more to say of a change.
  if (hasChanged && troubles.some(Boolean)) return now;

  const turns = [
    ...comingProblems(sources),
    ...nextReviews(sources),
    ...nextPrintings(history),
    ...nextPauseChanges(readPauses(history)),
    ...nextChangeOfTrust(history),
    ...lostJobs(history).flatMap(({ leftAt }) => [leftAt + DEPLOY_GRACE_MS, leftAt + FORMER_PLACE_MS]),
  ];
  return Math.min(
    turns.reduce((earliest, time) => (time >= now ? Math.min(earliest, time) : earliest), Number.POSITIVE_INFINITY),
    nextStart(sources),
    nextHeartbeat(history, settings),
    nextExpiry(history, settings, now),
  );
}
