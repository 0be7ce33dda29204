// A request to run a job. Slots, retries and runs on demand differ only in what their request holds.

import type { Owner } from '../system/owners.ts';
import type { ProcessToken } from '../system/processes.ts';
import { type JobName, nameOf } from './job-name.ts';
import type { Job } from './jobs.ts';
import { DEFAULT_OPTIONS, type JobOptions } from './options.ts';
import type { Claim } from './place.ts';

/** A job, or a section with no schedule, which then has the default options. */
export type RequestedJob = JobName & JobOptions & Pick<Job, 'rank' | 'delayMs' | 'pattern' | 'excepted'>;

/** Who else is waiting: a claim, by what it waits for, or a run on demand, by whether a section has called it. */
export type RivalKind = 'lock' | 'seat' | 'turn' | 'on demand' | 'nested';

export interface RunRequest {
  job: RequestedJob;
  /** The slot or the retry. Null for a run on demand, to which no rule about slots applies. */
  claim: Claim | null;
  /** The tick, or the rc of a run on demand, that asks. */
  owner: Owner;
  /** The user that the section runs as. */
  user: string;
  /** Since when it has wanted to run. */
  since: number;
  /** Only a periodic job is kept from overlapping itself. */
  isPeriodic: boolean;
  /** Otherwise it is refused where it would have to wait. */
  mayWait: boolean;
  /** The rivals that get a lock first if they have waited longer. */
  yieldsTo: RivalKind[];
  /** The shells of the sections that it was called from. It inherits their locks. */
  callers: ProcessToken[];
}

export function requestForClaim(job: RequestedJob, claim: Claim, owner: Owner, user: string): RunRequest {
  // A nested call is not yielded to, since its caller may be waiting for this very job.
  const yieldsTo: RivalKind[] = ['lock', 'seat', 'turn', 'on demand'];
  return {
    job,
    claim: { ...claim, owner },
    owner,
    user,
    since: claim.since,
    isPeriodic: true,
    mayWait: true,
    yieldsTo,
    callers: [],
  };
}

export interface Demand extends Pick<RunRequest, 'owner' | 'user' | 'since' | 'callers'> {
  /** The caller gave --wait. */
  waits: boolean;
  /** A claim that no tick comes to start must not hold a run on demand up. */
  areTicksComing: boolean;
}

/** `job` is missing for a section that has no schedule. */
export function requestOnDemand(
  name: JobName,
  job: Job | undefined,
  { waits, areTicksComing, ...demand }: Demand,
): RunRequest {
  const isNested = demand.callers.length > 0;
  const rivals: RivalKind[] = areTicksComing ? ['on demand', 'nested', 'lock'] : ['on demand', 'nested'];
  return {
    ...demand,
    job: job ? { ...job, rank: ON_DEMAND_RANK } : unscheduledJob(name),
    claim: null,
    isPeriodic: job !== undefined,
    mayWait: waits || isNested,
    yieldsTo: waits && !isNested ? rivals : [],
  };
}

/** Of requests that are equally old, one on demand goes before every job. */
export const ON_DEMAND_RANK = -1;

export function unscheduledJob(name: JobName): RequestedJob {
  return { ...nameOf(name), ...DEFAULT_OPTIONS, pattern: null, excepted: undefined, delayMs: 0, rank: ON_DEMAND_RANK };
}
