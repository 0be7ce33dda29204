// Small JSON files that only rc writes.

import {
  closeSync,
  fsyncSync,
  lstatSync,
  openSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { currentAccount } from './accounts.ts';
import { currentNamespace } from './processes.ts';

/** Only what no one else could have written is read: such a file may hold a command that root runs. */
export function isPrivate(path: string, follow = false): boolean {
  const stats = (follow ? statSync : lstatSync)(path, { throwIfNoEntry: false });
  return stats !== undefined && stats.uid === currentAccount().uid && !stats.isSymbolicLink() && !(stats.mode & 0o022);
}

/** Nothing if the file is missing, damaged or not to be trusted. */
export function readSideFile<T>(file: string): T | undefined {
  try {
    return isPrivate(file) ? (JSON.parse(readFileSync(file, 'utf8')) as T) : undefined;
  } catch {
    return undefined;
  }
}

/** Replaces the file in one step, and tells whether that worked. */
export const writeSideFile = (file: string, content: unknown, isDurable = true): boolean =>
  writeSideText(file, JSON.stringify(content), isDurable);

export function writeSideText(file: string, text: string, isDurable: boolean): boolean {
  const partial = `${file}.${process.pid}-${currentNamespace()}.partial`;
  try {
    rmSync(partial, { force: true });
    const fd = openSync(partial, 'wx', 0o600);
    try {
      writeFileSync(fd, text);
      if (isDurable) fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
    renameSync(partial, file);
    return true;
  } catch {
    removeSideFile(partial);
    return false;
  }
}

export function removeSideFile(file: string): boolean {
  try {
    unlinkSync(file);
    return true;
  } catch {
    return false;
  }
}
