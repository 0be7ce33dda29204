// `rc PACKAGE|all SECTION...`: order, overlap, and what the user sees.

import { isatty } from 'node:tty';
import { createPinger, type Pinger } from '../alerts/ping.ts';
import { quietly } from '../errors.ts';
import {
  createExecutor,
  type Executor,
  type ExecutorOptions,
  type Request,
  type Result,
} from '../executor/executor.ts';
import { LOOKAHEAD } from '../executor/standby.ts';
import { prepareState } from '../history/database.ts';
import type { RunEnd } from '../history/records/life-cycle.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import { callingSections, isNested } from '../instance/nesting.ts';
import { priorityOf, type Task } from '../instance/order.ts';
import { runsAs } from '../instance/section-user.ts';
import { perform } from '../runs/perform.ts';
import { type JobName, jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { nameOfTask } from '../schedule/naming.ts';
import { type RunRequest, requestOnDemand } from '../schedule/request.ts';
import { sleep } from '../system/clock.ts';
import { asOwner, type Owner } from '../system/owners.ts';
import { announcePresence } from '../system/presence.ts';
import { print, printError, printNote, printWarning, STDERR, STDOUT } from '../system/streams.ts';
import { failureBox } from '../views/box.ts';
import { verdictOf } from '../views/outcome.ts';
import { type Admission, createRecording, type Recording } from './recording.ts';
import type { Selection } from './selection.ts';

export interface RunOptions extends ExecutorOptions {
  interrupt: AbortSignal;
  jobs?: number | undefined;
  failFast?: boolean | undefined;
  wait?: boolean | undefined;
  verbose?: boolean | undefined;
  silent?: boolean | undefined;
  /** Where the stdout of `-o` sections goes, if not to stdout. Null is nowhere. */
  passthroughTo?: number | null;
  /** For --eval: no progress is shown, and only periodic jobs are recorded, which their guard against overlap needs. */
  isForEval?: boolean;
  /** Stands between this module and the executor, for modes that need more of a run than its status. */
  around?: (request: Request, run: Executor['run']) => Promise<Result>;
}

interface Session extends RunOptions {
  instance: Instance;
  timetable: Timetable;
  owner: Owner;
  executor: Executor;
  recording: Recording;
  pinger: Pinger;
}

const WAIT_POLL_MS = 200;
const admissionWithoutRecord: Admission = { kind: 'start', recorded: undefined };

/** Set by rc serve. The sections inherit it, but an rc that they call is nested. */
const isFromPage = (): boolean => Boolean(process.env.RC_FROM_PAGE) && !isNested();

function isRecorded(timetable: Timetable, { isForEval }: RunOptions, task: Task): boolean {
  return task.section.name !== 'status' && (!isForEval || timetable.jobs.has(jobKey(nameOfTask(task))));
}

function requestFor({ instance, timetable, owner, recording, wait }: Session, task: Task): RunRequest {
  const name = nameOfTask(task);
  const job = timetable.jobs.get(jobKey(name));
  return requestOnDemand(name, job, {
    owner,
    user: runsAs(instance, task.section),
    since: Date.now(),
    callers: callingSections(),
    waits: Boolean(wait),
    areTicksComing: Boolean(wait && job) && recording.areTicksComing(),
  });
}

/** Waits for what is in the way, where that is allowed. Nothing if the run is refused or interrupted. */
async function admitInTurn(
  { recording, silent, interrupt }: Session,
  request: RunRequest,
): Promise<Admission | undefined> {
  for (let hasWaited = false; !interrupt.aborted; hasWaited = true) {
    const admission = await recording.admit(request);
    if (admission.kind === 'start') return admission;
    const obstacle = `${jobTitle(request.job)}: ${admission.words}`;
    if (admission.kind === 'refuse') return void printError(obstacle);
    if (!hasWaited && !silent) printNote(`${obstacle}; waiting`);
    await sleep(WAIT_POLL_MS);
  }
  return undefined;
}

/** Shows the start of a run, and returns the function that shows its result. */
function showProgress(session: Session, job: JobName, passesThrough: boolean): (result: RunEnd) => void {
  const isQuiet =
    session.silent || (!session.verbose && (job.section === 'status' || session.isForEval || !isatty(STDERR)));
  // The start and the result share a line only where nothing else can come between them.
  const isOneLine = !passesThrough && !session.debug && (session.jobs ?? 1) === 1;
  const start = `rc: ${jobTitle(job)} ... `;
  if (!isQuiet && isOneLine) print(start, STDERR);
  return (result) => {
    // The terminal has echoed a Ctrl-C.
    const lead = isOneLine ? (session.interrupt.reason === 'SIGINT' ? ' ' : '') : start;
    if (!isQuiet) print(`${lead}${verdictOf(result)}\n`, STDERR);
    else if (!session.silent && result.status === 'skipped')
      printNote(
        `${jobTitle(job)} said "${result.cause?.kind === 'deferred' ? 'later' : 'not now'}", and is recorded as skipped`,
      );
  };
}

/** Runs one section, and tells whether it succeeded. */
async function runTask(session: Session, task: Task, upcoming: Task[]): Promise<boolean> {
  const { instance, executor, recording, interrupt, around, passthroughTo = STDOUT } = session;
  const request = requestFor(session, task);
  const { job } = request;
  const isKept = isRecorded(session.timetable, session, task);
  const admission = isKept ? await admitInTurn(session, request) : admissionWithoutRecord;
  if (admission?.kind !== 'start') return false;

  const passesThrough = task.section.passthrough && passthroughTo !== null;
  const echo = {
    ...(session.debug && { stdout: STDERR, stderr: STDERR }),
    ...(passesThrough && { stdout: passthroughTo }),
  };
  const { result, stored } = await perform({
    job,
    recorded: admission.recorded,
    clock: Date.now,
    pinger: session.pinger,
    mask: maskFor(instance),
    execute(supervision) {
      const order = { ...task, ...supervision, interrupt, echo };
      return around ? around(order, executor.run) : executor.run({ ...order, upcoming });
    },
    onResult: showProgress(session, job, passesThrough),
    onHistoryError: recording.onHistoryError,
    remark: isFromPage() ? { kind: 'from the page' } : undefined,
  });
  if (isKept && request.isPeriodic) await recording.afterJob(job, result);

  if (result.status === 'ok' || result.status === 'skipped') return true;
  const outputCommand = stored && `${rcCommand(instance.locations)} output ${stored.id}`;
  print(failureBox({ ...job, ...result }, result.output.kept(), outputCommand, maskFor(instance)), STDERR);
  return false;
}

/** Splits a stage into the groups that may run side by side. */
function byPriority(stage: Task[]): Task[][] {
  const groups = new Map<number, Task[]>();
  for (const task of stage) {
    const group = groups.get(priorityOf(task)) ?? [];
    groups.set(priorityOf(task), group);
    group.push(task);
  }
  return [...groups.values()];
}

/** Tells whether every section succeeded. */
export function runSelection(
  instance: Instance,
  timetable: Timetable,
  selection: Selection,
  options: RunOptions,
): Promise<boolean> {
  return asOwner(async (owner) => {
    const isAnyRecorded = selection.stages.flat().some((task) => isRecorded(timetable, options, task));
    if (isAnyRecorded) quietly(() => prepareState(instance.locations));
    const presence = isAnyRecorded ? await announcePresence(instance.locations.state) : undefined;
    const executor = createExecutor(instance, { ...options, presence });
    const recording = createRecording(instance, timetable, owner);
    const pinger = createPinger(instance.settings.network);
    const session = { ...options, instance, timetable, owner, executor, recording, pinger };
    const inTurn = (options.jobs ?? 1) === 1 ? selection.stages.flat() : [];
    let begun = 0;
    let isOk = true;
    const goesOn = (): boolean => !options.interrupt.aborted && (isOk || (selection.isAll && !options.failFast));
    const work = async (queue: Task[]): Promise<void> => {
      for (let task = queue.shift(); task && goesOn(); task = queue.shift()) {
        begun++;
        if (!(await runTask(session, task, inTurn.slice(begun, begun + LOOKAHEAD)))) isOk = false;
      }
    };
    try {
      for (const queue of selection.stages.flatMap(byPriority)) {
        await Promise.all(Array.from({ length: Math.min(options.jobs ?? 1, queue.length) }, () => work(queue)));
      }
    } finally {
      for (const dir of await executor.close()) printNote(`temporary files kept in ${dir}`);
      await recording.close();
      for (const failure of await session.pinger.settle()) printWarning(failure);
    }
    return isOk;
  });
}
