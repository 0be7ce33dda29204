// What a tick adds to a run: its entries in the log, and the box of a failure.

import type { Pinger } from '../alerts/ping.ts';
import type { Sources } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import type { Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { appendNote } from '../history/records/output.ts';
import type { Run } from '../history/records/run.ts';
import { perform } from '../runs/perform.ts';
import { jobKey } from '../schedule/job-name.ts';
import { type RequestedJob, unscheduledJob } from '../schedule/request.ts';
import { emptyOutput } from '../system/capture.ts';
import { endSession, KILL_AFTER_MS, pidOf } from '../system/processes.ts';
import { keptOutput } from '../views/box.ts';
import type { Tick } from './context.ts';
import { outputLogger } from './output-log.ts';

export interface RunContext {
  tick: Tick;
  sources: Sources;
  pinger: Pinger;
}

/** A tick starts nothing that it cannot record. */
function rethrow(error: unknown): never {
  throw error;
}

export async function runJob(
  { tick, sources, pinger }: RunContext,
  job: RequestedJob,
  run: Run,
  execute: (supervision: Supervision) => Promise<Result>,
): Promise<Run | undefined> {
  const { clock, reporter, interrupt } = tick;
  const log = reporter.started(run);
  const lines = tick.logsOutput ? outputLogger(log, reporter.mask) : undefined;
  const { stored } = await perform({
    job,
    recorded: { sources, run },
    clock,
    pinger,
    execute: (supervision) => execute({ ...supervision, interrupt, onOutput: lines?.add }),
    onResult({ output, ...end }) {
      lines?.end();
      reporter.ended({ ...run, ...end }, () => keptOutput(output), log);
    },
    onHistoryError: rethrow,
  });
  return stored;
}

/** Enforces the timeout of a run whose rc has died. It then ends as any other run that times out. */
export async function endOrphan({ tick, sources, pinger }: RunContext, orphan: OpenRun): Promise<Run | undefined> {
  const { clock, reporter } = tick;
  const execute = async (): Promise<Result> => {
    if (orphan.shell) await endSession(pidOf(orphan.shell), KILL_AFTER_MS);
    quietly(() =>
      appendNote(sources.history, orphan.id, 'timeout: ended by a later tick, as the rc that ran this had died'),
    );
    const durationMs = clock() - orphan.startedAt;
    return {
      status: 'timeout',
      exitCode: null,
      signal: null,
      durationMs,
      cause: { kind: 'timeout of orphan' },
      output: emptyOutput(),
    };
  };
  const { stored } = await perform({
    job: sources.timetable.jobs.get(jobKey(orphan)) ?? unscheduledJob(orphan),
    recorded: { sources, run: orphan },
    clock,
    pinger,
    execute,
    onResult: () => {},
    onHistoryError: rethrow,
    isAdopted: true,
  });
  if (stored) reporter.found(stored);
  return stored;
}
