// The fleet's jobs, from the compact form in which rc_sync_1 lists them.

import { failureFromRow } from './runs.ts';
import type { SharedJob } from './view.ts';

type Column = 'job' | 'row' | 'mark' | 'nextDue' | 'successAt' | 'successSlot';

export interface ListedJobs {
  /** Nulls if there is no job. */
  jobs: { [Name in Column]: (SharedJob[Name] | null)[] | null };
  details: (Omit<SharedJob, Column | 'failure'> & { job: string; failure: Record<string, unknown> | null })[];
}

const withoutNulls = (one: object): object =>
  Object.fromEntries(Object.entries(one).filter(([, value]) => value !== null));

export function sharedJobsOf({ jobs, details }: ListedJobs): SharedJob[] {
  const more = new Map(
    details.map(({ failure, ...rest }) => [
      rest.job,
      withoutNulls({ ...rest, failure: failure && failureFromRow(failure) }),
    ]),
  );
  return (jobs.job ?? []).map(
    (job, i) =>
      ({
        job,
        row: jobs.row?.[i],
        mark: jobs.mark?.[i],
        nextDue: jobs.nextDue?.[i] ?? undefined,
        successAt: jobs.successAt?.[i] ?? undefined,
        successSlot: jobs.successSlot?.[i] ?? undefined,
        failedRuns: 0,
        failedSlots: 0,
        ...more.get(job ?? ''),
      }) as SharedJob,
  );
}
