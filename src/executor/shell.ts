// One section's process, from spawn to the last byte of its output.

import { setMaxListeners } from 'node:events';
import { closeSync, constants, existsSync, fchownSync, openSync, unlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Options, ResultPromise } from 'execa';
import { callingSections } from '../instance/nesting.ts';
import type { KnownCause } from '../schedule/cause.ts';
import type { Account } from '../system/accounts.ts';
import { STREAMS, type StreamName } from '../system/capture.ts';
import { Output } from '../system/output.ts';
import { KILL_AFTER_MS, processTree } from '../system/process-tree.ts';
import { type ProcessToken, tokenOf } from '../system/processes.ts';
import { startProgram } from '../system/run-program.ts';
import { forward } from '../system/streams.ts';
import { encode } from '../text/bytes.ts';
import { type Pump, pump, type Sink } from './pump.ts';
import type { PipePair } from './workdir.ts';

export interface Ending {
  status: 'ok' | 'failed' | 'timeout' | 'interrupted';
  exitCode: number | null;
  signal: string | null;
  /** Why rc has ended it, or why it counts as failed whatever its exit status. */
  cause?: KnownCause;
  /** The processes that rc was to end, and could not. */
  survivors?: ProcessToken[];
}

export interface Supervision {
  timeoutMs?: number | null | undefined;
  /** The wait between TERM and KILL. */
  killAfterMs?: number | undefined;
  /** Shortens that wait after an interrupt, for an rc that is about to be killed itself. */
  stopWithinMs?: number | undefined;
  interrupt: AbortSignal;
  /** Descriptors that get a copy of a stream as it arrives. */
  echo?: Partial<Record<StreamName, number>>;
  /** Gets each chunk as it arrives, and must not keep it. */
  onOutput?: ((stream: StreamName, chunk: Buffer, output: Output) => void) | undefined;
  /** Called when the shell exists but has run nothing yet. If it throws, the shell never does. */
  onStart?: ((shell: ProcessToken, output: Output) => void) | undefined;
}

export interface Launch {
  command: string[];
  env: NodeJS.ProcessEnv;
  prelude: Buffer;
  /** Without a name, it gets one from its pair. */
  script: { name: string | undefined; content: Buffer };
  /** The user that the command switches to. */
  stranger: Account | undefined;
  /** They become the descriptors from 5 up. */
  extraFds: (number | 'ignore')[];
}

/** A shell that waits for the word to run its section. Call either `run` or `dismiss`, once. */
export interface Shell {
  output: Output;
  isWaiting(): boolean;
  /** `start` is shell text with what is known only now, such as the run's id. */
  run(supervision: Supervision, start: string): Promise<Ending>;
  dismiss(): Promise<void>;
}

/** Each level of nesting kills a little earlier, so that a nested rc is done before it is killed itself. */
const NESTED_LEAD_MS = 250;

function writeScript({ dir }: PipePair, name: string, content: Buffer): string {
  const file = join(dir, name);
  // Overwriting the last section's script would have ext4 write it to the disk.
  if (existsSync(file)) unlinkSync(file);
  writeFileSync(file, content, { mode: 0o600 });
  return file;
}

/** Spawns the shell on the pair's pipes, and adds their readers to `pumps`. */
function spawn(pair: PipePair, launch: Launch, sinkFor: (name: StreamName) => Sink, pumps: Pump[]): ResultPromise {
  const fds: number[] = [];
  const open = (file: string, flags: number): void => {
    const fd = openSync(file, flags);
    fds.push(fd);
    // /dev/stderr and /dev/fd/3 are opened anew, which checks the owner though not the directory.
    if (launch.stranger) fchownSync(fd, launch.stranger.uid, launch.stranger.gid);
  };
  try {
    // Another user becomes the owner of its files, so it shares none.
    const prelude = launch.stranger
      ? writeScript(pair, `${pair.number}.prelude.sh`, launch.prelude)
      : pair.fileOf(launch.prelude);
    const script = writeScript(pair, launch.script.name ?? `${pair.number}.sh`, launch.script.content);
    for (const name of STREAMS) {
      const reader = openSync(pair.pipes[name], constants.O_RDONLY | constants.O_NONBLOCK);
      pumps.push(pump(reader, pair.buffers[name], sinkFor(name)));
      open(pair.pipes[name], constants.O_WRONLY);
    }
    open(prelude, constants.O_RDONLY);
    open(script, constants.O_RDONLY);
    // execa's types know only descriptors up to 9.
    const stdio = ['pipe', ...fds, ...launch.extraFds] as unknown;
    const options = { stdio, env: launch.env, extendEnv: false, detached: true, buffer: false };
    return startProgram(launch.command, options as Options);
  } finally {
    for (const fd of fds) closeSync(fd);
  }
}

/** Lets the waiting shell go, and ends all its processes on a timeout or an interrupt. */
async function supervise(
  child: ResultPromise,
  output: Output,
  supervision: Supervision,
  start: string,
): Promise<Ending> {
  const { pid } = child;
  const { interrupt, timeoutMs, killAfterMs = KILL_AFTER_MS, stopWithinMs = killAfterMs } = supervision;
  if (pid === undefined) throw new Error(`cannot start the shell: ${(await child).originalMessage}`);
  const token = tokenOf(pid);
  try {
    supervision.onStart?.(token, output);
    if (!interrupt.aborted) child.stdin?.write(encode(`${[...callingSections(), token].join(' ')}\n${start}`));
  } finally {
    child.stdin?.end();
  }
  let stop: (status: 'timeout' | 'interrupted') => void = () => {};
  let isStopped = false;
  const stopped = new Promise<Ending['status']>((resolve) => {
    stop = (status) => {
      isStopped = true;
      resolve(status);
    };
  });
  const onInterrupt = (): void => stop('interrupted');
  const timer = timeoutMs ? setTimeout(stop, timeoutMs, 'timeout') : undefined;
  if (interrupt.aborted) onInterrupt();
  // Any number of sections may be listening at once.
  setMaxListeners(0, interrupt);
  interrupt.addEventListener('abort', onInterrupt);
  await Promise.race([child, stopped]);
  clearTimeout(timer);
  interrupt.removeEventListener('abort', onInterrupt);
  if (!isStopped)
    return { status: child.exitCode === 0 ? 'ok' : 'failed', exitCode: child.exitCode, signal: child.signalCode };

  const status = await stopped;
  const graceMs = killAfterMs - NESTED_LEAD_MS * callingSections().length;
  const hurry = (): number => (interrupt.aborted ? stopWithinMs : graceMs);
  const survivors = await processTree(pid).end(graceMs, hurry);
  // The shell itself may be one that cannot be ended, as after "exec sudo".
  if (survivors.includes(token)) child.unref();
  else await child;
  const cause: KnownCause = status === 'timeout' ? { kind: 'timeout', timeoutMs: timeoutMs ?? 0 } : { kind: 'stopped' };
  return { status, exitCode: child.exitCode, signal: child.signalCode, cause, survivors };
}

/** `onQuiet` is called in the end, if nothing is left that could still write to the pair's pipes. */
export async function startShell(pair: PipePair, launch: Launch, onQuiet: () => void): Promise<Shell> {
  const output = new Output();
  const pumps: Pump[] = [];
  let echo: Supervision['echo'];
  let onOutput: Supervision['onOutput'];
  const sinkFor =
    (name: StreamName): Sink =>
    (chunk) => {
      output.append(name, chunk);
      onOutput?.(name, chunk, output);
      return echo?.[name] === undefined ? undefined : forward(chunk, echo[name]);
    };
  const finish = async (): Promise<void> => {
    const isQuiet = (await Promise.all(pumps.map((reader) => reader.finish()))).every(Boolean);
    pair.noteEnd(isQuiet);
    if (isQuiet) onQuiet();
  };
  let child: ResultPromise;
  try {
    child = spawn(pair, launch, sinkFor, pumps);
  } catch (error) {
    await finish();
    throw error;
  }
  return {
    output,
    isWaiting: () => child.pid !== undefined && child.exitCode === null && child.signalCode === null,
    run(supervision, start) {
      ({ echo, onOutput } = supervision);
      if (child.pid !== undefined) pair.noteShell(child.pid);
      return supervise(child, output, supervision, start).finally(finish);
    },
    dismiss() {
      child.stdin?.end();
      return finish();
    },
  };
}
