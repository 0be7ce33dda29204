// Leaves the summary by which the following ticks can be idle.

import type { Sources } from '../../coordination/coordinator.ts';
import { quietly } from '../../errors.ts';
import type { History } from '../../history/database.ts';
import { stateOfHistory } from '../../history/idle/file-state.ts';
import { beginIdleTicks, noteIdleTick } from '../../history/idle/idle-ticks.ts';
import { readMark } from '../../history/marks.ts';
import { stateOfProgram } from '../../instance/file-state.ts';
import type { Locations } from '../../instance/locations.ts';
import { READ_ALL_EVERY_MS } from '../../load/package-index.ts';
import { sleepSync } from '../../system/clock.ts';
import { grainOf, keepsChangeTimes, showsChanges } from '../../system/file-state.ts';
import { writeSideFile } from '../../system/side-file.ts';
import { zoneFilesRead } from '../../system/zone-file.ts';
import type { FilesSeen } from './resting.ts';
import { callerOf, type Summary, summaryFile } from './summary.ts';
import { idleUntil } from './until.ts';

/** Every tick stores its time and its serial number. */
const USUAL_CHANGES = 2;

export interface Summarizer {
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

export function beginSummary(locations: Locations, call: string, { files, began, shortcut }: FilesSeen): Summarizer {
  let version: number | undefined;
  const summarize = (sources: Sources): Summary | undefined => {
    const { history, instance, now } = sources;
    if (!files || !showsChanges(files, began)) return undefined;
    const index = instance.index && shortcut?.index;
    const readAllAt = now + READ_ALL_EVERY_MS - (index ? began - index.madeAt : 0);
    const until = Math.min(readAllAt, idleUntil(sources, history.changes() > USUAL_CHANGES));
    const serial = readMark(history, 'serial') ?? 0;
    const zoneFiles = [...new Set([...zoneFilesRead, ...(index?.zoneFiles ?? [])])];
    const program = stateOfProgram(zoneFiles);
    const digest = until > now && showsChanges(program, began) && digestOfHistory(sources, serial);
    // What another rc has stored since this tick began may not have been seen to.
    if (!digest || history.version() !== version) return undefined;
    const digests = { program: program.digest, instance: files.digest, history: digest };
    const { bashPass } = instance.configuration;
    return { caller: callerOf(call), locations, serial, until, zoneFiles, digests, bashPass };
  };
  return {
    watch(history) {
      version = history.version();
    },
    save(sources) {
      const summary = quietly(() => summarize(sources));
      if (summary) writeSideFile(summaryFile(locations), summary, false);
    },
  };
}
