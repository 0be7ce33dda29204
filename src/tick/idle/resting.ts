// A tick reads only the packages whose jobs are due or have changed, while the package index holds. The history knows
// until when each of the others rests.

import type { Sources } from '../../coordination/coordinator.ts';
import { quietly } from '../../errors.ts';
import type { History } from '../../history/database.ts';
import { openHistoryToRead } from '../../history/database.ts';
import { awakeJobs } from '../../history/jobs.ts';
import { lastTickTime, readMark, setMark } from '../../history/marks.ts';
import { readNoteIfAhead } from '../../history/recovery/last-tick.ts';
import { stateOfInstance, stateOfProgram } from '../../instance/file-state.ts';
import type { Locations } from '../../instance/locations.ts';
import type { Shortcut } from '../../load/load.ts';
import type { PackageIndex } from '../../load/package-index.ts';
import { basisOf, isSound, readIndex, saveIndex } from '../../load/package-index.ts';
import type { FileState } from '../../system/file-state.ts';
import { showsChanges } from '../../system/file-state.ts';
import { zoneFilesRead } from '../../system/zone-file.ts';
import { checksum } from '../../text/checksum.ts';

/** How the instance's files stood before they were read. */
export interface FilesSeen {
  files: FileState | undefined;
  /** By the real clock. */
  began: number;
  shortcut: Shortcut | undefined;
}

const markOf = (basis: string): number => checksum(Buffer.from(basis)) || 1;

/** Whether the times of rest were worked out from these files, and nothing has happened that concerns every job. */
function mayRest(history: History, { basis }: PackageIndex, now: number): boolean {
  return (
    readMark(history, 'indexed') === markOf(basis) && now >= (lastTickTime(history) ?? 0) && !readNoteIfAhead(history)
  );
}

function shortcutFor(locations: Locations, files: FileState | undefined, now: number): Shortcut | undefined {
  const index = readIndex(locations, () => files);
  // Whatever is wrong with the history is for the tick itself to find.
  const history = index && quietly(() => openHistoryToRead(locations));
  if (!index || !history) return undefined;
  const awake = quietly(() => (mayRest(history, index, now) ? awakeJobs(history, now) : undefined));
  history.close();
  return awake && { index, wanted: awake.map((job) => job.package) };
}

/** Call before the instance is loaded: a file that changes from then on makes the index and the summary void. */
export function lookAtFiles(locations: Locations, now: number, mayUseIndex: boolean): FilesSeen {
  const began = Date.now();
  const files = stateOfInstance(locations);
  return { files, began, shortcut: mayUseIndex ? shortcutFor(locations, files, now) : undefined };
}

/** Whether the tick has read all that it needs. Another may have changed that meanwhile. Call inside its transaction. */
export function hasAllAwake({ history, instance, now }: Sources, { shortcut }: FilesSeen): boolean {
  if (!instance.index || !shortcut) return true;
  const wanted = new Set([...shortcut.wanted, ...shortcut.index.alwaysRead]);
  return mayRest(history, shortcut.index, now) && awakeJobs(history, now).every((job) => wanted.has(job.package));
}

/**
 * For a tick that has read all files: notes in its transaction what they were. Returns what saves their index, if later
 * ticks can rely on one.
 */
export function noteFilesRead(
  { history, instance, timetable }: Sources,
  { files, began }: FilesSeen,
): (() => void) | undefined {
  if (instance.index) return undefined;
  const zoneFiles = [...zoneFilesRead];
  const isSteady =
    files &&
    showsChanges(files, began) &&
    showsChanges(stateOfProgram(zoneFiles), began) &&
    !readMark(history, 'files-lost');
  const basis = isSteady && isSound(instance, timetable) ? basisOf(instance.locations, files, zoneFiles) : undefined;
  const mark = basis === undefined ? 0 : markOf(basis);
  if (mark !== (readMark(history, 'indexed') ?? 0)) setMark(history, 'indexed', mark);
  return basis === undefined ? undefined : () => saveIndex(instance, timetable, basis, zoneFiles);
}
