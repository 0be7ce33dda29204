// Slots that do not run, on record with their reason.

import { runsAs } from '../executor/user.ts';
import type { History } from '../history/database.ts';
import { noteGivenUp } from '../history/given-up.ts';
import type { NewRun } from '../history/records/life-cycle.ts';
import { skipRun } from '../history/records/life-cycle.ts';
import { inTheWay } from '../history/records/outcome.ts';
import type { Run } from '../history/records/run.ts';
import type { Instance } from '../instance/instance.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import type { Claim } from '../schedule/place.ts';
import { currentAccount } from '../system/accounts.ts';
import { formatDuration } from '../text/time.ts';

export interface Skip {
  run: Run;
  reason: string;
  /** The run that was in the way, if that was the reason. */
  blocker: Run | undefined;
}

export function newRun(instance: Instance, job: JobName | Job, claim: Claim, now: number): NewRun {
  const user = 'task' in job ? runsAs(instance, job.task.section) : currentAccount().name;
  const { trigger, slot: scheduledFor, missed, attempt } = claim;
  return { package: job.package, section: job.section, trigger, scheduledFor, startedAt: now, missed, attempt, user };
}

export function skipOverlap(history: History, start: NewRun, blocker: Run): Skip {
  const reason = inTheWay(blocker);
  return { run: skipRun(history, start, reason, false), reason, blocker };
}

/** For a slot that nobody wanted to run. */
export function skipExcused(history: History, start: NewRun, reason: string): Skip {
  return { run: skipRun(history, start, reason, true), reason, blocker: undefined };
}

/** For a slot that should have run. That is no failure, but it must not become a habit. */
export function giveUp(history: History, start: NewRun, reason: string): Skip {
  noteGivenUp(history, start, start.scheduledFor ?? start.startedAt, start.startedAt, reason);
  return skipExcused(history, start, reason);
}

export function tooLate(claim: Claim, now: number): string {
  const cause = claim.waitsFor ? `, after waiting for ${claim.waitsFor}` : '';
  return `${formatDuration(now - claim.due)} late, which is more than catchup= allows${cause}`;
}
