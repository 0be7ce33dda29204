// Which pause holds for a job. A resume undoes the earlier pauses, but only for the jobs that it names. Pure.

import { DAY } from '../text/time.ts';
import { jobTitle } from './job-name.ts';

/** Nulls stand for all. */
export interface Scope {
  package: string | null;
  section: string | null;
}

export interface Pause extends Scope {
  id: number;
  isResume: boolean;
  /** Made with --fleet. Such events and a host's own do not undo each other. */
  isShared?: boolean;
  at: number;
  until: number | null;
  user: string;
  reason: string | null;
}

export function covers(wide: Scope, narrow: Scope): boolean {
  return (wide.package ?? narrow.package) === narrow.package && (wide.section ?? narrow.section) === narrow.section;
}

/** The pauses that are in force for a job now. One does not end because the clock was set back. */
export function pausesOf(events: Pause[], job: Scope, now: number): Pause[] {
  return [false, true].flatMap((isShared) => {
    const own = events.filter((event) => Boolean(event.isShared) === isShared && covers(event, job));
    return own
      .slice(own.findLastIndex((event) => event.isResume) + 1)
      .filter(({ until }) => until === null || now < until);
  });
}

/** The pause that keeps a slot from running: the present one, or the one that it fell in. */
export function pauseOver(events: Pause[], job: Scope, due: number, now: number): Pause | undefined {
  return pausesOf(events, job, now).at(-1) ?? pauseAt(events, job, due);
}

/** The pause that was in force for a job at a time in the past. */
export function pauseAt(events: Pause[], job: Scope, time: number): Pause | undefined {
  const earlier = events.filter(({ at }) => at <= time);
  return pausesOf(earlier, job, time).at(-1);
}

/** When a job that was paused at `time` became free again, or will. Infinite while its pause has no end. */
export function pauseEndAfter(events: Pause[], job: Scope, time: number): number {
  const ends = events.flatMap((event) => (covers(event, job) ? ((event.isResume ? event.at : event.until) ?? []) : []));
  return Math.min(...ends.filter((end) => end > time && !pauseAt(events, job, end)));
}

/** The scope as `rc resume` takes it. */
export function scopeWords({ package: pkg, section }: Scope): string {
  if (section === null) return pkg ?? 'all';
  return pkg === null ? `all ${section}` : jobTitle({ package: pkg, section });
}

/** A job that is held for longer than this may make up for a slot of an old pause. */
const KEPT_MS = 7 * DAY;

/** The events that no longer matter, once the slots up to now have been settled. */
export function obsoletePauses(events: Pause[], now: number): Pause[] {
  const old = events.filter(({ at }) => at < now - KEPT_MS);
  const pauses = events.filter(
    (event) => !event.isResume && (!old.includes(event) || pausesOf(old, event, now - KEPT_MS).includes(event)),
  );
  return events.filter((event) => (event.isResume ? !pauses.some(({ id }) => id < event.id) : !pauses.includes(event)));
}

/** When the pauses will next change by themselves: one ends, or an event becomes obsolete. */
export function nextPauseChanges(events: Pause[]): number[] {
  return events.flatMap(({ at, until }) => [at + KEPT_MS, ...(until === null ? [] : [until, until + KEPT_MS])]);
}
