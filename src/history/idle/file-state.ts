// Tells from outside whether the history is as it was.

import { existsSync, readdirSync, realpathSync, statfsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../errors.ts';
import { historyFile, type Locations } from '../../instance/locations.ts';
import { type FileState, stateOfFiles } from '../../system/file-state.ts';
import { spareDirectories } from '../side-files.ts';

/** With less, a tick has to try the database, so that a full disk is told before a job is due. */
const LEAST_FREE_BYTES = 16 * 1024 * 1024;

/** Nothing if there is work for a tick beside the database. It covers only what has left the write-ahead log. */
export function stateOfHistory(locations: Locations): FileState | undefined {
  const { state } = locations;
  const [names, { bavail, bsize }] = [readdirSync(state), statfsSync(state)];
  const hasWork =
    names.some((name) => /^(?:results|stoppage)$|\.suspect$/.test(name)) ||
    spareDirectories(locations).some(existsSync);
  if (hasWork || bavail * bsize < LEAST_FREE_BYTES) return undefined;
  const watched = names.filter((name) => /^history\.db(?!-)|^(?:last-tick|channels)\.json$/.test(name));
  return stateOfFiles(
    watched.map((name) => join(state, name)),
    [state],
  );
}

/** SQLite keeps its log beside the file that a link leads to. */
export function hasLoggedChanges(locations: Locations): boolean {
  const file = quietly(() => realpathSync.native(historyFile(locations))) ?? historyFile(locations);
  return (statSync(`${file}-wal`, { throwIfNoEntry: false })?.size ?? 0) > 0;
}
