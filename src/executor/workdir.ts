// A section's private directory, with its scripts and two FIFOs for its output.
// They have to be real pipes. `>/dev/stderr` cannot open a socket, and it truncates a file.

import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { assetPath } from '../assets.ts';
import { RcError } from '../errors.ts';
import { STREAMS, type StreamName } from '../system/capture.ts';
import { callerPath, SYSTEM_PATH } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { makeTempDir, type TempOptions } from './temp-dir.ts';

export interface Workdir {
  dir: string;
  buffers: Record<StreamName, Buffer>;
  /** Tells the holder of the pipes which shell runs here, so that it stays for as long if rc dies. */
  noteShell(pid: number | undefined): void;
  /** Removes the files, and leaves whatever still writes to the pipes to the process that holds them open. */
  release(isQuiet?: boolean): void;
}

export interface WorkdirOptions extends TempOptions {
  /** A descriptor that is to stay open for as long as a section may be running. */
  presence?: number | undefined;
}

export const PRELUDE_FILE = 'prelude.sh';

async function openWorkdir(prelude: Buffer, options: WorkdirOptions): Promise<Workdir> {
  const dir = makeTempDir(options, { [PRELUDE_FILE]: prelude });
  const pipeHolder = startProgram(
    ['/bin/sh', assetPath('src/executor/hold-pipes.sh'), dir, options.keep ? 'keep' : ''],
    {
      env: { PATH: [...SYSTEM_PATH, ...callerPath()].join(':') },
      extendEnv: false,
      // execa's types know only descriptors up to 9.
      stdio: ['pipe', 'pipe', 'pipe', 'ignore', 'ignore', 'ignore', (options.presence as 9 | undefined) ?? 'ignore'],
      // It may outlive rc by months, and must not keep a file system busy.
      cwd: '/',
      detached: true,
    },
  );
  const release = (isQuiet = false): void => {
    const doomed = options.keep ? STREAMS.map((name) => join(dir, name)) : [dir];
    for (const path of doomed) rmSync(path, { recursive: true, force: true });
    pipeHolder.stdin?.end(isQuiet ? 'quiet\n' : '');
    pipeHolder.unref();
  };
  const failure = await Promise.race([
    once(pipeHolder.stdout, 'data').then(() => undefined),
    pipeHolder.then((result) => result.stderr || result.shortMessage || 'hold-pipes.sh ended'),
  ]);
  if (failure) {
    release();
    throw new RcError(`cannot make pipes in ${dir}: ${failure}`);
  }
  const noteShell = (pid: number | undefined): void => void pipeHolder.stdin.write(`${pid ?? ''}\n`);
  return { dir, noteShell, buffers: { stdout: Buffer.allocUnsafe(65536), stderr: Buffer.allocUnsafe(65536) }, release };
}

export interface WorkdirPool {
  take(): Promise<Workdir>;
  giveBack(workdir: Workdir, isReusable: boolean): void;
  close(): void;
}

/** A workdir costs several processes to make, so one whose pipes have no writer left is used again. */
export function createWorkdirPool(makePrelude: () => Buffer, options: WorkdirOptions): WorkdirPool {
  const idle: Workdir[] = [];
  let prelude: Buffer | undefined;
  return {
    async take() {
      for (let workdir = idle.pop(); workdir; workdir = idle.pop()) {
        // An earlier section may have been the one that cleans /tmp.
        if ([PRELUDE_FILE, ...STREAMS].every((name) => existsSync(join(workdir.dir, name)))) return workdir;
        workdir.release();
      }
      prelude ??= makePrelude();
      return openWorkdir(prelude, options);
    },
    giveBack(workdir, isReusable) {
      if (isReusable) idle.push(workdir);
      else workdir.release();
    },
    close() {
      for (const workdir of idle.splice(0)) workdir.release(true);
    },
  };
}
