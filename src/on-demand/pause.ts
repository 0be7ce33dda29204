// rc pause and rc resume.

import type { History } from '../history/database.ts';
import { addPause, endPausesOf, ownPauses } from '../history/pauses.ts';
import { readNoteIfAhead, renewLastTick } from '../history/recovery/last-tick.ts';
import { restoreUnresolved } from '../history/recovery/unresolved.ts';
import type { Instance } from '../instance/instance.ts';
import type { Job } from '../schedule/jobs.ts';
import { jobsIn, scopeOfWords } from '../schedule/naming.ts';
import { covers, type Pause, pausesOf, type Scope } from '../schedule/pauses.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { actingUser } from '../system/accounts.ts';

/** Checks the names, and returns the scope with its jobs. A broken package may be paused while it is seen to. */
export function scopeOf(instance: Instance, target: string, written: string | undefined): [Scope, Job[]] {
  const scope = scopeOfWords(target, written);
  const isBroken = instance.faults.some((fault) => fault.package === target);
  return [scope, isBroken ? [] : jobsIn(instance, loadTimetable(instance), scope)];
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
