// A log's directory often belongs to the daemon's user, who can swap anything in it for a link at any moment. So root
// opens each directory once, step by step, and reaches the files through that descriptor.

import type { Stats } from 'node:fs';
import {
  chmodSync,
  closeSync,
  constants,
  existsSync,
  fchmodSync,
  fstatSync,
  lstatSync,
  mkdirSync,
  openSync,
  readdirSync,
  readlinkSync,
  statSync,
} from 'node:fs';
import { basename, dirname } from 'node:path';
import { causeOf, codeOf, RcError } from '../errors.ts';
import { isRoot } from '../system/accounts.ts';

export interface Directory {
  /** A path to it that no rename or link can redirect. */
  path: string;
  /** The path that the user wrote. */
  shown: string;
  /** Someone other than root can change what is in it. */
  isShared: boolean;
}

const MAX_LINKS = 40;
const STICKY = 0o1000;
const opened: Directory[] = [];

const pathOf = (fd: number): string => `/proc/${process.pid}/fd/${fd}`;
const isShared = ({ uid, mode }: Stats): boolean => uid !== 0 || Boolean(mode & 0o022);
const openBelow = (fd: number, name: string): number =>
  openSync(`${pathOf(fd)}/${name}`, constants.O_RDONLY | constants.O_DIRECTORY | constants.O_NOFOLLOW);

/** Opens `path` from the directory `start`. A link that another user could have placed must lead to a directory of that user's. */
function walk(start: number, path: string, links: { count: number }, mayCreate: boolean): number {
  let fd = path.startsWith('/') ? openSync('/', constants.O_RDONLY) : openBelow(start, '.');
  const names = path.split('/').filter(Boolean);
  for (const [i, name] of names.entries()) {
    const [parent, entryPath] = [fd, `${pathOf(fd)}/${name}`];
    try {
      const entry = lstatSync(entryPath, { throwIfNoEntry: false });
      const isNew = !entry && mayCreate && i === names.length - 1;
      if (isNew) mkdirSync(entryPath, { mode: 0o755 });
      if (entry?.isSymbolicLink()) {
        if (++links.count > MAX_LINKS) throw new RcError('too many symbolic links');
        const around = fstatSync(parent);
        const isOpenToAll = Boolean(around.mode & 0o022) && !(around.mode & STICKY);
        const placer = entry.uid || around.uid;
        fd = walk(parent, readlinkSync(entryPath), links, false);
        // Between the two looks at the link, its placer may have swapped it, but only for another of their own.
        if (placer === 0 ? isOpenToAll : fstatSync(fd).uid !== placer) {
          throw new RcError(`"${name}" is a symbolic link that another user controls, which root does not follow`);
        }
      } else {
        fd = openBelow(parent, name);
        if (isNew && readdirSync(pathOf(fd)).length === 0 && !(fstatSync(fd).mode & ~0o40755)) fchmodSync(fd, 0o755);
      }
    } finally {
      closeSync(parent);
    }
  }
  return fd;
}

export function openDirectory(shown: string, mayCreate = false, base?: Directory): Directory {
  const isBelow = base !== undefined && !/^\.?\//.test(shown);
  const full = isBelow ? `${base.shown}/${shown}` : shown;
  if (!isRoot()) {
    if (mayCreate && !existsSync(full)) {
      mkdirSync(full);
      chmodSync(full, 0o755);
    }
    statSync(full);
    return { path: full, shown: full, isShared: false };
  }
  const start = openSync(isBelow ? base.path : shown.startsWith('/') ? '/' : '.', constants.O_RDONLY);
  try {
    const fd = walk(start, shown, { count: 0 }, mayCreate);
    const directory = { path: pathOf(fd), shown: full, isShared: isShared(fstatSync(fd)) };
    opened.push(directory);
    return directory;
  } catch (error) {
    throw Object.assign(new RcError(`${full}: ${causeOf(error)}`), { code: codeOf(error) });
  } finally {
    closeSync(start);
  }
}

/** A text with the directories' names in place of their descriptors. */
export function withNames(text: string): string {
  return text.replace(
    /\/proc\/\d+\/fd\/\d+/g,
    (path) => opened.find((directory) => directory.path === path)?.shown ?? path,
  );
}

export function isInSharedDirectory(path: string): boolean {
  return opened.some((directory) => directory.isShared && directory.path === dirname(path));
}

export function closeDirectories(): void {
  for (const { path } of opened.splice(0)) closeSync(Number(basename(path)));
}
