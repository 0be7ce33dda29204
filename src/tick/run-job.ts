// One run of a tick, from its row in the history to its result there.

import type { Pinger } from '../alerts/ping.ts';
import type { Executor } from '../executor/executor.ts';
import type { History } from '../history/database.ts';
import { timeFor } from '../history/fleet-view.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { endRun } from '../history/records/life-cycle.ts';
import { appendNote } from '../history/records/output.ts';
import { createRecorder } from '../history/records/recorder.ts';
import type { Run } from '../history/records/run.ts';
import type { Task } from '../instance/order.ts';
import { judged } from '../schedule/admission.ts';
import { retryAfter } from '../schedule/planner.ts';
import { endSession, KILL_AFTER_MS, pidOf } from '../system/processes.ts';
import { keptOutput } from '../views/box.ts';
import type { Tick } from './context.ts';
import { outputLogger } from './output-log.ts';
import type { Start } from './start.ts';

export interface RunContext extends Tick {
  history: History;
  pinger: Pinger;
}

/** Tells whether the job has come to no harm. */
export async function runJob(
  context: RunContext,
  executor: Executor,
  { job, claim, run }: Start & { kind: 'started' },
  upcoming: Task[],
): Promise<boolean> {
  const { history, clock, reporter, interrupt } = context;
  const log = reporter.started(run);
  const recorder = createRecorder(history, run);
  const pingEnd = context.pinger.started(job.pingUrl);
  const lines = context.logsOutput ? outputLogger(log, reporter.mask) : undefined;
  const request = { ...job.task, timeoutMs: job.timeoutMs, interrupt, onStart: recorder.onStart, onOutput: lines?.add };
  const result = recorder.unlessKilled(judged(job, await executor.run({ ...request, upcoming })));
  lines?.end();
  const { output, ...end } = result;
  pingEnd(end);
  reporter.ended({ ...run, ...end }, () => keptOutput(output), log);
  const hasFailed = end.status === 'failed' || end.status === 'timeout';
  recorder.finish(result, clock(), hasFailed ? retryAfter(job, claim, timeFor(history, job, clock())) : null);
  return end.status === 'ok';
}

/** Enforces the timeout of a run whose rc has died. */
export async function expire({ history, clock, reporter }: RunContext, orphan: OpenRun): Promise<void> {
  if (orphan.shell) await endSession(pidOf(orphan.shell), KILL_AFTER_MS);
  const run = history.write((): Run => {
    appendNote(history, orphan.id, 'timeout: ended by a later tick, as the rc that ran this had died');
    const end = {
      status: 'timeout',
      exitCode: null,
      signal: null,
      durationMs: clock() - orphan.startedAt,
      reason: 'ended by a later tick, as its rc had died',
    } as const;
    return endRun(history, orphan, end, clock());
  });
  reporter.found(run);
}
