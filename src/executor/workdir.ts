// A private directory with the scripts of some sections, and two FIFOs for the output of each.
// They have to be real pipes. `>/dev/stderr` cannot open a socket, and it truncates a file.

import { once } from 'node:events';
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import type { Options, ResultPromise } from 'execa';
import { assetPath } from '../assets.ts';
import { RcError } from '../errors.ts';
import type { StreamName } from '../system/capture.ts';
import { bashCommand, callerPath, SYSTEM_PATH } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import type { TempOptions } from './temp-dir.ts';
import { makeTempDir } from './temp-dir.ts';

/** The pipes of one section at a time. */
export interface PipePair {
  dir: string;
  /** Tells its files from the others in the directory. */
  number: number;
  pipes: Record<StreamName, string>;
  buffers: Record<StreamName, Buffer>;
  /** A file with this content, which the sections in the directory share. */
  fileOf(prelude: Buffer): string;
  /** Tells the holder of the pipes which shell runs here, so that it stays for as long if rc dies. */
  noteShell(pid: number): void;
  /** Call when the shell has ended. Whatever still writes to the pipes is left to their holder. */
  noteEnd(isQuiet: boolean): void;
}

export interface WorkdirOptions extends TempOptions {
  /** A descriptor that is to stay open for as long as a section may be running. */
  presence?: number | undefined;
}

interface Workdir {
  pairs: PipePair[];
  /** Removes the files. */
  release(): void;
}

const PRELUDE_FILE = 'prelude.sh';
const BUFFER_BYTES = 65536;
/** The holder has two descriptors for each. */
const MOST_PAIRS = 64;

function startHolder(dir: string, count: number, options: WorkdirOptions): ResultPromise {
  const words = [assetPath('src/executor/hold-pipes.sh'), dir, String(count), options.keep ? 'keep' : ''];
  return startProgram([...bashCommand(), ...words], {
    env: { PATH: [...SYSTEM_PATH, ...callerPath()].join(':') },
    extendEnv: false,
    // execa's types know only descriptors up to 9.
    stdio: ['pipe', 'pipe', 'pipe', 'ignore', 'ignore', 'ignore', (options.presence as 9 | undefined) ?? 'ignore'],
    // It may outlive rc by months, and must not keep a file system busy.
    cwd: '/',
    detached: true,
  } as Options);
}

async function openWorkdir(count: number, firstPrelude: Buffer, options: WorkdirOptions): Promise<Workdir> {
  const dir = makeTempDir(options, { [PRELUDE_FILE]: firstPrelude });
  const holder = startHolder(dir, count, options);
  const preludes = new Map([[firstPrelude, join(dir, PRELUDE_FILE)]]);
  const fileOf = (prelude: Buffer): string => {
    const file = preludes.get(prelude) ?? join(dir, `prelude-${preludes.size + 1}.sh`);
    preludes.set(prelude, file);
    if (!existsSync(file)) writeFileSync(file, prelude, { mode: 0o600 });
    return file;
  };
  const pairs = Array.from(
    { length: count },
    (_, number): PipePair => ({
      dir,
      number,
      pipes: { stdout: join(dir, `${number}.stdout`), stderr: join(dir, `${number}.stderr`) },
      buffers: { stdout: Buffer.allocUnsafe(BUFFER_BYTES), stderr: Buffer.allocUnsafe(BUFFER_BYTES) },
      fileOf,
      noteShell: (pid) => void holder.stdin?.write(`runs ${number} ${pid}\n`),
      noteEnd: (isQuiet) => void holder.stdin?.write(`${isQuiet ? 'quiet' : 'busy'} ${number}\n`),
    }),
  );
  const release = (): void => {
    const doomed = options.keep ? pairs.flatMap(({ pipes }) => Object.values(pipes)) : [dir];
    for (const path of doomed) rmSync(path, { recursive: true, force: true });
    holder.stdin?.end();
    holder.unref();
  };
  const failure = await Promise.race([
    once(holder.stdout as Readable, 'data').then(() => undefined),
    holder.then((result) => String(result.stderr || result.shortMessage || 'hold-pipes.sh ended')),
  ]);
  if (!failure) return { pairs, release };
  release();
  throw new RcError(`cannot make pipes in ${dir}: ${failure}`);
}

export interface PipePool {
  /** `prelude` is what the section will need room for. */
  take(prelude: Buffer): Promise<PipePair>;
  /** For a pair whose pipes have no writer left, and that no other user has had. */
  giveBack(pair: PipePair): void;
  close(): void;
}

/** A workdir costs several processes to make, so it serves all sections that start together, and its pairs are used again. */
export function createPipePool(options: WorkdirOptions): PipePool {
  const workdirs: Workdir[] = [];
  const free: PipePair[] = [];
  let waiting = 0;
  let opening: Promise<void> | undefined;

  const openMore = async (prelude: Buffer): Promise<void> => {
    // Whoever has needed many is likely to need as many again.
    const made = workdirs.reduce((sum, { pairs }) => sum + pairs.length, 0);
    const workdir = await openWorkdir(Math.min(Math.max(waiting, made), MOST_PAIRS), prelude, options);
    workdirs.push(workdir);
    free.push(...workdir.pairs.toReversed());
  };

  return {
    async take(prelude) {
      for (;;) {
        const pair = free.pop();
        // An earlier section may have been the one that cleans /tmp.
        if (pair && Object.values(pair.pipes).every(existsSync)) return pair;
        if (pair) continue;
        waiting++;
        // The others that start with this one get a moment to ask too.
        opening ??= Promise.resolve()
          .then(() => openMore(prelude))
          .finally(() => {
            opening = undefined;
          });
        await opening.finally(() => waiting--);
      }
    },
    giveBack: (pair) => void free.push(pair),
    close() {
      free.length = 0;
      for (const workdir of workdirs.splice(0)) workdir.release();
    },
  };
}
