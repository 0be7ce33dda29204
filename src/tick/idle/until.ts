// Until when ticks will find nothing to do, if no file and nothing in the history changes. In doubt, the answer is early.

import { nextHeartbeat } from '../../alerts/heartbeat.ts';
import { readIncidents } from '../../history/alerting/incidents.ts';
import { isOutboxEmpty } from '../../history/alerting/outbox.ts';
import { readGivenUp } from '../../history/given-up.ts';
import { claimedJobs, lostJobs, readJobs } from '../../history/jobs.ts';
import { PRINTED_GROUPS, readMark, readMarkGroup } from '../../history/marks.ts';
import { readPauses } from '../../history/pauses.ts';
import { nextExpiry } from '../../history/prune.ts';
import { failingJobs, healthOf } from '../../history/records/health.ts';
import { openRuns } from '../../history/records/life-cycle.ts';
import { nextChangeOfTrust } from '../../history/trusted-time.ts';
import type { Sources } from '../../problems/problem.ts';
import { jobKey } from '../../schedule/job-name.ts';
import { activeJobs } from '../../schedule/jobs.ts';
import { timingKey } from '../../schedule/place.ts';
import { nextSlot } from '../../schedule/slots.ts';
import { DAY, HOUR } from '../../text/time.ts';

/** So that what no time of change shows, such as a failing disk, is still found. */
const LONGEST_MS = HOUR;

/** The ages at which something on record becomes a problem, is told again, or is forgotten. */
const AGES = [HOUR, DAY, 7 * DAY];

function nextStart({ history, timetable, now }: Sources): number {
  const stored = readJobs(history);
  return activeJobs(timetable).reduce((earliest, job) => {
    const state = stored.get(jobKey(job));
    if (state?.timing !== timingKey(job) || state.settledUntil > now) return now;
    return Math.min(earliest, nextSlot(job, Math.max(state.settledUntil, state.doneUntil ?? 0)) + job.delayMs);
  }, Number.POSITIVE_INFINITY);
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
    !isOutboxEmpty(history);
  if (isBusy) return now;
  const [incidents, givenUp, pauses] = [
    [...readIncidents(history).values()],
    readGivenUp(history),
    readPauses(history),
  ];
  const troubles = [incidents, givenUp, failingJobs(history), [...readMarkGroup(history, 'problem')]].flat();
  // The next tick may have more to say of a change.
  if (hasChanged && troubles.length > 0) return now;
  const onRecord = [
    ...PRINTED_GROUPS.flatMap((group) => [...readMarkGroup(history, group).values()]),
    readMark(history, 'channels-lost') ?? 0,
    ...incidents.flatMap(({ toldAt, wellSince }) => [toldAt, wellSince ?? 0]),
    ...givenUp.map((job) => healthOf(history, job)?.lastSuccessAt ?? 0),
    ...lostJobs(history).map(({ leftAt }) => leftAt),
    ...pauses.map(({ at }) => at),
  ];
  const turns = [
    ...onRecord.flatMap((time) => AGES.map((age) => time + age)),
    ...pauses.map(({ until }) => until ?? 0),
    ...nextChangeOfTrust(history),
  ];
  return Math.min(
    turns.reduce((earliest, time) => (time >= now ? Math.min(earliest, time) : earliest), now + LONGEST_MS),
    nextStart(sources),
    nextHeartbeat(history, settings),
    nextExpiry(history, settings, now),
  );
}
