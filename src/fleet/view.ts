// What the fleet said at its last answer. Problems and decisions go by this copy, so neither waits for PostgreSQL.

import type { SilentHost } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readFleetValue } from '../history/fleet-cache.ts';
import type { GivenUp } from '../history/given-up.ts';
import { readMark } from '../history/marks.ts';
import type { Run } from '../history/records/run.ts';
import type { Claim } from '../schedule/place.ts';

/** A job with scope=fleet, as the fleet has it. */
export interface SharedJob {
  job: string;
  row: string;
  mark: number;
  nextDue?: number;
  pending?: Pick<Claim, 'slot' | 'due' | 'trigger' | 'attempt' | 'missed'>;
  isOrphaned?: boolean;
  givenUp?: Omit<GivenUp, 'package' | 'section' | 'isReplay'>;
  failedRuns: number;
  failedSlots: number;
  failingSince?: number;
  successAt?: number;
  successSlot?: number;
  failure?: Run & { tail: string[] };
}

export interface FleetView {
  jobs: SharedJob[];
  running: { job: string; key: string; id: number; host: string; isFleetJob: boolean; killedBy: string | null }[];
  silent: SilentHost[];
  /** Another host ticks under this one's name. */
  isNameShared: boolean;
  // A view that the release before has stored lacks the rest.
  /** The hosts that are ticking and have fleet jobs. */
  peers?: string[];
  deserted?: { job: string; since: number }[];
  /** The keys of this host's runs whose output someone follows. */
  watched?: string[];
  /** The slots that have met a run of their own job, each with a number that stands for that run. */
  overlaps?: { job: string; slots: number[]; blockers: number[] }[];
}

const indexes = new WeakMap<FleetView, Map<string, SharedJob>>();

export function sharedJob(view: FleetView | undefined, key: string): SharedJob | undefined {
  if (view && !indexes.has(view)) indexes.set(view, new Map(view.jobs.map((job) => [job.job, job])));
  return view && indexes.get(view)?.get(key);
}

export const fleetView = (history: History): FleetView | undefined => readFleetValue(history, 'view');

/** The time by the clock of the fleet's database, when this host's clock shows `now`. */
export const fleetTime = (history: History, now: number): number => now + (readMark(history, 'fleet-skew') ?? 0);
