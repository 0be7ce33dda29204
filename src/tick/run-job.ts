// What a tick adds to a run: its entries in the log, and the box of a failure.

import type { Pinger } from '../alerts/ping.ts';
import type { Sources } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import type { Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import { runningFor } from '../history/records/activity.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { appendNote } from '../history/records/output.ts';
import type { Run } from '../history/records/run.ts';
import { perform } from '../runs/perform.ts';
import type { KnownCause } from '../schedule/cause.ts';
import { jobKey } from '../schedule/job-name.ts';
import { type RequestedJob, unscheduledJob } from '../schedule/request.ts';
import { Output } from '../system/output.ts';
import { KILL_AFTER_MS, treeAround } from '../system/process-tree.ts';
import type { Tick } from './context.ts';
import { outputLogger } from './output-log.ts';

export interface TickRun {
  tick: Tick;
  sources: Sources;
  pinger: Pinger;
}

/** A tick starts nothing that it cannot record. */
function rethrow(error: unknown): never {
  throw error;
}

export async function runJob(
  { tick, sources, pinger }: TickRun,
  job: RequestedJob,
  run: Run,
  execute: (supervision: Supervision) => Promise<Result>,
  remark?: KnownCause,
): Promise<Run | undefined> {
  const { clock, reporter, interrupt, stopWithinMs } = tick;
  const log = reporter.started(run);
  const lines = tick.logsOutput ? outputLogger(log, reporter.mask) : undefined;
  const { stored } = await perform({
    job,
    recorded: { sources, run },
    clock,
    pinger,
    mask: reporter.mask,
    remark,
    execute: (supervision) => execute({ ...supervision, interrupt, stopWithinMs, onOutput: lines?.add }),
    onResult({ output, ...end }) {
      lines?.end();
      reporter.ended({ ...run, ...end }, () => output.kept(), log);
    },
    onHistoryError: rethrow,
  });
  return stored;
}

/** Enforces the timeout of a run whose rc has died. It then ends as any other run that times out. */
export async function endOrphan({ tick, sources, pinger }: TickRun, orphan: OpenRun): Promise<Run | undefined> {
  const { clock, reporter } = tick;
  const execute = async (): Promise<Result> => {
    const survivors = await treeAround([orphan.shell ?? '']).end(orphan.context?.killAfterMs ?? KILL_AFTER_MS);
    quietly(() =>
      appendNote(sources.history, orphan.id, 'timeout: ended by a later tick, as the rc that ran this had died'),
    );
    const durationMs = runningFor(orphan, clock());
    return {
      status: 'timeout',
      exitCode: null,
      signal: null,
      durationMs,
      cause: { kind: 'timeout of orphan' },
      output: new Output(),
      survivors,
    };
  };
  const { stored } = await perform({
    job: sources.timetable.jobs.get(jobKey(orphan)) ?? unscheduledJob(orphan),
    recorded: { sources, run: orphan },
    clock,
    pinger,
    mask: reporter.mask,
    execute,
    onResult: () => {},
    onHistoryError: rethrow,
    isAdopted: true,
  });
  if (stored && stored.status !== 'running') reporter.found(stored);
  return stored;
}
