// What must outlast a database that cannot be written or read: small JSON files beside it.

import { existsSync, mkdirSync, readdirSync, rmdirSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';
import { currentAccount } from '../system/accounts.ts';
import { isPrivate, readSideFile, removeSideFile, writeSideFile } from '../system/side-file.ts';
import { checksum } from '../text/checksum.ts';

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
