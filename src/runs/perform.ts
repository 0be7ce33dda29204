// A run from its start to its stored result, on schedule and on demand.

import type { Pinger } from '../alerts/ping.ts';
import { type Sources, timeFor } from '../coordination/coordinator.ts';
import type { Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import type { RunEnd } from '../history/records/life-cycle.ts';
import { createRecorder } from '../history/records/recorder.ts';
import type { Run } from '../history/records/run.ts';
import type { KnownCause } from '../schedule/cause.ts';
import type { JobOptions } from '../schedule/options.ts';
import type { Claim } from '../schedule/place.ts';
import { retryAfter } from '../schedule/planner.ts';
import type { RequestedJob } from '../schedule/request.ts';
import type { Output } from '../system/capture.ts';
import type { Clock } from '../system/clock.ts';

export interface Performance {
  job: RequestedJob;
  /** Missing for a run that goes ahead without a record. */
  recorded: { sources: Sources; run: Run } | undefined;
  clock: Clock;
  pinger: Pinger;
  /** Runs the section, and calls `onStart` before anything of it has run. */
  execute(supervision: Pick<Supervision, 'timeoutMs' | 'onStart'>): Promise<Result>;
  /** Gets the result before it is stored, which may fail. */
  onResult(result: FinalResult): void;
  /** Called when the history cannot be written. If it throws before the start, the section does not run. */
  onHistoryError(error: unknown): void;
  /** The run's cause, unless it ends with one of its own. */
  remark?: KnownCause | undefined;
  /** The run was started by another rc, which has sent the ping of its start. */
  isAdopted?: boolean;
}

export type FinalResult = RunEnd & { output: Output };

/** What an exit status means under `ok=` and `skip=`. */
function judged({ okStatuses, skipStatuses }: JobOptions, result: Result): FinalResult {
  const { status, exitCode } = result;
  if (status !== 'failed' || exitCode === null) return result;
  if (skipStatuses.includes(exitCode)) return { ...result, status: 'skipped', cause: { kind: 'not now', exitCode } };
  return okStatuses.includes(exitCode) ? { ...result, status: 'ok' } : result;
}

/** A slot that failed or timed out may be owed a retry. One that was interrupted may have done half its work. */
function retryOf(job: RequestedJob, sources: Sources, run: Run, { status }: RunEnd): Claim | null {
  if (!job.pattern || run.scheduledFor === null || (status !== 'failed' && status !== 'timeout')) return null;
  return retryAfter(
    { ...job, pattern: job.pattern },
    { slot: run.scheduledFor, attempt: run.attempt },
    timeFor(sources, job),
  );
}

/** Returns the result, and the run if it is in the history with its output. */
export async function perform(performance: Performance): Promise<{ result: FinalResult; stored: Run | undefined }> {
  const { job, recorded, clock, pinger, onHistoryError } = performance;
  const recorder = recorded && createRecorder(recorded.sources.history, recorded.run);
  const inHistory = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch (error) {
      onHistoryError(error);
      return undefined;
    }
  };

  const pingEnd = pinger.started(job.pingUrl, performance.isAdopted);
  const onStart: Supervision['onStart'] = (shell, output) => inHistory(() => recorder?.onStart(shell, output));
  const ran = judged(job, await performance.execute({ timeoutMs: job.timeoutMs, onStart }));
  const result = recorder?.unlessKilled(ran) ?? ran;
  pingEnd(result);
  performance.onResult(result);

  const now = clock();
  const retry = recorded ? retryOf(job, { ...recorded.sources, now }, recorded.run, result) : null;
  const stored = inHistory(() =>
    recorder?.finish({ ...result, cause: result.cause ?? performance.remark ?? null }, now, retry),
  );
  return { result, stored };
}
