// A run from its start to its stored result, on schedule and on demand.

import { isForChannels } from '../alerts/outputs.ts';
import type { Pinger } from '../alerts/ping.ts';
import { type Sources, timeFor } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import type { Request, Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import type { RunEnd } from '../history/records/life-cycle.ts';
import { countDeferrals } from '../history/records/queries.ts';
import { createRecorder } from '../history/records/recorder.ts';
import type { Run } from '../history/records/run.ts';
import type { Task } from '../instance/order.ts';
import type { KnownCause } from '../schedule/cause.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobTitle } from '../schedule/job-name.ts';
import type { JobOptions } from '../schedule/options.ts';
import type { Claim } from '../schedule/place.ts';
import { retryAfter, retryAfterDeferral } from '../schedule/planner.ts';
import type { RequestedJob } from '../schedule/request.ts';
import type { Clock } from '../system/clock.ts';
import type { Output } from '../system/output.ts';
import { outputTail } from '../system/output-lines.ts';
import { survivorsInWords } from '../system/process-tree.ts';
import { encode } from '../text/bytes.ts';
import type { Mask } from '../text/secrets.ts';
import { iso } from '../text/time.ts';
import { writingFor } from './record.ts';

export interface Performance {
  job: RequestedJob;
  /** Missing for a run that goes ahead without a record. */
  recorded: { sources: Sources; run: Run } | undefined;
  clock: Clock;
  pinger: Pinger;
  mask: Mask;
  /** Runs the section, and calls `onStart` before anything of it has run. */
  execute(orders: Omit<Request, keyof Task | 'interrupt'>): Promise<Result>;
  /** Gets the result before it is stored, which may fail. */
  onResult(result: FinalResult): void;
  /** Called when the history cannot be written. If it throws before the start, the section does not run. */
  onHistoryError(error: unknown): void;
  /** The run's cause, unless it ends with one of its own. */
  remark?: KnownCause | undefined;
  /** The run was started by another rc, which has sent the ping of its start. */
  isAdopted?: boolean;
}

const PING_LINES = 40;

export type FinalResult = RunEnd & { output: Output };

/** What an exit status means under `ok=`, `skip=` and `defer=`. They do not apply to a failure of rc's own set-up. */
function judged({ okStatuses, skipStatuses, deferStatuses }: JobOptions, result: Result): FinalResult {
  const { status, exitCode } = result;
  if (status !== 'failed' || exitCode === null || result.cause) return result;
  if (skipStatuses.includes(exitCode)) return { ...result, status: 'skipped', cause: { kind: 'not now', exitCode } };
  if (deferStatuses.includes(exitCode)) return { ...result, status: 'skipped', cause: { kind: 'deferred', exitCode } };
  return okStatuses.includes(exitCode) ? { ...result, status: 'ok' } : result;
}

/** A slot that failed or timed out may be owed a retry. One that was interrupted may have done half its work. */
function retryOf(job: RequestedJob, sources: Sources, run: Run, { status, cause }: RunEnd): Claim | null {
  if (!job.pattern || run.scheduledFor === null) return null;
  const schedule = { ...job, pattern: job.pattern };
  const attempt = { slot: run.scheduledFor, attempt: run.attempt };
  if (cause?.kind === 'deferred') return retryAfterDeferral(schedule, attempt, timeFor(sources, job));
  if (status !== 'failed' && status !== 'timeout') return null;
  const deferrals = job.deferStatuses.length > 0 ? quietly(() => countDeferrals(sources.history, run)) : 0;
  return retryAfter(schedule, attempt, timeFor(sources, job), deferrals);
}

/** Whether `notify-on=` or `mail-output=` asks for this run to be sent. Whoever runs a job by hand is there to see it. */
function isToBeSent(job: JobOptions, run: Run | undefined, { status, output }: FinalResult): boolean {
  if (!run || run.trigger === 'manual') return false;
  return isForChannels(job, status, output.length > 0) || (job.mailOutputTo.length > 0 && output.length > 0);
}

/** What a section is told of its run. */
function variablesOf(job: JobName, run: Run | undefined): Record<string, string> {
  return {
    RC_JOB: jobTitle(job),
    RC_RUN_ID: String(run?.id ?? ''),
    RC_TRIGGER: run?.trigger ?? 'manual',
    RC_ATTEMPT: String(run?.attempt ?? 1),
    RC_SLOT: iso(run?.scheduledFor ?? null) ?? '',
  };
}

/** Returns the result, and the run if it is in the history with its output. */
export async function perform(performance: Performance): Promise<{ result: FinalResult; stored: Run | undefined }> {
  const { job, recorded, clock, pinger, onHistoryError } = performance;
  const recorder = recorded && createRecorder(recorded.sources.history, recorded.run, job.killAfterMs);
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
  const { timeoutMs, killAfterMs, envFile } = job;
  const needsSetupCheck = job.okStatuses.length + job.skipStatuses.length > 0;
  const variables = variablesOf(job, recorded?.run);
  const ran = judged(
    job,
    await performance.execute({ timeoutMs, killAfterMs, envFile, needsSetupCheck, variables, onStart }),
  );
  const result = (await recorder?.unlessKilled(ran)) ?? ran;
  if (result.survivors?.length) {
    result.output.stderr.append(
      encode(`rc:WARNING: the job counts as running, as ${survivorsInWords(result.survivors)}\n`),
    );
  }
  performance.onResult(result);

  const now = clock();
  const retry = recorded ? retryOf(job, { ...recorded.sources, now }, recorded.run, result) : null;
  pingEnd(result, retry !== null, () => outputTail(result.output.kept(), PING_LINES, performance.mask));
  const end = { ...result, cause: result.cause ?? performance.remark ?? null };
  const finish = (): Run | undefined => recorder?.finish(end, now, retry, isToBeSent(job, recorded?.run, result));
  const stored = recorded && inHistory(() => writingFor(recorded.sources.history, [job], finish));
  return { result, stored };
}
