// Runs what a tick has claimed. The jobs of a queue run in order, and queues run side by side. Each end of a run may
// free the way for claims that wait, so those are looked at again.

import { createPinger } from '../alerts/ping.ts';
import type { Executor } from '../executor/executor.ts';
import { createExecutor } from '../executor/executor.ts';
import { LOOKAHEAD } from '../executor/standby.ts';
import { hasWaiting } from '../history/jobs.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { renewLastTick } from '../history/recovery/last-tick.ts';
import type { Instance } from '../instance/instance.ts';
import { loadInstance } from '../instance/instance.ts';
import type { Task } from '../instance/order.ts';
import { sectionsRunBy } from '../instance/order.ts';
import type { Sources } from '../problems/problem.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { DEFAULT_OPTIONS, needsFleet } from '../schedule/options.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { announcePresence } from '../system/presence.ts';
import { floorMinute } from '../text/time.ts';
import type { Due } from './claims.ts';
import type { Tick } from './context.ts';
import type { Arbiter } from './fleet.ts';
import { expire, runJob } from './run-job.ts';
import type { Start } from './start.ts';
import { startClaim, startWaiting } from './start.ts';

export interface QueueContext extends Tick, Omit<Sources, 'now'> {
  /** Called whenever a job's health may have changed. */
  onResult(job: JobName, isOk: boolean): void;
  arbiter: Arbiter | undefined;
}

/** The files as they stood at one time, with an executor for them. */
interface Snapshot extends Pick<Sources, 'instance' | 'timetable'> {
  executor: Executor;
}

/** A queue for each section. A job whose previous slot was held up is not made to wait for the same jobs again,
 * and one that needs the fleet holds up none that does not. */
function queuesOf(due: Due[]): Due[][] {
  const queues = new Map<string, Due[]>();
  for (const entry of due) {
    const key = `${entry.job.section} ${entry.wasHeldUp} ${needsFleet(entry.job)}`;
    queues.get(key)?.push(entry) ?? queues.set(key, [entry]);
  }
  return [...queues.values()];
}

export async function runQueues(context: QueueContext, due: Due[], expired: OpenRun[]): Promise<void> {
  const { history, clock, reporter, stop } = context;
  const presence = await announcePresence(context.instance.locations.state);
  const runContext = { ...context, pinger: createPinger(context.instance.settings.network) };
  const snapshots: Snapshot[] = [];
  const snapshotOf = (instance: Instance, timetable: Timetable): Snapshot => {
    const snapshot = { instance, timetable, executor: createExecutor(instance, { ...context.executor, presence }) };
    snapshots.push(snapshot);
    return snapshot;
  };
  const own = snapshotOf(context.instance, context.timetable);
  let latest = { minute: floorMinute(context.now), snapshot: Promise.resolve<Snapshot | undefined>(own) };

  const pending = new Set<Promise<unknown>>();
  /** Tells whether the history could be written. */
  const attempt = (work: () => Promise<unknown>): Promise<boolean> => {
    const done = work().then(
      () => true,
      (error: unknown) => {
        reporter.historyFailed(error);
        return false;
      },
    );
    pending.add(done);
    return done.finally(() => pending.delete(done));
  };
  const follow = async (start: Start, snapshot: Snapshot, upcoming: Task[] = []): Promise<void> => {
    if (start.kind === 'not now') return;
    if (start.kind === 'ask') {
      const leave = (await context.arbiter?.ask(start.job, start.claim, start.isSkip)) ?? {
        verdict: { kind: 'unreachable', words: '' },
        isSkip: false,
      };
      return follow(startClaim({ ...snapshot, history, now: clock() }, start, leave), snapshot);
    }
    if (start.kind === 'skipped') reporter.skipped(start.skip);
    const isOk = start.kind === 'started' && (await runJob(runContext, snapshot.executor, start, upcoming));
    const job = start.kind === 'started' ? start.job : start.skip.run;
    if (needsFleet(snapshot.timetable.jobs.get(jobKey(job)) ?? DEFAULT_OPTIONS)) await context.arbiter?.share();
    context.onResult(job, isOk);
    await seeToWaiting();
  };
  /** Claims of later ticks are judged and run by the files as they are now. */
  const seeToWaiting = async (): Promise<void> => {
    if (!hasWaiting(history)) return;
    if (floorMinute(clock()) !== latest.minute) {
      const loading = loadInstance(own.instance.locations).then((instance) =>
        snapshotOf(instance, loadTimetable(instance)),
      );
      latest = { minute: floorMinute(clock()), snapshot: loading.catch(() => undefined) };
    }
    const snapshot = await latest.snapshot;
    if (!snapshot || stop.aborted) return;
    const changes = history.changes();
    const starts = startWaiting({ ...snapshot, history, now: clock() }, context.owner);
    if (history.changes() !== changes) renewLastTick(history);
    for (const start of starts) void attempt(() => follow(start, snapshot));
  };

  // A %weekly that holds a %daily line falls due with that %daily, and must not run it twice at once.
  const lastTurns = new Map<Due, Promise<boolean>>();
  const bySection = new Map(due.map((entry) => [entry.job.task.section, entry]));
  const inTurn = (entry: Due, upcoming: Task[]): Promise<boolean> => {
    const jobs = sectionsRunBy(entry.job.task).flatMap((section) => bySection.get(section) ?? []);
    const turn = Promise.all(jobs.map((job) => lastTurns.get(job))).then(
      () =>
        !stop.aborted &&
        attempt(async () => follow(startClaim({ ...own, history, now: clock() }, entry), own, upcoming)),
    );
    for (const job of jobs) lastTurns.set(job, turn);
    return turn;
  };
  const runQueue = async (queue: Due[]): Promise<void> => {
    const tasks = queue.map(({ job }) => job.task);
    for (const [i, entry] of queue.entries()) if (!(await inTurn(entry, tasks.slice(i + 1, i + 1 + LOOKAHEAD)))) return;
    await attempt(seeToWaiting);
  };

  for (const run of expired)
    void attempt(() =>
      expire(runContext, run)
        .then(() => context.onResult(run, false))
        .then(seeToWaiting),
    );
  await attempt(seeToWaiting);
  await Promise.all(queuesOf(due).map(runQueue));
  while (pending.size > 0) await Promise.all(pending);
  if (!reporter.stoppage) renewLastTick(history);
  await Promise.all(snapshots.map(({ executor }) => executor.close()));
  for (const failure of await runContext.pinger.settle()) reporter.occasional('ping', failure);
}
