import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readAsset } from '../assets.ts';
import { codeOf, locate, RcError } from '../errors.ts';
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

export function initInstance(locations: Locations): { path: string; isNew: boolean }[] {
  const dir = createDirectories(locations);
  const example = join(dir, 'rc.example');
  const wantsExample = existsSync(example) || readdirSync(dir).length === 0;
  const files: [path: string, template: string][] = [
    [join(locations.etc, 'rc.conf'), 'rc.conf'],
    [join(locations.etc, 'rc.schedule'), 'rc.schedule'],
  ];
  if (wantsExample) files.push([example, 'rc.example']);
  return files.map(([path, template]) => ({
    path,
    isNew: createFile(path, readAsset(`contrib/skeleton/${template}`), 0o644),
  }));
}
