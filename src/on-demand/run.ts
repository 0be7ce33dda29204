// `rc PACKAGE|all SECTION...`: order, overlap, and what the user sees.

import { isatty } from 'node:tty';
import type { Pinger } from '../alerts/ping.ts';
import { createPinger } from '../alerts/ping.ts';
import { quietly } from '../errors.ts';
import {
  createExecutor,
  type Executor,
  type ExecutorOptions,
  type Request,
  type Result,
} from '../executor/executor.ts';
import { LOOKAHEAD } from '../executor/standby.ts';
import { runsAs } from '../executor/user.ts';
import { prepareState } from '../history/database.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import { isNested } from '../instance/nesting.ts';
import type { Task } from '../instance/order.ts';
import { priorityOf } from '../instance/order.ts';
import { judged } from '../schedule/admission.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { needsFleet } from '../schedule/options.ts';
import type { Table } from '../schedule/table.ts';
import { lookUp } from '../schedule/table.ts';
import { sleep } from '../system/clock.ts';
import { asOwner } from '../system/owners.ts';
import { announcePresence } from '../system/presence.ts';
import { print, printError, printNote, printWarning, STDERR, STDOUT } from '../system/streams.ts';
import { failureBox, keptOutput } from '../views/box.ts';
import { verdictOf } from '../views/outcome.ts';
import type { RunRequest } from './obstacles.ts';
import type { RecordedRun, Recording } from './recording.ts';
import { createRecording, UNRECORDED } from './recording.ts';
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
  isUnrecorded?: boolean;
  /** Stands between this module and the executor, for modes that need more of a run than its status. */
  around?: (request: Request, run: Executor['run']) => Promise<Result>;
}

interface Session extends RunOptions {
  instance: Instance;
  table: Table;
  executor: Executor;
  recording: Recording;
  pinger: Pinger;
}

const WAIT_POLL_MS = 200;

/** Begins the run in the history, after waiting for one in its way where that is allowed. */
async function beginInTurn(
  { recording, silent, interrupt }: Session,
  wanted: RunRequest,
): Promise<RecordedRun | undefined> {
  for (let hasWaited = false; !interrupt.aborted; hasWaited = true) {
    const entry = await recording.begin(wanted);
    if ('finish' in entry) return entry;
    if ('refusal' in entry) {
      printError(`${jobTitle(wanted)}: ${entry.refusal}`);
      return undefined;
    }
    const obstacle = `${jobTitle(wanted)}: ${entry.obstacle.words}`;
    if (entry.obstacle.hopeless || !wanted.waits) {
      printError(`${obstacle}; ${entry.obstacle.hopeless ?? 'use --wait to run after it'}`);
      return undefined;
    }
    if (!hasWaited && !silent) printNote(`${obstacle}; waiting`);
    await sleep(WAIT_POLL_MS);
  }
  return undefined;
}

/** Runs one section, and tells whether it succeeded. */
async function runTask(session: Session, task: Task, upcoming: Task[]): Promise<boolean> {
  const { instance, executor, interrupt, passthroughTo = STDOUT } = session;
  const job = { package: task.pkg.name, section: task.section.name };
  const row = lookUp(session.table, job);
  const timeoutMs = row?.timeoutMs ?? null;
  const isStatus = job.section === 'status';
  const user = runsAs(instance, task.section);
  const wanted = {
    ...job,
    user,
    isPeriodic: row !== undefined,
    timeoutMs,
    locks: row?.locks ?? [],
    isFleetJob: row?.isFleetJob ?? false,
    waits: Boolean(session.wait) || isNested(),
  };
  const entry = isStatus || session.isUnrecorded ? UNRECORDED : await beginInTurn(session, wanted);
  if (!entry) return false;

  const passesThrough = task.section.passthrough && passthroughTo !== null;
  const isQuiet = session.silent || (!session.verbose && (isStatus || session.isUnrecorded || !isatty(STDERR)));
  // The start and the result share a line only where nothing else can come between them.
  const isOneLine = !passesThrough && !session.debug && (session.jobs ?? 1) === 1;
  if (!isQuiet && isOneLine) print(`rc: ${jobTitle(job)} ... `, STDERR);
  const echo = {
    ...(session.debug && { stdout: STDERR, stderr: STDERR }),
    ...(passesThrough && { stdout: passthroughTo }),
  };
  const request = { ...task, timeoutMs, interrupt, echo, onStart: entry.onStart };
  const pingEnd = session.pinger.started(session.isUnrecorded ? null : (row?.pingUrl ?? null));
  const ran = await (session.around ? session.around(request, executor.run) : executor.run({ ...request, upcoming }));
  const result = entry.unlessKilled(judged(row, ran));
  pingEnd(result);
  const isOk = result.status === 'ok' || result.status === 'skipped';
  if (isQuiet && !session.silent && result.status === 'skipped')
    printNote(`${jobTitle(job)} said "not now", and is recorded as skipped`);
  // The terminal has echoed a Ctrl-C.
  const verdict = `${isOneLine && interrupt.reason === 'SIGINT' ? ' ' : ''}${verdictOf(result)}`;
  if (!isQuiet) print(`${isOneLine ? '' : `rc: ${jobTitle(job)} ... `}${verdict}\n`, STDERR);
  const id = entry.finish(result);
  if (row && needsFleet(row)) await session.recording.share();
  const outputCommand = id === undefined ? undefined : `${rcCommand(instance.locations)} output ${id}`;
  if (!isOk)
    print(failureBox({ ...job, ...result }, keptOutput(result.output), outputCommand, maskFor(instance)), STDERR);
  return isOk;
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
  table: Table,
  selection: Selection,
  options: RunOptions,
): Promise<boolean> {
  return asOwner(async (owner) => {
    const isRecorded =
      !options.isUnrecorded && selection.stages.flat().some(({ section }) => section.name !== 'status');
    if (isRecorded) quietly(() => prepareState(instance.locations));
    const presence = isRecorded ? await announcePresence(instance.locations.state) : undefined;
    const [executor, recording] = [
      createExecutor(instance, { ...options, presence }),
      createRecording(instance, table, owner),
    ];
    const session = {
      ...options,
      instance,
      table,
      executor,
      recording,
      pinger: createPinger(instance.settings.network),
    };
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
