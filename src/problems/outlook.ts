import type { History } from '../history/database.ts';
import { readJobs } from '../history/jobs.ts';
import { liveRuns } from '../history/liveness.ts';
import { newestRun } from '../history/queries.ts';
import type { Run } from '../history/run.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { isActive } from '../schedule/jobs.ts';
import type { Claim } from '../schedule/place.ts';
import { nextStarts } from '../schedule/planner.ts';

export interface Outlook {
  job: Job;
  last: Run | undefined;
  claim: Claim | undefined;
  next: number[];
}

export function outlooks(history: History, jobs: Job[], now: number, count: number): Outlook[] {
  const stored = readJobs(history);
  const running = new Map(liveRuns(history).map((run) => [jobKey(run), run]));
  return jobs.map((job) => {
    const state = stored.get(jobKey(job));
    const last = running.get(jobKey(job)) ?? newestRun(history, job.package, job.section);
    return {
      job,
      last,
      claim: state?.claim ?? undefined,
      next: isActive(job) ? nextStarts(job, state, now, count) : [],
    };
  });
}
