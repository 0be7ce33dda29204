// One section's process, from spawn to the last byte of its output.
import { setMaxListeners } from 'node:events';
import { closeSync, constants, fchownSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { execa, type Options } from 'execa';
import { callingSections } from '../instance/nesting.ts';
import type { Account } from '../system/accounts.ts';
import { endSession, KILL_AFTER_MS, type ProcessToken, tokenOf } from '../system/processes.ts';
import { forward } from '../system/streams.ts';
import { type Berth, PRELUDE_FILE } from './berth.ts';
import { type Capture, STREAMS, type StreamName } from './capture.ts';
import { type Pump, pump } from './pump.ts';

export type Output = Record<StreamName, Capture>;

export interface Ending {
  status: 'ok' | 'failed' | 'timeout' | 'interrupted';
  exitCode: number | null;
  signal: string | null;
}

export interface Supervision {
  timeoutMs?: number | null | undefined;
  interrupt: AbortSignal;
  /** Descriptors that get a copy of a stream as it arrives. */
  echo?: Partial<Record<StreamName, number>>;
  /** Called when the shell exists but has run nothing yet. If it throws, the shell never does. */
  onStart?: ((shell: ProcessToken, output: Output) => void) | undefined;
}

interface Launch {
  command: string[];
  env: NodeJS.ProcessEnv;
  script: { name: string; content: Buffer };
  /** The user that the command switches to. */
  stranger: Account | undefined;
  extraFd: number | undefined;
}

/** Each level of nesting kills a little earlier, so that a nested rc is done before it is killed itself. */
const NESTED_LEAD_MS = 250;

/** Spawns the shell on the berth's pipes and scripts, and adds the readers of the pipes to `pumps`. */
function spawnShell(berth: Berth, output: Output, echo: Supervision['echo'], launch: Launch, pumps: Pump[]) {
  const fds: number[] = [];
  const open = (name: string, flags: number): void => {
    const fd = openSync(join(berth.dir, name), flags);
    fds.push(fd);
    // /dev/stderr and /dev/fd/3 are opened anew, which checks the owner though not the directory.
    if (launch.stranger) fchownSync(fd, launch.stranger.uid, launch.stranger.gid);
  };
  try {
    writeFileSync(join(berth.dir, launch.script.name), launch.script.content, { mode: 0o600 });
    for (const name of STREAMS) {
      const reader = openSync(join(berth.dir, name), constants.O_RDONLY | constants.O_NONBLOCK);
      const copyTo = echo?.[name];
      const sink = (chunk: Buffer): Promise<void> | undefined => {
        output[name].append(chunk);
        return copyTo === undefined ? undefined : forward(chunk, copyTo);
      };
      pumps.push(pump(reader, berth.buffers[name], sink));
      open(name, constants.O_WRONLY);
    }
    open(PRELUDE_FILE, constants.O_RDONLY);
    open(launch.script.name, constants.O_RDONLY);
    const [file = '', ...args] = launch.command;
    const stdio = ['pipe', ...fds, ...(launch.extraFd === undefined ? [] : [launch.extraFd])];
    return execa(file, args, {
      // execa's types know only descriptors up to 9.
      stdio: stdio as unknown as NonNullable<Options['stdio']>,
      env: launch.env,
      extendEnv: false,
      detached: true,
      buffer: false,
      reject: false,
    });
  } finally {
    for (const fd of fds) closeSync(fd);
  }
}

/** Lets the waiting shell go, and ends its whole session on a timeout or an interrupt. */
async function supervise(
  shell: ReturnType<typeof spawnShell>,
  output: Output,
  supervision: Supervision,
): Promise<Ending> {
  const { pid } = shell;
  const { interrupt, timeoutMs } = supervision;
  if (pid === undefined) throw new Error(`cannot start the shell: ${(await shell).originalMessage}`);
  const token = tokenOf(pid);
  try {
    supervision.onStart?.(token, output);
    if (!interrupt.aborted) shell.stdin?.write(`${[...callingSections(), token].join(' ')}\n`);
  } finally {
    shell.stdin?.end();
  }
  let stopped: { status: Ending['status']; done: Promise<void> } | undefined;
  const stop = (status: Ending['status']): void => {
    stopped ??= { status, done: endSession(pid, KILL_AFTER_MS - NESTED_LEAD_MS * callingSections().length) };
  };
  const onInterrupt = (): void => stop('interrupted');
  const timer = timeoutMs ? setTimeout(stop, timeoutMs, 'timeout') : undefined;
  if (interrupt.aborted) onInterrupt();
  // Any number of sections may be listening at once.
  setMaxListeners(0, interrupt);
  interrupt.addEventListener('abort', onInterrupt);
  const { exitCode = null, signal = null } = await shell;
  clearTimeout(timer);
  interrupt.removeEventListener('abort', onInterrupt);
  await stopped?.done;
  return { status: stopped?.status ?? (exitCode === 0 ? 'ok' : 'failed'), exitCode, signal };
}

/** `isQuiet` tells that the section left nothing behind that could still write to the pipes. */
export async function runShell(
  berth: Berth,
  output: Output,
  supervision: Supervision,
  launch: Launch,
): Promise<Ending & { isQuiet: boolean }> {
  const pumps: Pump[] = [];
  const finishPumps = (): Promise<boolean[]> => Promise.all(pumps.splice(0).map((reader) => reader.finish()));
  try {
    const ending = await supervise(spawnShell(berth, output, supervision.echo, launch, pumps), output, supervision);
    return { ...ending, isQuiet: (await finishPumps()).every(Boolean) };
  } finally {
    await finishPumps();
  }
}
