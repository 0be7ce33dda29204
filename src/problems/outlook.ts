// What each job is doing, and what it will do next.

import type { Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readJobs } from '../history/jobs.ts';
import { readPauses } from '../history/pauses.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { newestRun, recordedSlot } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { pauseInWords, waitInWords } from '../schedule/cause-words.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { isActive, type Job, type ShownJob } from '../schedule/jobs.ts';
import { type Pause, pausesOf } from '../schedule/pauses.ts';
import type { Claim } from '../schedule/place.ts';
import { isDone, placeOf } from '../schedule/place.ts';
import { nextStarts } from '../schedule/planner.ts';
import type { Row } from '../schedule/rows.ts';
import { onlySlot } from '../schedule/slots.ts';
import type { Table } from '../schedule/table.ts';
import { rowsFor, timeRowOf } from '../schedule/table.ts';
import { localTime } from '../system/local-time.ts';
import { DAY } from '../text/time.ts';

export type JobActivity = 'idle' | 'running' | 'waiting' | 'paused' | 'disabled' | 'done';

export interface Outlook {
  job: ShownJob;
  state: JobActivity;
  /** What it waits for, who paused it and why, or why it is disabled. */
  reason: string | null;
  running: Run | undefined;
  /** The latest run that has ended. */
  last: Run | undefined;
  claim: Claim | undefined;
  next: number[];
}

const offInWords = (row: Row | undefined): string =>
  row?.origin === 'header' ? 'off in its header' : 'off in rc.schedule';

function stateOf(
  table: Table,
  job: Job,
  running: Run | undefined,
  claim: Claim | undefined,
  pause: Pause | undefined,
): [JobActivity, string | null] {
  if (running) return ['running', pause ? pauseInWords(pause) : null];
  if (!job.enabled)
    return [
      'disabled',
      job.heldBy
        ? `held: ${job.heldBy}`
        : job.pattern
          ? `${variablePrefix(job.package)}_enable is not yes`
          : offInWords(timeRowOf(rowsFor(table, jobKey(job)))),
    ];
  if (pause) return ['paused', pauseInWords(pause)];
  if (!claim) return ['idle', null];
  return ['waiting', `waits for ${awaitedBy(job, claim)}`];
}

function stateOfDone(history: History, job: ActiveJob): [JobActivity, string | null] {
  const date = onlySlot(job) ?? 0;
  const hasRecord = job.isFleetJob || (recordedSlot(history, job, date + DAY) ?? 0) >= date - DAY;
  return ['done', hasRecord ? null : 'its date had passed before it was scheduled'];
}

export function awaitedBy({ section }: JobName, claim: Claim): string {
  if (claim.waitsFor) return waitInWords(claim.waitsFor);
  if (claim.owner !== null) return `the %${section} jobs before it`;
  return claim.attempt > 1 ? `a retry at ${localTime(claim.due)}` : 'the next tick';
}

export function outlooks({ history, timetable, now }: Sources, jobs: Job[], count: number): Outlook[] {
  const [stored, pauses] = [readJobs(history), readPauses(history)];
  const live = new Map(liveRuns(history).map((run) => [jobKey(run), run]));
  return jobs.map((job) => {
    const [place, running] = [stored.get(jobKey(job)), live.get(jobKey(job))];
    const [claim, paused] = [place?.claim ?? undefined, pausesOf(pauses, job, now)];
    const isOver = !running && isActive(job) && isDone(job, placeOf(job, place, now).state);
    const [state, reason] = isOver
      ? stateOfDone(history, job)
      : stateOf(timetable.table, job, running, claim, paused.at(-1));
    const from = Math.max(now, ...paused.map(({ until }) => (until ?? Number.POSITIVE_INFINITY) - 1));
    const next = isActive(job) && Number.isFinite(from) ? nextStarts(job, place, from, count) : [];
    return {
      job,
      state,
      reason,
      running,
      last: newestRun(history, job.package, job.section, running !== undefined),
      claim,
      next,
    };
  });
}
