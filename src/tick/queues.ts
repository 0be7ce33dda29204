// Runs what a tick has claimed. The jobs of a queue run in order, and queues run side by side.

import type { Pinger } from '../alerts/ping.ts';
import { createPinger } from '../alerts/ping.ts';
import { createExecutor, type Executor, type ExecutorOptions } from '../executor/executor.ts';
import type { History } from '../history/database.ts';
import { appendNote } from '../history/output.ts';
import { createRecorder } from '../history/recorder.ts';
import type { Run } from '../history/run.ts';
import { endRun, type OpenRun } from '../history/runs.ts';
import type { Instance } from '../instance/instance.ts';
import type { Section } from '../instance/rc-file.ts';
import type { JobName } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { retryAfter } from '../schedule/planner.ts';
import type { Clock } from '../system/clock.ts';
import { announcePresence } from '../system/presence.ts';
import { endSession, KILL_AFTER_MS, pidOf } from '../system/processes.ts';
import { keptOutput } from '../views/box.ts';
import type { Due } from './claims.ts';
import type { TickReporter } from './reporter.ts';
import { startClaim } from './start.ts';

export interface QueueContext {
  history: History;
  instance: Instance;
  timetable: Timetable;
  clock: Clock;
  reporter: TickReporter;
  /** Start nothing more. The claims stay for the next tick. */
  stop: AbortSignal;
  /** End what is running. */
  interrupt: AbortSignal;
  executor: ExecutorOptions;
  /** Called whenever a job's health may have changed. */
  onResult(job: JobName, isOk: boolean): void;
}

async function runJob(context: QueueContext, executor: Executor, pinger: Pinger, due: Due): Promise<boolean> {
  const { history, clock, reporter } = context;
  const { job, claim } = due;
  const start = startClaim({ ...context, now: clock() }, due);
  if (start.kind === 'skipped') reporter.skipped(start.skip);
  if (start.kind !== 'started') return start.kind === 'withdrawn';
  const log = reporter.started(start.run);
  const recorder = createRecorder(history, start.run);
  const { timeoutMs } = job;
  const pingEnd = pinger.started(job.pingUrl);
  const result = await executor.run({
    ...job.task,
    timeoutMs,
    interrupt: context.interrupt,
    onStart: recorder.onStart,
  });
  const { output, ...end } = result;
  pingEnd(end);
  reporter.ended({ ...start.run, ...end }, () => keptOutput(output), log);
  const hasFailed = end.status === 'failed' || end.status === 'timeout';
  recorder.finish(result, clock(), hasFailed ? retryAfter(job, claim, clock()) : null);
  return end.status === 'ok';
}

/** Enforces the timeout of a run whose rc has died. */
async function expire({ history, clock, reporter }: QueueContext, orphan: OpenRun): Promise<boolean> {
  if (orphan.shell) await endSession(pidOf(orphan.shell), KILL_AFTER_MS);
  const run = history.write((): Run => {
    appendNote(history, orphan.id, 'timeout: ended by a later tick, as the rc that ran this had died');
    const end = { status: 'timeout', exitCode: null, signal: null, durationMs: clock() - orphan.startedAt } as const;
    return endRun(history, orphan, end, clock());
  });
  reporter.found(run);
  return false;
}

/** The jobs among `due` whose sections this one runs: itself, and those that it reaches by `%other` lines. */
function jobsRunBy({ job }: Due, due: Map<Section | undefined, Due>): Due[] {
  const { pkg, section } = job.task;
  const reached = new Set([section, pkg.common]);
  for (const from of reached) for (const name of from?.references.values() ?? []) reached.add(pkg.sections.get(name));
  return [...reached].flatMap((one) => due.get(one) ?? []);
}

export async function runQueues(context: QueueContext, due: Due[], expired: OpenRun[]): Promise<void> {
  const executor = createExecutor(context.instance, {
    ...context.executor,
    presence: await announcePresence(context.instance.locations.state),
  });
  const pinger = createPinger(context.instance.settings.network);
  const queues = new Map<string, Due[]>();
  for (const entry of due) {
    const key = `${entry.job.section} ${entry.wasHeldUp}`;
    const queue = queues.get(key) ?? [];
    queues.set(key, queue);
    queue.push(entry);
  }
  const attempt = (job: JobName, work: Promise<boolean>): Promise<boolean> =>
    work
      .then((isOk) => context.onResult(job, isOk))
      .then(
        () => true,
        (error: unknown) => {
          context.reporter.historyFailed(error);
          return false;
        },
      );
  // A %weekly that holds a %daily line falls due with that %daily, and must not run it twice at once.
  const lastTurns = new Map<Due, Promise<boolean>>();
  const bySection = new Map(due.map((entry) => [entry.job.task.section, entry]));
  const inTurn = (entry: Due): Promise<boolean> => {
    const jobs = jobsRunBy(entry, bySection);
    const turn = Promise.all(jobs.map((job) => lastTurns.get(job))).then(
      () => !context.stop.aborted && attempt(entry.job, runJob(context, executor, pinger, entry)),
    );
    for (const job of jobs) lastTurns.set(job, turn);
    return turn;
  };
  const runQueue = async (queue: Due[]): Promise<void> => {
    for (const entry of queue) if (!(await inTurn(entry))) return;
  };
  await Promise.all([
    ...Array.from(queues.values(), runQueue),
    ...expired.map((run) => attempt(run, expire(context, run))),
  ]);
  await executor.close();
  for (const failure of await pinger.settle()) context.reporter.occasional('ping', failure);
}
