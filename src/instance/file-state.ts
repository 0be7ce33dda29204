import { readdirSync } from 'node:fs';
import { hostname } from 'node:os';
import { dirname } from 'node:path';
import { assetPath } from '../assets.ts';
import { quietly } from '../errors.ts';
import { type FileState, stateOfFiles } from '../system/file-state.ts';
import { cronNoteFile, daemonNoteFile, readCronNote, takeOverJournalFile } from './cron.ts';
import { confFiles, funcFiles, type Locations, packageDirs, scheduleFile } from './locations.ts';

const namesIn = (dir: string): string[] => (quietly(() => readdirSync(dir)) ?? []).map((name) => `${dir}/${name}`);

/** Which crontabs count depends on the configuration, so this goes by the note of the last tick, and covers that too. */
function cronFiles(at: Locations): string[] {
  const { watched } = readCronNote(at);
  return [cronNoteFile(at), daemonNoteFile(at), takeOverJournalFile(at), ...watched, ...watched.flatMap(namesIn)];
}

/** Covers all that `loadInstance` reads, and all whose permissions it checks. Nothing if something cannot be seen. */
export function stateOfInstance(at: Locations): FileState | undefined {
  const dirs = packageDirs(at);
  const packages = dirs.flatMap(namesIn);
  const given = at.file === null ? [] : [at.file];
  const files = packages.concat(dirs, given, confFiles(at), funcFiles(at), scheduleFile(at), cronFiles(at));
  const above = [...dirs, ...given, ...given.map(dirname)].map(dirname);
  return quietly(() => stateOfFiles(files, [at.prefix || '/', at.etc, ...above]));
}

/** Covers rc itself, and the files of the zones that it has used. */
export function stateOfProgram(zoneFiles: string[]): FileState {
  const own = ['package.json', 'dist/rc.bundle.js', 'schedules/default.schedule'];
  return stateOfFiles([...own.map(assetPath), ...zoneFiles]);
}

/** What else the reading of an instance depends on. */
export const surroundingsOfProcess = (): unknown[] => [
  process.version,
  process.geteuid?.(),
  hostname(),
  process.env.TZ,
  process.env.TZDIR,
];
