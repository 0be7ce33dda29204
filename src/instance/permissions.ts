// Root runs what an instance's files say, so only its trusted owner may be able to change them.

import { accessSync, constants, lstatSync, realpathSync, type Stats, statSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { codeOf, quietly } from '../errors.ts';
import { type Account, groupsOf, isRoot } from '../system/accounts.ts';
import type { Locations } from './locations.ts';

const WRITABLE_BY_OTHERS = 0o022;
const STICKY = 0o1000;

function ownerOf(path: string): number {
  return statSync(path, { throwIfNoEntry: false })?.uid ?? 0;
}

/** The user who, besides root, may own the instance's files, or those of the package directory `dir`. */
export function trustedOwner(locations: Locations, dir?: string): number {
  if (dir === undefined) return ownerOf(locations.etc);
  return locations.rcfile.owner ?? ownerOf(basename(dir) === 'rc.d' ? dirname(dir) : locations.etc);
}

/** Nobody can write there, whatever the modes say. A Kubernetes ConfigMap has mode 777, and it cannot be changed. */
export function isOnReadOnlyMount(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return false;
  } catch (error) {
    return codeOf(error) === 'EROFS';
  }
}

function objection(path: string, stats: Stats, owner: number): string | undefined {
  if (stats.mode & WRITABLE_BY_OTHERS && !(stats.uid === 0 && isOnReadOnlyMount(path)))
    return 'is writable by group or others (mend it with chmod go-w)';
  if (stats.uid !== 0 && stats.uid !== owner) {
    return `belongs to uid ${stats.uid}, who is neither root nor the owner of the directory that holds rc.d`;
  }
  return undefined;
}

/** As root, throws if someone untrusted could change the file that has these `stats`. */
export function assertTrustedFile(path: string, stats: Stats, owner: number): void {
  const problem = isRoot() && objection(path, stats, owner);
  if (problem) throw new Error(`refused as root: it ${problem}`);
}

/** As root, throws if someone untrusted could change `path`. A missing path passes. */
export function assertTrusted(path: string, owner: number): void {
  const entry = isRoot() ? lstatSync(path, { throwIfNoEntry: false }) : undefined;
  if (!entry) return;
  const isLink = entry.isSymbolicLink();
  assertTrustedFile(path, isLink ? statSync(path) : entry, owner);
  if (!isLink) return;
  // Whoever may write the directory that a link points into can swap the target.
  const home = dirname(realpathSync(path));
  const stats = statSync(home);
  const homeProblem = stats.mode & STICKY ? undefined : objection(home, stats, owner);
  if (homeProblem) throw new Error(`refused as root: it links into ${home}, which ${homeProblem}`);
}

/** Tells whether an account may read a file, by the modes of the file and of the directories above it. */
export function readabilityFor(account: Account): (file: string) => boolean {
  let groups: number[] | undefined;
  const allows = (path: string, bit: number): boolean => {
    const { mode, uid, gid } = statSync(path);
    if (uid === account.uid) return Boolean(mode & (bit << 6));
    if (Boolean(mode & (bit << 3)) === Boolean(mode & bit)) return Boolean(mode & bit);
    groups ??= groupsOf(account);
    return Boolean(mode & (groups.includes(gid) ? bit << 3 : bit));
  };
  const entered = new Map<string, boolean>();
  const mayEnter = (dir: string): boolean => {
    entered.set(dir, entered.get(dir) ?? (allows(dir, 1) && (dir === '/' || mayEnter(dirname(dir)))));
    return entered.get(dir) ?? false;
  };
  return (file) =>
    account.uid === 0 || (quietly(() => allows(file, 4) && mayEnter(dirname(realpathSync(file)))) ?? false);
}
