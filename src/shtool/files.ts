// The file operations of a rotation. A log's directory often belongs to the daemon's user, so as root they
// follow no symlink in a file's place, and change owners and modes only through open descriptors.

import {
  closeSync,
  constants,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  futimesSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import type { SyncOptions } from 'execa';
import { codeOf, RcError } from '../errors.ts';
import { isRoot } from '../system/accounts.ts';
import { runProgram } from '../system/run-program.ts';
import type { Compressor, RotateOptions } from './options.ts';

type Attributes = Pick<RotateOptions, 'owner' | 'group' | 'mode'>;

function withFile<T>(path: string, flags: number, work: (fd: number) => T): T {
  const fd = openSync(path, flags | constants.O_NONBLOCK | (isRoot() ? constants.O_NOFOLLOW : 0), 0o666);
  try {
    if (!fstatSync(fd).isFile()) throw new RcError(`${path} is not a regular file`);
    return work(fd);
  } finally {
    closeSync(fd);
  }
}

/** Runs a program on open files, and throws with its last words if it fails. */
function runOn(files: [stdin: number, stdout: number | 'ignore'], command: string[], purpose: string): void {
  const stdio = [...files, 'pipe'] as unknown as NonNullable<SyncOptions['stdio']>;
  const [file] = command;
  const result = runProgram(command, { stdio });
  if (!result.failed) return;
  const cause = result.code === 'ENOENT' ? `${file} is not installed` : String(result.stderr).trim().split('\n')[0];
  throw new RcError(
    `cannot ${purpose}: ${cause || `${file} ended with ${result.signal ?? `exit code ${result.exitCode}`}`}`,
  );
}

function applyAttributes(fd: number, path: string, { owner, group, mode }: Attributes): void {
  const changes = { chown: owner, chgrp: group, chmod: mode === '-' ? undefined : mode };
  for (const [program, value] of Object.entries(changes)) {
    if (value) runOn([fd, 'ignore'], [program, '--', value, '/dev/stdin'], `${program} ${path} to ${value}`);
  }
}

export function setAttributes(path: string, attributes: Attributes): void {
  withFile(path, constants.O_RDONLY, (fd) => applyAttributes(fd, path, attributes));
}

/** An empty log in the old one's place. If the daemon has been quicker, its file stays. */
export function recreate(path: string, attributes: Attributes): void {
  withFile(path, constants.O_WRONLY | constants.O_CREAT, (fd) => {
    if (isRoot() && fstatSync(fd).nlink > 1) throw new RcError(`${path} has become a link to another file`);
    applyAttributes(fd, path, attributes);
  });
}

/** Makes `target` from `source`. The name appears only once the content is whole and on disk. */
function derive(source: string, target: string, fill: (from: number, to: number, standardMode: number) => void): void {
  const partial = `${target}.partial`;
  rmSync(partial, { force: true });
  try {
    withFile(source, constants.O_RDONLY, (from) =>
      withFile(partial, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL, (to) => {
        const { mode } = fstatSync(to);
        fchmodSync(to, 0o600);
        fill(from, to, mode);
        fsyncSync(to);
      }),
    );
    renameSync(partial, target);
  } finally {
    rmSync(partial, { force: true });
  }
}

export function compress(source: string, target: string, { command }: Compressor): void {
  derive(source, target, (from, to, standardMode) => {
    runOn([from, to], command, `compress ${source}, which is kept`);
    fchmodSync(to, standardMode);
  });
}

/** Like `cp -p`. With `truncate`, empties the source afterwards. */
export function copy(source: string, target: string, truncate: boolean): void {
  derive(source, target, (from, to) => {
    const buffer = Buffer.allocUnsafe(1024 * 1024);
    for (let size = readSync(from, buffer); size > 0; size = readSync(from, buffer))
      writeFileSync(to, buffer.subarray(0, size));
    const { uid, gid, mode, atime, mtime } = fstatSync(from);
    try {
      fchownSync(to, uid, gid);
    } catch (error) {
      if (codeOf(error) !== 'EPERM') throw error;
    }
    fchmodSync(to, mode);
    futimesSync(to, atime, mtime);
  });
  if (truncate) withFile(source, constants.O_WRONLY, (fd) => ftruncateSync(fd));
}

export function move(source: string, target: string): void {
  try {
    renameSync(source, target);
  } catch (error) {
    if (codeOf(error) !== 'EXDEV') throw error;
    copy(source, target, false);
    rmSync(source);
  }
}
