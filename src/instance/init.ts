import {
  closeSync,
  existsSync,
  fchmodSync,
  fchownSync,
  fstatSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readAsset } from '../assets.ts';
import { codeOf, locate, quietly, RcError } from '../errors.ts';
import { type Locations, packageDirs } from './locations.ts';

/** Makes the instance's directories, with modes that root accepts under any umask. Returns where packages go. */
export function createDirectories(locations: Locations): string {
  const [dir = join(locations.etc, 'rc.d')] = packageDirs(locations);
  for (const path of [locations.etc, dir]) {
    try {
      mkdirSync(path, { recursive: true, mode: 0o755 });
    } catch (error) {
      throw new RcError(`cannot create ${locate(path, error)}`);
    }
  }
  return dir;
}

/** Writes a file that does not exist yet, and tells whether it did. */
export function createFile(path: string, content: string | Buffer, mode: number): boolean {
  try {
    writeFileSync(path, content, { flag: 'wx', mode });
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw new RcError(`cannot create ${locate(path, error)}`);
  }
}

function fromSkeleton(dir: string, name: string): { path: string; isNew: boolean } {
  const path = join(dir, name);
  return { path, isNew: createFile(path, readAsset(`contrib/skeleton/${name}`), 0o644) };
}

/** Writes a commented rc.conf and rc.schedule, unless they exist. */
export function createSettingFiles({ etc }: Locations): { path: string; isNew: boolean }[] {
  return ['rc.conf', 'rc.schedule'].map((name) => fromSkeleton(etc, name));
}

export function initInstance(locations: Locations): { path: string; isNew: boolean }[] {
  const dir = createDirectories(locations);
  const wantsExample = existsSync(join(dir, 'rc.example')) || readdirSync(dir).length === 0;
  return [...createSettingFiles(locations), ...(wantsExample ? [fromSkeleton(dir, 'rc.example')] : [])];
}

/** Replaces a file in one step, through any link to it. It keeps its mode and owners. */
export function replaceFile(path: string, content: Buffer, newMode: number): void {
  const target = existsSync(path) ? realpathSync(path) : path;
  const like = statSync(target, { throwIfNoEntry: false });
  // Neither rc nor cron takes a file of such a name.
  const partial = join(dirname(target), `.${basename(target)}.${process.pid}.tmp`);
  try {
    const fd = openSync(partial, 'wx', 0o600);
    try {
      writeFileSync(fd, content);
      if (like && (like.uid !== fstatSync(fd).uid || like.gid !== fstatSync(fd).gid))
        fchownSync(fd, like.uid, like.gid);
      fchmodSync(fd, like ? like.mode & 0o7777 : newMode);
      fsyncSync(fd);
    } finally {
      closeSync(fd);
    }
    renameSync(partial, target);
  } catch (error) {
    quietly(() => rmSync(partial, { force: true }));
    throw new RcError(`cannot write ${locate(path, error)}`);
  }
}
