import { readdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { quietly } from '../errors.ts';
import { type FileState, stateOfFiles } from '../system/file-state.ts';
import { confFiles, funcFiles, type Locations, packageDirs, scheduleFile } from './locations.ts';

/** Covers all that `loadInstance` reads, and all whose permissions it checks. Nothing if something cannot be seen. */
export function stateOfInstance(at: Locations): FileState | undefined {
  const dirs = packageDirs(at);
  const packages = dirs.flatMap((dir) => (quietly(() => readdirSync(dir)) ?? []).map((name) => `${dir}/${name}`));
  const given = at.file === null ? [] : [at.file];
  const files = packages.concat(dirs, given, confFiles(at), funcFiles(at), scheduleFile(at));
  const above = [...dirs, ...given, ...given.map(dirname)].map(dirname);
  return quietly(() => stateOfFiles(files, [at.prefix || '/', at.etc, ...above]));
}
