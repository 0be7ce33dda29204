// The one interface between the scheduler and whoever has the last word on a job: this host, or its fleet.

import type { History } from '../history/database.ts';
import type { GivenUp } from '../history/given-up.ts';
import type { StoredJob } from '../history/jobs.ts';
import type { Run } from '../history/records/run.ts';
import type { LastTick } from '../history/recovery/last-tick.ts';
import type { Instance } from '../instance/instance.ts';
import type { Answer, Skip, Start } from '../schedule/decide.ts';
import type { Prerequisite } from '../schedule/facts.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { ActiveJob, Timetable } from '../schedule/jobs.ts';
import type { JobOptions } from '../schedule/options.ts';
import type { Due } from '../schedule/planner.ts';
import type { RunRequest } from '../schedule/request.ts';
import type { Clock } from '../system/clock.ts';
import type { Owner } from '../system/owners.ts';
import type { Mask } from '../text/secrets.ts';
import { SECOND } from '../text/time.ts';

/** All that is read to decide about a run, or to find problems. */
export interface Sources {
  history: History;
  instance: Instance;
  timetable: Timetable;
  coordinator: Coordinator;
  now: number;
}

/** A job whose latest result is a failure. */
export interface Failure extends JobName {
  since: number | null;
  failedRuns: number;
  runId: number;
  /** Reads the run and the end of its output, which few callers need. `byHand` compares it with a success by hand. */
  details(mask: Mask): { run: Run | undefined; output: string[]; byHand?: string | undefined };
}

/** The record of how jobs have fared. A host keeps one for its own jobs, and the fleet one for those with scope=fleet. */
export interface Ledger {
  /** Every host of the fleet sees this ledger, and its runs have the fleet's ids. */
  isShared: boolean;
  /** The time by the clock that decides for its jobs, when this host's clock shows `now`. */
  timeAt(now: number): number;
  failures(): Failure[];
  givenUp(): GivenUp[];
  results(job: JobName): { failedSlots: number; lastSuccessAt: number | null };
  /** The job's retry, if one is running or waiting. */
  retryOf(job: JobName): { kind: 'running' } | { kind: 'waiting'; due: number } | undefined;
  /** The jobs of which a slot has lately met a run of their own, each with the latest such slot. */
  overlapped(): (JobName & { slot: number })[];
  /** How many of a job's slots in (from, to] have met a run of its own, and how many such runs there were. */
  overlaps(job: JobName, from: number, to: number): { slots: number; runs: number };
  /** How the job has fared with one of its slots, for the jobs that come after it. */
  progress(job: JobName, slot: number, now: number): Prerequisite;
}

export interface SilentHost {
  host: string;
  lastTick: number;
}

export interface Outage {
  since: number;
  /** When it was last seen to hold. */
  seenAt?: number;
  message: string;
}

/** What is wrong with the fleet, as of its last answer. */
export interface FleetFaults {
  outage: Outage | undefined;
  /** Why this host's runs do not reach the fleet, though it answers. */
  forwarding: Outage | undefined;
  /** The fleet jobs whose last host has left, with the time by this host's clock. */
  desertedJobs: (JobName & { since: number })[];
  silentHosts: (SilentHost & { silentMs: number })[];
  /** This host's name, if another host ticks under it too. */
  sharedName: string | undefined;
  /** The jobs for which the fleet has another row. `own` is null where this host has scope=host. */
  differingRows: { job: JobName; fleets: string; own: string | null; since: number }[];
}

/** The line to the fleet while runs are started. No transaction may span a call of it. */
export interface Link {
  ask(request: RunRequest, wanted: Start | Skip): Promise<Answer>;
  /** Tells the fleet of the runs that have ended, and learns what has happened there. */
  share(): Promise<void>;
  close(): Promise<void>;
}

export interface TickLink extends Link {
  /** This tick's claims on the jobs with scope=fleet, once the fleet has answered. Null where there is no fleet. */
  due: Promise<Due[] | null>;
  /** Claims the slots of these fleet jobs that have fallen due since the tick began. */
  claimAgain(jobs: ActiveJob[]): Promise<Due[]>;
  /** Waits a moment for the fleet's pauses, unless the fleet is known to be out of reach. */
  learnPauses(): Promise<unknown>;
}

/** What the link needs of a tick. */
export interface LinkedTick {
  owner: Owner;
  /** When the tick began. */
  now: number;
  clock: Clock;
  stop: AbortSignal;
  /** The clock is that of --now, which then holds for the fleet too. */
  isClockGiven: boolean;
  /** With the files as they are now. */
  sources(): Promise<Sources>;
  /** Called with the cause when the fleet cannot be used, and with nothing when it can. */
  onOutage(outage: Outage | undefined): void;
  onError(error: unknown): void;
  /** Called whenever the fleet's problems may have changed. */
  onNews(): Promise<void>;
}

/** What a tick knows of its past when it begins to plan. */
export interface TickStart {
  stored: Map<string, StoredJob>;
  previousTick: number | null;
  lost: LastTick | undefined;
  /** rc.conf has only just gone, so what it said may still hold. */
  isConfAway: boolean;
}

export interface Coordinator {
  ledgers: Ledger[];
  ledgerOf(job: Pick<JobOptions, 'isFleetJob'>): Ledger;
  faults(sources: Sources): FleetFaults;
  /** Call in the tick's transaction, before this host's own jobs are planned. */
  beginTick(sources: Sources, start: TickStart): void;
  /** The claims that a tick would make on the jobs with scope=fleet, by the fleet's last answer. */
  previewClaims(sources: Sources): Due[];
  linkForTick(tick: LinkedTick): Promise<TickLink>;
  linkOnDemand(): Promise<Link>;
}

/** The time by the clock that decides for a job. */
export function timeFor({ coordinator, now }: Sources, job: Pick<JobOptions, 'isFleetJob'>): number {
  return coordinator.ledgerOf(job).timeAt(now);
}

/** An outage that a single tick has met may be a failover, which is over before anyone could act. */
export const isLastingOutage = ({ since, seenAt }: Outage): boolean =>
  seenAt === undefined || seenAt - since >= 45 * SECOND;
