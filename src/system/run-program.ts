// execa, with a directory that a child can always start in. Its own default is the name of rc's, which may be gone.
import { accessSync, constants, statSync } from 'node:fs';
import { execa, execaSync, type Options, type ResultPromise, type SyncOptions, type SyncResult } from 'execa';

/** rc's own directory, also if it was renamed or its name is not UTF-8; or / if it is gone or closed to rc. */
function workingDirectory(): string {
  const own = '/proc/self/cwd';
  try {
    accessSync(own, constants.X_OK);
    return statSync(own).nlink > 0 ? own : '/';
  } catch {
    return '/';
  }
}

/** A failure is in the result, and is not thrown. */
export function startProgram<const Given extends Options>(command: string[], options: Given): ResultPromise<Given> {
  const [file = '', ...args] = command;
  return execa(file, args, { cwd: workingDirectory(), reject: false, ...options }) as unknown as ResultPromise<Given>;
}

export function runProgram<const Given extends SyncOptions>(command: string[], options: Given): SyncResult<Given> {
  const [file = '', ...args] = command;
  return execaSync(file, args, { cwd: workingDirectory(), reject: false, ...options } as Given);
}
