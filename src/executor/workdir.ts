// A berth is where a section runs: a private directory with its scripts and two FIFOs for its output.
// They have to be real pipes. `>/dev/stderr` cannot open a socket, and it truncates a file.

import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { execa } from 'execa';
import { assetPath } from '../assets.ts';
import { RcError } from '../errors.ts';
import type { StreamName } from '../system/capture.ts';
import { STREAMS } from '../system/capture.ts';
import { callerPath, SYSTEM_PATH } from '../system/programs.ts';
import type { TempOptions } from './temp-dir.ts';
import { makeTempDir } from './temp-dir.ts';

export interface Berth {
  dir: string;
  buffers: Record<StreamName, Buffer>;
  /** Removes the files, and leaves whatever still writes to the pipes to their keeper. */
  release(): void;
}

export const PRELUDE_FILE = 'prelude.sh';

async function openBerth(prelude: Buffer, options: TempOptions): Promise<Berth> {
  const dir = makeTempDir(options, { [PRELUDE_FILE]: prelude });
  const keeper = execa('/bin/sh', [assetPath('src/executor/hold-pipes.sh'), dir, options.keep ? 'keep' : ''], {
    env: { PATH: [...SYSTEM_PATH, ...callerPath()].join(':') },
    extendEnv: false,
    cwd: '/',
    detached: true,
    reject: false,
  });
  const release = (): void => {
    const doomed = options.keep ? STREAMS.map((name) => join(dir, name)) : [dir];
    for (const path of doomed) rmSync(path, { recursive: true, force: true });
    keeper.stdin?.end();
    keeper.unref();
  };
  const failure = await Promise.race([
    once(keeper.stdout, 'data').then(() => undefined),
    keeper.then((result) => result.stderr || result.shortMessage || 'the keeper ended'),
  ]);
  if (failure) {
    release();
    throw new RcError(`cannot make pipes in ${dir}: ${failure}`);
  }
  return { dir, buffers: { stdout: Buffer.allocUnsafe(65536), stderr: Buffer.allocUnsafe(65536) }, release };
}

export interface BerthPool {
  take(): Promise<Berth>;
  giveBack(berth: Berth, isReusable: boolean): void;
  /** Returns the directories that --keep has kept. */
  close(): string[];
}

/** A berth costs several processes to make, so one whose pipes have no writer left is used again. */
export function createBerthPool(prelude: Buffer, options: TempOptions): BerthPool {
  const idle: Berth[] = [];
  const kept: string[] = [];
  return {
    async take() {
      for (let berth = idle.pop(); berth; berth = idle.pop()) {
        // An earlier section may have been the one that cleans /tmp.
        if ([PRELUDE_FILE, ...STREAMS].every((name) => existsSync(join(berth.dir, name)))) return berth;
        berth.release();
      }
      const berth = await openBerth(prelude, options);
      if (options.keep) kept.push(berth.dir);
      return berth;
    },
    giveBack(berth, isReusable) {
      if (isReusable) idle.push(berth);
      else berth.release();
    },
    close() {
      for (const berth of idle.splice(0)) berth.release();
      return kept;
    },
  };
}
