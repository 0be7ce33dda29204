// All that the decision about a run goes by, besides the request.

import type { ProcessToken } from '../system/processes.ts';
import type { Cause, Shortfall } from './cause.ts';
import { type JobName, nameOf } from './job-name.ts';
import type { Pause } from './pauses.ts';
import type { Claim } from './place.ts';
import type { RequestedJob, RivalKind } from './request.ts';

export interface Running extends JobName {
  id: number;
  startedAt: number;
  locks: string[];
  shell: ProcessToken | null;
  /** It is a scheduled run and is not stuck, so it counts towards rc_max_jobs. */
  hasSeat: boolean;
  /** Set while the later jobs of its section have to wait for it: the time at which its slot was due. */
  leadsFrom: number | null;
}

export interface Rival {
  kind: RivalKind;
  job: JobName;
  since: number;
  rank: number;
  locks: string[];
  /** When its slot was due. Null for a run on demand. */
  due: number | null;
}

/** A run on demand that waits: the shells that it was called from, and the shell of the run in its way. */
export interface NestedWait {
  callers: ProcessToken[];
  blocker: ProcessToken | null;
}

export type Prerequisite = { kind: 'met' } | { kind: 'pending' } | { kind: 'failed'; shortfall: Shortfall };

export interface Facts {
  /** By the clock that decides for a job, which for a fleet job is the database's. */
  timeFor(job: RequestedJob): number;
  pauses: Pause[];
  /** When this host last learnt the fleet's pauses. */
  pausesLearntAt: number;
  running: Running[];
  rivals: Rival[];
  nestedWaits: NestedWait[];
  maxJobs: number | null;
  /** How the job of this key has fared with its latest slot at or before `slot`. */
  prerequisite(key: string, slot: number): Prerequisite;
  nameOf(key: string): JobName;
}

const RIVAL_KINDS: Partial<Record<Cause['kind'], RivalKind>> = {
  lock: 'lock',
  'lock queue': 'lock',
  seat: 'seat',
  turn: 'turn',
};

/** A claim that waits for anything else, such as its window, does not compete yet. */
export function rivalOf(job: RequestedJob, { waitsFor, since, due }: Claim): Rival | undefined {
  const kind = waitsFor && RIVAL_KINDS[waitsFor.kind];
  return kind ? { kind, job: nameOf(job), since, rank: job.rank, locks: job.locks, due } : undefined;
}
