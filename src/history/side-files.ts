// What must outlast a database that cannot be written or read: small JSON files beside it.
import {
  closeSync,
  existsSync,
  fsyncSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  unlinkSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';
import { currentAccount } from '../system/accounts.ts';
import { currentNamespace } from '../system/processes.ts';
import { checksum } from '../text/checksum.ts';

/** Only what no one else could have written is read: such a file may hold a command that root runs. */
function isPrivate(path: string, follow = false): boolean {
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
export function writeSideFile(file: string, content: unknown, isDurable = true): boolean {
  const partial = `${file}.${process.pid}-${currentNamespace()}.partial`;
  try {
    rmSync(partial, { force: true });
    const fd = openSync(partial, 'wx', 0o600);
    try {
      writeFileSync(fd, JSON.stringify(content));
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

/** Directories on other file systems, for when the state's is full or read-only. */
export function spareDirectories({ state }: Locations): string[] {
  const name = `rc-scheduler-${currentAccount().uid}-${(checksum(Buffer.from(state)) >>> 0).toString(16)}`;
  return ['/dev/shm', '/tmp'].map((parent) => join(parent, name));
}

/** Writes `folder/name` in the state directory, or failing that in a spare one. */
export function writeAnywhere(locations: Locations, folder: string, name: string, content: unknown): boolean {
  return [locations.state, ...spareDirectories(locations)].some((dir) => {
    try {
      if (dir !== locations.state) mkdirSync(dir, { recursive: true, mode: 0o700 });
      if (!isPrivate(dir, dir === locations.state)) return false;
      mkdirSync(join(dir, folder), { recursive: true, mode: 0o700 });
    } catch {
      return false;
    }
    return writeSideFile(join(dir, folder, name), content);
  });
}

/** All that `writeAnywhere` has put in a folder. */
export function readEverywhere<T>(locations: Locations, folder: string): { content: T; remove(): void }[] {
  return [locations.state, ...spareDirectories(locations)].flatMap((dir) => {
    const path = join(dir, folder);
    const remove = (file: string): void => {
      removeSideFile(file);
      rmdirSync(path);
      if (dir !== locations.state) rmdirSync(dir);
    };
    const names =
      quietly(() => (existsSync(path) && isPrivate(dir, dir === locations.state) ? readdirSync(path) : [])) ?? [];
    return names.flatMap((name) => {
      const content = name.endsWith('.partial') ? undefined : readSideFile<T>(join(path, name));
      return content === undefined ? [] : { content, remove: () => quietly(() => remove(join(path, name))) };
    });
  });
}
