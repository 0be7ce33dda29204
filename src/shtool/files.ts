// The file operations of a rotation. A log's directory often belongs to the daemon's user, so as root they
// follow no symlink in a file's place, and change owners and modes only through open descriptors.

import type { Stats } from 'node:fs';
import {
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  ftruncateSync,
  futimesSync,
  linkSync,
  mkdtempSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { SyncOptions } from 'execa';
import { codeOf, quietly, RcError } from '../errors.ts';
import { isRoot } from '../system/accounts.ts';
import { runProgram } from '../system/run-program.ts';
import { isInSharedDirectory } from './directory.ts';
import type { Compressor, RotateOptions } from './options.ts';

export interface Attributes extends Pick<RotateOptions, 'owner' | 'group' | 'mode'> {
  /** The log as it was. New files are like it in all that the options leave open. */
  like: Stats;
}

function withFile<T>(path: string, flags: number, work: (fd: number) => T): T {
  const fd = openSync(path, flags | constants.O_NONBLOCK | (isRoot() ? constants.O_NOFOLLOW : 0), 0o600);
  try {
    const stats = fstatSync(fd);
    if (!stats.isFile()) throw new RcError(`${path} is not a regular file`);
    if (stats.nlink > 1 && isInSharedDirectory(path)) {
      throw new RcError(`${path} has another name, and may be a file of someone else's; root leaves it alone`);
    }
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

function applyOptions(
  fd: number,
  path: string,
  changes: Partial<Record<'chown' | 'chgrp' | 'chmod', string | undefined>>,
): void {
  for (const [program, value] of Object.entries(changes)) {
    if (value && value !== '-')
      runOn([fd, 'ignore'], [program, '--', value, '/dev/stdin'], `${program} ${path} to ${value}`);
  }
}

/** Takes a new file, which only its maker can open, to its final state. It is never more open on the way. */
function applyAttributes(fd: number, path: string, { like, owner, group, mode }: Attributes): void {
  const mayChown = (uid: number, gid: number): boolean => quietly(() => fchownSync(fd, uid, gid) ?? true) ?? false;
  if (!owner) mayChown(like.uid, -1);
  const hasGroup = Boolean(group) || mayChown(-1, like.gid);
  applyOptions(fd, path, { chown: owner, chgrp: group });
  // The rights of the log's group must not go to another. Set-id bits are never passed on.
  const kept = like.mode & (hasGroup ? 0o777 : 0o707);
  fchmodSync(fd, mode && mode !== '-' ? modeFrom(kept, mode, path) : kept);
}

/** What chmod makes of `base`. It may be a change such as g-r, so it is tried on a file that holds nothing. */
function modeFrom(base: number, mode: string, path: string): number {
  if (/^[0-7]{1,4}$/.test(mode)) return Number.parseInt(mode, 8);
  const dir = mkdtempSync(join(tmpdir(), 'rc-mode-'));
  try {
    return withFile(join(dir, 'trial'), constants.O_WRONLY | constants.O_CREAT, (fd) => {
      fchmodSync(fd, base);
      applyOptions(fd, path, { chmod: mode });
      return fstatSync(fd).mode & 0o7777;
    });
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}

/** Throws unless root may treat the log as one, and returns its state. */
export function inspect(path: string): Stats {
  return isRoot() ? withFile(path, constants.O_RDONLY, (fd) => fstatSync(fd)) : statSync(path);
}

/** An empty log in the old one's place, which the daemon can write from its first moment. If the daemon has been quicker, its file stays. */
export function recreate(path: string, attributes: Attributes): void {
  const partial = `${path}.partial`;
  rmSync(partial, { force: true });
  try {
    withFile(partial, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL, (fd) =>
      applyAttributes(fd, path, attributes),
    );
    linkSync(partial, path);
  } catch (error) {
    const { owner, group, mode } = attributes;
    if (codeOf(error) === 'EEXIST')
      withFile(path, constants.O_WRONLY, (fd) => applyOptions(fd, path, { chown: owner, chgrp: group, chmod: mode }));
    // Some file systems have no hard links.
    else if (['EPERM', 'ENOTSUP'].includes(codeOf(error)) && existsSync(partial) && !existsSync(path))
      renameSync(partial, path);
    else throw error;
  } finally {
    rmSync(partial, { force: true });
  }
}

/** Makes `target` from `source`. The name appears only once the content is whole and on disk. */
function derive(source: string, target: string, fill: (from: number, to: number) => void): void {
  const partial = `${target}.partial`;
  rmSync(partial, { force: true });
  try {
    withFile(source, constants.O_RDONLY, (from) =>
      withFile(partial, constants.O_WRONLY | constants.O_CREAT | constants.O_EXCL, (to) => {
        fill(from, to);
        fsyncSync(to);
      }),
    );
    renameSync(partial, target);
  } finally {
    rmSync(partial, { force: true });
  }
}

export function compress(source: string, target: string, { command }: Compressor, options: RotateOptions): void {
  derive(source, target, (from, to) => {
    runOn([from, to], command, `compress ${source}, which is kept`);
    applyAttributes(to, target, { ...options, like: fstatSync(from) });
  });
}

/** Like `cp -p`. With `truncate`, empties the source afterwards. */
export function copy(source: string, target: string, truncate: boolean): void {
  derive(source, target, (from, to) => {
    const buffer = Buffer.allocUnsafe(1024 * 1024);
    for (let size = readSync(from, buffer); size > 0; size = readSync(from, buffer))
      writeFileSync(to, buffer.subarray(0, size));
    const like = fstatSync(from);
    applyAttributes(to, target, { like });
    futimesSync(to, like.atime, like.mtime);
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
