// rc pause and rc resume.

import { usageError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { addPause, endPausesOf, ownPauses } from '../history/pauses.ts';
import { readNoteIfAhead, renewLastTick } from '../history/recovery/last-tick.ts';
import { restoreUnresolved } from '../history/recovery/unresolved.ts';
import { sectionName } from '../instance/header.ts';
import { type Instance, requirePackage } from '../instance/instance.ts';
import type { Job } from '../schedule/jobs.ts';
import { covers, type Pause, pausesOf, type Scope } from '../schedule/pauses.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { actingUser } from '../system/accounts.ts';
import { suggestOrList } from '../text/suggest.ts';

/** Checks the names, and returns the scope with its jobs. A broken package may be paused while it is seen to. */
export function scopeOf(instance: Instance, target: string, written: string | undefined): [Scope, Job[]] {
  const scope = {
    package: target === 'all' ? null : target,
    section: written === undefined ? null : sectionName(written),
  };
  if (instance.faults.some((fault) => fault.package === target)) return [scope, []];
  if (scope.package) requirePackage(instance, target, ['all']);
  const all = [...loadTimetable(instance).jobs.values()].filter((job) => covers({ ...scope, section: null }, job));
  const jobs = all.filter((job) => covers(scope, job));
  if (jobs.length > 0 || (!scope.package && !scope.section)) return [scope, jobs];
  const hint = all.length > 0 ? suggestOrList(scope.section ?? '', [...new Set(all.map((job) => job.section))]) : '';
  throw usageError(
    `${scope.package ? `${target} has no` : 'no package has a'} job${scope.section ? ` "${written}"` : ''}${hint}`,
  );
}

export function pauseEvent(
  scope: Scope,
  now: number,
  forMs: number | undefined,
  reason: string | undefined,
): Omit<Pause, 'id'> {
  return {
    ...scope,
    isResume: false,
    at: now,
    until: forMs === undefined ? null : now + forMs,
    user: actingUser(),
    reason: reason || null,
  };
}

/** Nothing if none of the scope is paused. */
export function resumeEvent(events: Pause[], scope: Scope, jobs: Scope[], now: number): Omit<Pause, 'id'> | undefined {
  const within = events.filter((event) => covers(scope, event));
  if (![scope, ...within, ...jobs].some((one) => pausesOf(events, one, now).length > 0)) return undefined;
  return { ...pauseEvent(scope, now, undefined, undefined), isResume: true };
}

/** A new pause replaces an earlier one of the same scope, so that it can give that an end. */
export function pauseJobs(
  history: History,
  scope: Scope,
  now: number,
  forMs: number | undefined,
  reason: string | undefined,
): Omit<Pause, 'id'> {
  const event = pauseEvent(scope, now, forMs, reason);
  history.write(() => {
    endPausesOf(history, scope, now);
    addPause(history, event);
  });
  renewLastTick(history);
  return event;
}

/** Tells whether anything was paused. */
export function resumeJobs(history: History, scope: Scope, jobs: Job[], now: number): boolean {
  const wasPaused = history.write(() => {
    const lost = readNoteIfAhead(history);
    if (lost) restoreUnresolved(history, lost.standing, lost.at);
    const event = resumeEvent(ownPauses(history), scope, jobs, now);
    if (event) addPause(history, event);
    return event !== undefined;
  });
  renewLastTick(history);
  return wasPaused;
}
