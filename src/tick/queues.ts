// Runs what a tick has claimed. The jobs of a queue run in order, and queues run side by side. Each end of a run may
// free the way for claims that wait, so those are judged again. Every start goes by the files as they are then.

import { createPinger } from '../alerts/ping.ts';
import type { Link, Sources } from '../coordination/coordinator.ts';
import { createExecutor, type Executor, type Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import { LOOKAHEAD } from '../executor/standby.ts';
import { hasWaiting } from '../history/jobs.ts';
import type { Run } from '../history/records/run.ts';
import { renewLastTick } from '../history/recovery/last-tick.ts';
import type { TickRequest } from '../history/tick-requests.ts';
import { saveTickRequest } from '../history/tick-requests.ts';
import type { Instance } from '../instance/instance.ts';
import { priorityOf, sectionsRunBy, type Task } from '../instance/order.ts';
import { runsAs } from '../instance/section-user.ts';
import { judgeNow, judgeWaiting, type Verdict, withGrant } from '../runs/admit.ts';
import type { KnownCause } from '../schedule/cause.ts';
import { obstacleInWords } from '../schedule/cause-words.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import { needsFleet } from '../schedule/options.ts';
import type { Due } from '../schedule/planner.ts';
import type { RequestedJob } from '../schedule/request.ts';
import { requestOnDemand } from '../schedule/request.ts';
import { announcePresence } from '../system/presence.ts';
import type { Tick } from './context.ts';
import type { LiveSources } from './live-sources.ts';
import { pollWhileWaiting } from './poll.ts';
import { endOrphan, runJob } from './run-job.ts';
import type { Settlement } from './settle.ts';
import { createStarter } from './starts.ts';

export interface QueueContext {
  tick: Tick;
  files: LiveSources;
  link: Link;
  /** Called whenever a job's health may have changed. */
  onResult(job: JobName, isOk: boolean): void;
}

export interface Work extends Pick<Settlement, 'due' | 'expired' | 'requests'> {
  /** Hands over further claims for as long as it lasts. */
  later?(start: (due: Due[] | Promise<Due[]>) => void): Promise<void>;
}

interface Extras {
  /** The claims that come next in the run's queue. */
  upcoming?: Due[];
  remark?: KnownCause;
  onLaunch?(): void;
}

/**
 * A queue for each section. A job whose previous slot was held up is not made to wait for the same jobs again, and one
 * that needs the fleet holds up none that does not.
 */
function queuesOf(due: Due[]): Due[][] {
  const queues = new Map<string, Due[]>();
  for (const entry of due) {
    const key = `${entry.job.section} ${entry.wasHeldUp} ${needsFleet(entry.job)}`;
    queues.get(key)?.push(entry) ?? queues.set(key, [entry]);
  }
  // Among jobs of one priority, those that are this host's to take go before those that it leaves to others at first.
  const byHeadStart = (a: Due, b: Due): number =>
    priorityOf(a.job.task) - priorityOf(b.job.task) || (a.headStart?.ms ?? 0) - (b.headStart?.ms ?? 0);
  return Array.from(queues.values(), (queue) =>
    queue.some(({ headStart }) => headStart) ? queue.sort(byHeadStart) : queue,
  );
}

export async function runQueues(
  { tick, files, link, onResult }: QueueContext,
  { due, expired, requests, later }: Work,
): Promise<void> {
  const { clock, reporter, stop, owner } = tick;
  const first = files.latest();
  const { history } = first;
  const presence = await announcePresence(history.locations.state);
  const pinger = createPinger(first.instance.settings.network);
  const executors = new Map<Instance, Executor>();
  const executorFor = ({ instance }: Sources): Executor => {
    const executor = executors.get(instance) ?? createExecutor(instance, { ...tick.executor, presence });
    executors.set(instance, executor);
    return executor;
  };

  const pending = new Set<Promise<unknown>>();
  /** Tells whether `work` went well. An error is reported, and the other queues go on. */
  const attempt = (work: () => Promise<unknown>): Promise<boolean> => {
    const done = work().then(
      () => true,
      (error: unknown) => {
        reporter.failed(error);
        return false;
      },
    );
    pending.add(done);
    return done.finally(() => pending.delete(done));
  };

  const afterRun = async (job: RequestedJob | undefined, run: Run | undefined): Promise<void> => {
    if (job && needsFleet(job)) await link.share();
    if (run) onResult(run, run.status === 'ok');
    await startWaiting();
  };

  /** Jobs that compete for a seat or a lock ask the fleet one at a time, so that none is granted what it cannot start. */
  let lastAsk: Promise<unknown> = Promise.resolve();
  const granted = (sources: Sources, verdict: Verdict): Promise<Verdict> => {
    const present = (): Sources => ({ ...sources, now: clock() });
    const competes = sources.instance.settings.maxJobs !== null || verdict.request.job.locks.length > 0;
    if (verdict.decision.kind !== 'ask' || !competes) return withGrant(verdict, link.ask, present);
    const asking = lastAsk.then(() =>
      stop.aborted ? verdict : withGrant(judgeNow(present(), verdict.request), link.ask, present),
    );
    lastAsk = asking.catch(() => {});
    return asking;
  };

  const act = async (
    sources: Sources,
    verdict: Verdict,
    { upcoming = [], remark, onLaunch }: Extras = {},
  ): Promise<void> => {
    const { request, run } = await granted(sources, verdict);
    const taskOf = (job: JobName): Task | undefined => sources.timetable.jobs.get(jobKey(job))?.task;
    const task = taskOf(request.job);
    if (!run || !task) return;
    if (run.status === 'skipped') {
      reporter.skipped(run);
      return afterRun(request.job, run);
    }
    const next = upcoming.flatMap(({ job }) => taskOf(job) ?? []);
    const execute = (supervision: Supervision): Promise<Result> =>
      executorFor(sources).run({
        ...task,
        ...supervision,
        upcoming: next,
        onStart(shell, output) {
          onLaunch?.();
          supervision.onStart?.(shell, output);
        },
      });
    return afterRun(request.job, await runJob({ tick, sources, pinger }, request.job, run, execute, remark));
  };

  const startWaiting = async (): Promise<void> => {
    const sources = hasWaiting(history) && (await files.current());
    if (!sources || stop.aborted) return;
    const changes = history.changes();
    const verdicts = judgeWaiting(sources, owner);
    if (history.changes() !== changes) renewLastTick(history);
    for (const verdict of verdicts) void attempt(() => act(sources, verdict));
  };

  const admit = createStarter(tick, files);
  const start = async (entry: Due, upcoming: Due[]): Promise<void> => {
    await entry.headStart?.over();
    const admitted = await admit(entry);
    if (!admitted) return;
    const { sources, verdict, onLaunch } = admitted;
    await act(sources, verdict, { upcoming, onLaunch }).finally(onLaunch);
  };

  /** A request that has to wait is left to a later tick, once this one has let go of it. */
  const startRequested = async (asked: TickRequest): Promise<void> => {
    const sources = files.latest();
    const job = sources.timetable.jobs.get(jobKey(asked));
    if (!job) return saveTickRequest(history, { ...asked, refusal: 'the tick has no such job' });
    const demand = { owner, user: runsAs(sources.instance, job.task.section), since: asked.since, callers: [] };
    const request = requestOnDemand(job, job, { ...demand, waits: false, areTicksComing: true });
    const verdict = await withGrant(judgeNow(sources, request), link.ask, files.latest);
    const { decision, run } = verdict;
    const refusal = decision.kind === 'refuse' && !asked.mayWait ? obstacleInWords(decision.cause) : null;
    saveTickRequest(history, { ...asked, taker: null, run: run?.id ?? null, refusal });
    return act(sources, verdict, { remark: { kind: 'by a tick' } });
  };

  // A %weekly that holds a %daily line falls due with that %daily, and must not run it twice at once.
  const lastTurns = new Map<Due, Promise<boolean>>();
  const bySection = new Map(due.map((entry) => [entry.job.task.section, entry]));
  const inTurn = (entry: Due, upcoming: Due[]): Promise<boolean> => {
    const jobs = sectionsRunBy(entry.job.task).flatMap((section) => bySection.get(section) ?? []);
    const earlier = Promise.all(jobs.map((job) => lastTurns.get(job)));
    const turn = earlier.then(() => !stop.aborted && attempt(() => start(entry, upcoming)));
    for (const job of jobs) lastTurns.set(job, turn);
    return turn;
  };
  const runQueue = async (queue: Due[]): Promise<void> => {
    for (const [i, entry] of queue.entries()) if (!(await inTurn(entry, queue.slice(i + 1, i + 1 + LOOKAHEAD)))) return;
    await attempt(startWaiting);
  };

  for (const run of expired) {
    const job = first.timetable.jobs.get(jobKey(run));
    void attempt(() => endOrphan({ tick, sources: first, pinger }, run).then((ended) => afterRun(job, ended)));
  }
  for (const asked of requests) void attempt(() => startRequested(asked));
  await attempt(startWaiting);
  const runAll = async (claims: Due[] | Promise<Due[]>): Promise<unknown> =>
    Promise.all(queuesOf(await claims).map(runQueue));
  if (later) void attempt(() => later((claims) => void attempt(() => runAll(claims))));

  let isWorking = true;
  const work = runAll(due).then(async () => {
    while (pending.size > 0) await Promise.all(pending);
    isWorking = false;
  });
  if (first.instance.settings.fleet)
    await pollWhileWaiting(
      tick,
      history,
      work,
      () => isWorking,
      () => attempt(startWaiting),
    );
  await work;
  while (pending.size > 0) await Promise.all(pending);
  if (!reporter.stoppage) renewLastTick(history);
  await Promise.all([...executors.values()].map((executor) => executor.close()));
  for (const failure of await pinger.settle()) reporter.occasional('ping', failure);
}
