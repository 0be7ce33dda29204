// Why a run waits, is skipped, was ended or counts as failed. The scheduler acts on a cause's `kind` and never on its
// wording, which is in cause-words.ts.
// Causes are stored as JSON, so the names of their kinds and fields are part of the history's format.

import type { JobName } from './job-name.ts';
import type { Window } from './option-values.ts';
import type { Pause } from './pauses.ts';

/** A run that is in the way. `host` is set for a run of the fleet, whose id is then the fleet's. */
export interface Blocker extends JobName {
  id: number;
  startedAt?: number;
  host?: string;
}

export interface Outcome {
  status: 'running' | 'ok' | 'failed' | 'timeout' | 'interrupted' | 'skipped';
  exitCode: number | null;
  signal: string | null;
  durationMs: number | null;
  cause?: Cause | null;
}

/** Why a job that is named in `after=` will not succeed for a slot. */
export type Shortfall =
  | { kind: 'off' }
  | { kind: 'no success yet' }
  | { kind: 'no success for the slot' }
  | { kind: 'run'; id: number; isOfFleet: boolean; outcome: Outcome };

export type KnownCause =
  // A run waits for these. By default, a slot that meets an overlap is skipped instead.
  | { kind: 'overlap'; blocker: Blocker }
  | { kind: 'lock'; lock: string; blocker: Blocker }
  | { kind: 'lock queue'; lock: string; rival: JobName; isOnDemand: boolean; isInFleet?: true }
  | { kind: 'seat'; maxJobs: number }
  | { kind: 'turn'; before: JobName }
  | { kind: 'after'; jobs: JobName[] }
  | { kind: 'window'; window: Window }
  | { kind: 'jitter'; until: number }
  | { kind: 'unconfirmed pause' }
  | { kind: 'no fleet'; error: string | null }
  | { kind: 'fleet restored' }
  // A slot is skipped for these.
  | { kind: 'pause'; pause: Pause }
  | { kind: 'late before pause'; pause: Pause }
  | { kind: 'late'; lateMs: number; waitedFor: Cause | null }
  | { kind: 'after failed'; job: JobName; shortfall: Shortfall }
  | { kind: 'not now'; exitCode: number }
  | { kind: 'deferred'; exitCode: number }
  | { kind: 'unscheduled' }
  | { kind: 'retimed'; dropped: number }
  | { kind: 'history lost' }
  | { kind: 'grant lapsed' }
  | { kind: 'replay' }
  // A run is ended by these.
  | { kind: 'timeout'; timeoutMs: number }
  | { kind: 'timeout of orphan' }
  | { kind: 'orphan' }
  | { kind: 'result lost' }
  | { kind: 'stopped' }
  | { kind: 'killed'; by: string }

  // A run has failed for this, whatever its exit status.
  | { kind: 'setup' }
  // These are remarks on a run that ended by itself.
  | { kind: 'from the page' }
  | { kind: 'by a tick' };

/** A cause of which only a sentence is stored, as by release 0.1.0 or by the fleet's database. */
export interface SentenceCause {
  kind: KnownCause['kind'] | 'lease lost' | 'other';
  sentence: string;
}

export type Cause = KnownCause | SentenceCause;

/** What a skipped slot means for its job. An excused one leaves the job as it was. */
export function effectOfSkip({ kind }: Pick<Cause, 'kind'>): 'given up' | 'excused' {
  return ['overlap', 'pause', 'unscheduled', 'retimed'].includes(kind) ? 'excused' : 'given up';
}

/** The sentences of release 0.1.0 that anything depends on. A person's text can only follow the first two. */
const RELEASED_SENTENCES: [RegExp, SentenceCause['kind']][] = [
  [/^paused by /, 'pause'],
  [/^killed by /, 'killed'],
  [/^run \d+.*, is still running$/, 'overlap'],
  [/^the lock /, 'lock'],
  [/^a free seat /, 'seat'],
  [/^its turn, /, 'turn'],
  [/^the job is no longer scheduled$/, 'unscheduled'],
];

/** Reads a stored cause. Where there is none, it goes by the sentence beside it. */
export function storedCause(json: string | null | undefined, sentence: string | null | undefined): Cause | null {
  if (json) return JSON.parse(json) as Cause;
  if (!sentence) return null;
  return { kind: RELEASED_SENTENCES.find(([form]) => form.test(sentence))?.[1] ?? 'other', sentence };
}

export const causeAsJson = (cause: Cause | null | undefined): string | null => (cause ? JSON.stringify(cause) : null);

/** The jobs that a run waited for, or that it was skipped for. */
export function jobsNamedIn(cause: Cause | null | undefined): JobName[] {
  if (!cause || 'sentence' in cause) return [];
  if (cause.kind === 'late') return jobsNamedIn(cause.waitedFor);
  if (cause.kind === 'after') return cause.jobs;
  if (cause.kind === 'after failed') return [cause.job];
  if (cause.kind === 'lock queue') return [cause.rival];
  if (cause.kind === 'turn') return [cause.before];
  return 'blocker' in cause ? [cause.blocker] : [];
}

/** Whether a run waits for one on another host, of whose end only the fleet can tell. */
export function isWaitForOtherHost(cause: Cause | null): boolean {
  return cause !== null && ('blocker' in cause ? cause.blocker.host !== undefined : 'isInFleet' in cause);
}
