// What this host last learnt from its fleet. Problems and admission go by it, so neither waits for PostgreSQL.

import type { Claim } from '../schedule/place.ts';
import type { History } from './database.ts';
import type { GivenUp } from './given-up.ts';
import { readMark } from './marks.ts';
import type { Run } from './records/run.ts';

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
  silent: { host: string; lastTick: number }[];
  /** Another host ticks under this one's name. */
  isNameShared: boolean;
}

export interface Outage {
  since: number;
  message: string;
}

type Name =
  'view' | 'pauses' | 'outage' | 'last-outage' | 'refused' | 'identity' | 'claim-salt' | 'jobs-sum' | 'target';

const parsed = new WeakMap<History, Map<Name, [text: string, value: unknown]>>();

export function readFleetValue<T>(history: History, name: Name): T | undefined {
  const text = history.get<{ value: string }>('SELECT value FROM fleet WHERE name = ?', name)?.value;
  if (text === undefined) return undefined;
  const known = parsed.get(history) ?? new Map<Name, [string, unknown]>();
  if (known.get(name)?.[0] !== text) parsed.set(history, known.set(name, [text, JSON.parse(text)]));
  return known.get(name)?.[1] as T;
}

export function saveFleetValue(history: History, name: Name, value: unknown): void {
  if (value === undefined) history.run('DELETE FROM fleet WHERE name = ?', name);
  else
    history.run(
      'INSERT INTO fleet VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value WHERE value != excluded.value',
      name,
      JSON.stringify(value),
    );
}

/** For a host that has left its fleet, or joins another: nothing that it knew holds, and nothing has been forwarded. */
export function forgetFleet(history: History): void {
  if (!history.get(`SELECT 1 FROM fleet WHERE name != 'identity'`)) return;
  history.exec(`DELETE FROM fleet WHERE name != 'identity'; DELETE FROM forward_again; DELETE FROM marks WHERE name = 'forwarded';
    UPDATE outbox SET shared = NULL`);
}

const indexes = new WeakMap<FleetView, Map<string, SharedJob>>();

export function sharedJob(view: FleetView | undefined, key: string): SharedJob | undefined {
  if (view && !indexes.has(view)) indexes.set(view, new Map(view.jobs.map((job) => [job.job, job])));
  return view && indexes.get(view)?.get(key);
}

export const fleetView = (history: History): FleetView | undefined => readFleetValue(history, 'view');

/** The time by the clock that decides for a job. */
export function timeFor(history: History, job: { isFleetJob: boolean }, now: number): number {
  return job.isFleetJob ? now + (readMark(history, 'fleet-skew') ?? 0) : now;
}
