// Tells whether files have changed, without reading them. It goes by the time of the inode's last change, which
// every write, chmod and chown sets and no program can set back.

import { lstatSync, realpathSync, type Stats, statfsSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { quietly } from '../errors.ts';
import { checksum } from '../text/checksum.ts';

export interface FileState {
  /** Equal for as long as nothing changes. */
  digest: string;
  changeTimes: number[];
  /** A path on each of the file systems. */
  devices: Map<number, string>;
}

const IF_THERE = { throwIfNoEntry: false };
const [TYPE_BITS, LINK] = [0o170000, 0o120000];

/** Of `directories`, only the identity and the permissions count. A file that cannot be looked at throws. */
export function stateOfFiles(files: string[], directories: string[] = []): FileState {
  const [numbers, changeTimes, devices] = [[] as number[], [] as number[], new Map<number, string>()];
  const add = (path: string, stats: Stats | undefined, hasContent: boolean): void => {
    if (!stats) return void numbers.push(-1);
    numbers.push(stats.ino, stats.mode, stats.uid);
    if (hasContent) {
      numbers.push(stats.size, stats.ctimeMs);
      changeTimes.push(stats.ctimeMs);
      if (!devices.has(stats.dev)) devices.set(stats.dev, path);
    }
    if ((stats.mode & TYPE_BITS) !== LINK) return;
    const target = statSync(path, IF_THERE);
    add(path, target, hasContent);
    // Whoever may write the directory that a link points into can swap the target.
    if (target) add(path, statSync(dirname(realpathSync.native(path))), false);
  };
  for (const file of files) add(file, lstatSync(file, IF_THERE), true);
  for (const directory of directories) add(directory, lstatSync(directory, IF_THERE), false);
  // Any change raises the latest time, so the checksum does not stand alone.
  const latest = changeTimes.reduce((a, b) => Math.max(a, b), 0);
  return { digest: `${latest} ${checksum(new Uint8Array(new Float64Array(numbers).buffer))}`, changeTimes, devices };
}

/** NFS, SMB, CIFS, SMB2, Ceph, 9p, VirtualBox and FUSE may answer from a cache; FAT and exFAT keep no such time. */
const UNSURE_TYPES = [
  0x6969, 0x517b, 0xff534d42, 0xfe534d42, 0xc36400, 0x1021997, 0x786f4256, 0x65735546, 0x4d44, 0x2011bab0,
];

/** The kernel's clock for files moves in steps of up to 10 ms, and some file systems keep only whole seconds. */
export const grainOf = (changeTime: number): number => (changeTime % 1000 === 0 ? 2000 : 20);

export const keepsChangeTimes = ({ devices }: FileState): boolean =>
  [...devices.values()].every((path) => !UNSURE_TYPES.includes(quietly(() => statfsSync(path).type >>> 0) ?? 0));

/** Whether the state, taken at or after `since`, is also that of `since`, and is sure to show any later change. */
export function showsChanges(state: FileState, since: number): boolean {
  const now = Date.now();
  const isRecent = (time: number): boolean => time + grainOf(time) >= since && time - grainOf(time) <= now;
  return !state.changeTimes.some(isRecent) && keepsChangeTimes(state);
}

/** How many bytes this user can still write to the file system that holds `path`. */
export function freeBytes(path: string): number {
  const { bavail, bfree, bsize } = statfsSync(path);
  return (process.geteuid?.() === 0 ? bfree : bavail) * bsize;
}
