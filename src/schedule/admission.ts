// Decides whether a claim whose turn has come starts, waits or is skipped. Pure.
// A claim takes all its locks at once or none, and only ever waits behind older claims, so there is no deadlock.

import { zoneOf } from '../system/zone.ts';
import { DAY } from '../text/time.ts';
import type { JobName } from './job-name.ts';
import { jobTitle } from './job-name.ts';
import type { Job } from './jobs.ts';
import { windowInWords } from './option-values.ts';
import type { JobOptions } from './options.ts';
import type { Pause } from './pauses.ts';
import { pauseInWords, pauseOver, predatesPause } from './pauses.ts';
import type { Claim } from './place.ts';

export interface Running extends JobName {
  id: number;
  locks: string[];
  /** A scheduled run that is not stuck. */
  hasSeat: boolean;
  /** Set while the later jobs of its section have to wait for it: when its slot was due. */
  leadsFrom: number | null;
}

/** A claim, or a run on demand, that is waiting for a lock, a seat or its turn. */
export interface Rival {
  title: string;
  since: number;
  rank: number;
  locks: string[];
  /** Set if it needs nothing but a seat or its turn. */
  queue: { section: string; due: number } | null;
}

export type Prerequisite = { kind: 'met' } | { kind: 'pending' } | { kind: 'failed'; reason: string };

export interface Surroundings {
  now: number;
  pauses: Pause[];
  /** When the fleet's pauses were last learnt. */
  fleetSeenAt: number;
  running: Running[];
  rivals: Rival[];
  maxJobs: number | null;
  /** Older claims wait for a seat, and have not been offered the free ones yet. */
  isSeatOwed?: boolean;
  /** How the job of this key has fared with its latest slot at or before `slot`. */
  prerequisite(key: string, slot: number): Prerequisite;
}

export type Admission =
  { kind: 'start' } | { kind: 'wait'; waitsFor: string } | { kind: 'skip'; reason: string; isGivenUp: boolean };

const [LOCK, SEAT, TURN] = ['the lock ', 'a free seat', 'its turn'];

export function rivalOf(job: Job, { waitsFor, since, due }: Claim): Rival | undefined {
  const isQueued = waitsFor?.startsWith(SEAT) || waitsFor?.startsWith(TURN);
  if (!isQueued && !waitsFor?.startsWith(LOCK)) return undefined;
  return {
    title: jobTitle(job),
    since,
    rank: job.rank,
    locks: job.locks,
    queue: isQueued ? { section: job.section, due } : null,
  };
}

function isInWindow({ window, tz }: Job, now: number): boolean {
  if (!window) return true;
  const [[from, to], time] = [window, (now + zoneOf(tz)(now)) % DAY];
  return from < to ? time >= from && time < to : time >= from || time < to;
}

function obstacle(job: Job, claim: Claim, { running, rivals, maxJobs, isSeatOwed }: Surroundings): string | undefined {
  const firstOlder = (test: (rival: Rival) => boolean): Rival | undefined =>
    rivals.find((rival) => (rival.since - claim.since || rival.rank - job.rank) < 0 && test(rival));
  for (const lock of job.locks) {
    const holder = running.find((run) => run.locks.includes(lock));
    if (holder) return `${LOCK}${lock}, held by ${jobTitle(holder)} (run ${holder.id})`;
    const rival = firstOlder(({ locks }) => locks.includes(lock));
    if (rival) return `${LOCK}${lock}, after ${rival.title}`;
  }
  const taken = running.filter((run) => run.hasSeat).length;
  if (maxJobs !== null && (isSeatOwed || taken >= maxJobs)) return `${SEAT} under rc_max_jobs=${maxJobs}`;
  if (claim.attempt > 1) return undefined;
  const leader = running.find((run) => run.section === job.section && run.leadsFrom === claim.due);
  const before = leader
    ? jobTitle(leader)
    : firstOlder(({ queue }) => queue?.section === job.section && queue.due === claim.due)?.title;
  return before && `${TURN}, after ${before}`;
}

export function admit(job: Job, claim: Claim, surroundings: Surroundings): Admission {
  const { now, pauses } = surroundings;
  const pause = pauseOver(pauses, job, claim.due, now);
  // It may have been lifted meanwhile.
  if (pause?.isShared && !job.isFleetJob && surroundings.fleetSeenAt < claim.due)
    return { kind: 'wait', waitsFor: "the fleet's word on whether it is still paused" };
  if (pause) return { kind: 'skip', reason: pauseInWords(pause), isGivenUp: predatesPause(claim.due, pause) };
  const awaited = job.after.map((key) => ({
    title: key.replace(':', ' %'),
    ...surroundings.prerequisite(key, claim.slot),
  }));
  // A retry follows an attempt that was let through.
  const unmet = claim.attempt === 1 ? awaited.filter(({ kind }) => kind !== 'met') : [];
  for (const one of unmet)
    if (one.kind === 'failed')
      return { kind: 'skip', reason: `it comes after ${one.title}, ${one.reason}`, isGivenUp: true };
  if (unmet.length > 0)
    return { kind: 'wait', waitsFor: `${unmet.map(({ title }) => title).join(' and ')} to succeed` };
  if (job.window && claim.trigger !== 'schedule' && !isInWindow(job, now))
    return { kind: 'wait', waitsFor: `the window ${windowInWords(job.window)}` };
  const waitsFor = obstacle(job, claim, surroundings);
  return waitsFor ? { kind: 'wait', waitsFor } : { kind: 'start' };
}

/** What an exit status means under `ok=` and `skip=`. */
export function judged<End extends { status: string; exitCode: number | null }>(
  options: JobOptions | undefined,
  end: End,
): End | (Omit<End, 'status'> & { status: 'ok' | 'skipped'; reason?: string }) {
  const { status, exitCode } = end;
  if (status !== 'failed' || exitCode === null) return end;
  if (options?.skipStatuses.includes(exitCode))
    return { ...end, status: 'skipped', reason: `it said "not now" with exit code ${exitCode}` };
  return options?.okStatuses.includes(exitCode) ? { ...end, status: 'ok' } : end;
}
