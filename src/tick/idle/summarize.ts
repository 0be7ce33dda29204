// Leaves the summary by which the following ticks can be idle.

import type { Sources } from '../../coordination/coordinator.ts';
import { quietly } from '../../errors.ts';
import type { History } from '../../history/database.ts';
import { stateOfHistory } from '../../history/idle/file-state.ts';
import { beginIdleTicks, noteIdleTick } from '../../history/idle/idle-ticks.ts';
import { readMark } from '../../history/marks.ts';
import { stateOfInstance } from '../../instance/file-state.ts';
import type { Locations } from '../../instance/locations.ts';
import { sleepSync } from '../../system/clock.ts';
import { type FileState, grainOf, keepsChangeTimes, showsChanges } from '../../system/file-state.ts';
import { writeSideFile } from '../../system/side-file.ts';
import { zoneFilesRead } from '../../system/zone-file.ts';
import { callerOf, type Summary, stateOfProgram, summaryFile } from './summary.ts';
import { idleUntil } from './until.ts';

/** Every tick stores its time and its serial number. */
const USUAL_CHANGES = 2;

export interface Summarizer {
  /** How the instance's files stood before they were read. */
  files: FileState | undefined;
  /** Call before anything is read from the history. */
  watch(history: History): void;
  /** Call last, if the tick had no fault. */
  save(sources: Sources): void;
}

/** The digest of the history's files, once the file system's clock has passed it, so that any later write alters it. */
function digestOfHistory({ history, now }: Sources, serial: number): string | undefined {
  const { locations } = history;
  history.exec('PRAGMA wal_checkpoint(PASSIVE)');
  const state = stateOfHistory(locations);
  if (!state || !keepsChangeTimes(state)) return undefined;
  const latest = Math.max(...state.changeTimes);
  let time = beginIdleTicks(locations, serial, now);
  for (let waited = 0; time <= latest && waited < grainOf(1); waited++) {
    sleepSync(1);
    time = noteIdleTick(locations, serial, now);
  }
  return time > latest ? state.digest : undefined;
}

/** Call before the instance is loaded: a file that changes from then on makes the summary void. */
export function beginSummary(locations: Locations, call: string): Summarizer {
  const [began, files] = [Date.now(), stateOfInstance(locations)];
  let version: number | undefined;
  const summarize = (sources: Sources): Summary | undefined => {
    const { history, instance, now } = sources;
    if (!files || !showsChanges(files, began)) return undefined;
    const until = idleUntil(sources, history.changes() > USUAL_CHANGES);
    const [serial, zoneFiles] = [readMark(history, 'serial') ?? 0, [...zoneFilesRead]];
    const program = stateOfProgram(zoneFiles);
    const digest = until > now && showsChanges(program, began) && digestOfHistory(sources, serial);
    // What another rc has stored since this tick began may not have been seen to.
    if (!digest || history.version() !== version) return undefined;
    const digests = { program: program.digest, instance: files.digest, history: digest };
    const { bashPass } = instance.configuration;
    return { caller: callerOf(call), locations, serial, until, zoneFiles, digests, bashPass };
  };
  return {
    files,
    watch(history) {
      version = history.version();
    },
    save(sources) {
      const summary = quietly(() => summarize(sources));
      if (summary) writeSideFile(summaryFile(locations), summary, false);
    },
  };
}
