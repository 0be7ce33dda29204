// What keeps a run on demand from starting: the same job, or a lock.

import type { History } from '../history/database.ts';
import { waitingJobs } from '../history/jobs.ts';
import { lastTickTime } from '../history/marks.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { inTheWay } from '../history/records/outcome.ts';
import type { Waiter } from '../history/records/waiters.ts';
import { liveWaiters } from '../history/records/waiters.ts';
import { callingSections, isNested } from '../instance/nesting.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Table } from '../schedule/table.ts';
import { lookUp } from '../schedule/table.ts';
import type { Owner } from '../system/owners.ts';
import type { ProcessToken } from '../system/processes.ts';
import { MINUTE } from '../text/time.ts';

export interface Wish extends JobName {
  isPeriodic: boolean;
  locks: string[];
  /** It may wait, and then takes its turn among the others that do. */
  waits: boolean;
}

export interface Obstacle {
  words: string;
  /** The shell of the run in the way. */
  shell: ProcessToken | null;
  /** Why waiting would never end, if it would not. */
  hopeless: string | undefined;
}

/** Whether the run with this shell waits, through the calls that it has made, for a section that this rc runs inside. */
function waitsForCaller(shell: ProcessToken, waiters: Waiter[]): boolean {
  const reached = new Set([shell]);
  for (const one of reached)
    for (const { callers, blocker } of waiters) if (blocker && callers.includes(one)) reached.add(blocker);
  return callingSections().some((caller) => reached.has(caller));
}

/** Who has waited longer for one of the locks. Scheduled jobs count only while ticks come to start them. */
function olderRival(history: History, table: Table, wish: Wish, owner: Owner): string | undefined {
  const waiters = liveWaiters(history);
  const since = waiters.find((waiter) => waiter.owner === owner && waiter.job === jobKey(wish))?.since ?? Date.now();
  const isTicking = Math.abs(Date.now() - (lastTickTime(history) ?? 0)) < 2 * MINUTE;
  const scheduled = (isTicking ? waitingJobs(history) : [])
    .filter((job) => job.timing !== null && job.claim.waitsFor?.startsWith('the lock '))
    .map((job) => ({
      job: jobKey(job),
      since: job.claim.since,
      locks: lookUp(table, job)?.pattern ? (lookUp(table, job)?.locks ?? []) : [],
    }));
  const rival = [...scheduled, ...waiters].find(
    (other) => other.since < since && other.locks.some((lock) => wish.locks.includes(lock)),
  );
  return rival && `${rival.job.replace(':', ' %')} has waited longer for a lock`;
}

export function obstacleTo(history: History, table: Table, wish: Wish, owner: Owner): Obstacle | undefined {
  if (!wish.isPeriodic) return undefined;
  const live = liveRuns(history, wish.locks.length > 0 ? undefined : wish);
  const isCaller = (run: OpenRun): boolean => callingSections().includes(run.shell ?? '');
  const inherited = live.filter(isCaller).flatMap((run) => run.locks);
  const lockOf = (run: OpenRun): string | undefined =>
    wish.locks.find((lock) => run.locks.includes(lock) && !inherited.includes(lock));
  const twin = live.find((run) => jobKey(run) === jobKey(wish));
  const blocker = twin ?? live.find(lockOf);
  if (!blocker) {
    const words =
      wish.waits && !isNested() && wish.locks.length > 0 ? olderRival(history, table, wish, owner) : undefined;
    return words ? { words, shell: null, hopeless: undefined } : undefined;
  }
  const words = twin
    ? inTheWay(twin)
    : `the lock ${lockOf(blocker)} is held by ${jobTitle(blocker)}, whose ${inTheWay(blocker)}`;
  const isDeadlock = blocker.shell !== null && waitsForCaller(blocker.shell, liveWaiters(history));
  const cause = isCaller(blocker)
    ? 'this is a nested call from that run'
    : 'that run waits for the section that made this call';
  return { words, shell: blocker.shell, hopeless: isDeadlock ? `${cause}, so it cannot wait` : undefined };
}

export interface RunRequest extends Wish {
  user: string;
  isFleetJob: boolean;
  timeoutMs: number | null;
}
