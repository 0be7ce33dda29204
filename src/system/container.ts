// Process 1 inherits every process whose parent has died, and has to reap it. Node reaps only its own children, while
// bash reaps any, so a daemon that finds itself as process 1 starts again below a bash.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readAsset } from '../assets.ts';
import { Status } from '../errors.ts';
import { readProc } from './processes.ts';
import { bashCommand, findProgram } from './programs.ts';
import { ignoreHangUp, onStopSignal } from './signals.ts';

/** The inits that Docker, Podman and images put in front of a container's program. */
const INITS = /^(?:docker-init|podman-init|tini|dumb-init|catatonit)/;
const REAPER_NAME = 'rc-init';

/** The number of the system call prctl. */
const PRCTL: Record<string, number> = {
  x64: 157,
  arm64: 167,
  riscv64: 167,
  loong64: 167,
  ppc64: 171,
  arm: 172,
  ia32: 172,
  s390x: 172,
};
const PR_SET_CHILD_SUBREAPER = 36;

/** Whether this is the program that a container was started for. */
export function isContainersProgram(): boolean {
  if (process.pid === 1 || readProc(`${process.ppid}/cmdline`).includes(`\0${REAPER_NAME}\0`)) return true;
  return process.ppid === 1 && INITS.test(readProc('1/comm'));
}

/** Returns the exit status of the new rc, or nothing if there is no way to start one. */
export async function restartUnderReaper(): Promise<number | undefined> {
  const own = [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
  const reaper = [...bashCommand(), '-c', readAsset('src/system/reap.sh'), REAPER_NAME, ...own];
  // From Node 22.15 on, bash can take the place of this process.
  (process as { execve?(file: string, words: string[], env: object): never }).execve?.(
    reaper[0] ?? '',
    reaper,
    process.env,
  );

  // Before that, this process stays, and Perl asks the kernel to give bash the orphans instead.
  const perl = findProgram('perl');
  const prctl = PRCTL[process.arch];
  if (!perl || !prctl) return undefined;
  const program = `syscall(${prctl}, ${PR_SET_CHILD_SUBREAPER}, 1, 0, 0, 0); exec @ARGV`;
  const child = spawn(perl, ['-e', program, '--', ...reaper], { stdio: 'inherit', detached: true });
  ignoreHangUp();
  onStopSignal(() => child.kill('SIGTERM'), false);
  const [status] = (await once(child, 'exit')) as [number | null];
  return status ?? Status.problem;
}
