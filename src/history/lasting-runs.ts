// A run that lasts is noted beside the database too, so that it gets no twin if the database is lost meanwhile.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { History } from './database.ts';
import { rowOf } from './results.ts';
import type { Run } from './run.ts';
import type { OpenRun } from './runs.ts';
import { beginRun, noteShell, openRuns } from './runs.ts';
import { readSideFile, removeSideFile, writeSideFile } from './side-files.ts';

/** Returns the note's file, which is to be removed once the result is safe. */
export function noteLastingRun(history: History, run: Run): string {
  const file = join(history.locations.state, `running-${run.id}-${run.startedAt}.json`);
  const open = quietly(() => openRuns(history, run).find(({ id }) => id === run.id));
  if (open) writeSideFile(file, open, false);
  return file;
}

/** Gives the noted runs their rows back. Call inside a transaction. */
export function restoreLastingRuns(history: History): void {
  const { state } = history.locations;
  for (const name of readdirSync(state).filter((entry) => /^running-.*\.json$/.test(entry))) {
    const run = readSideFile<OpenRun>(join(state, name));
    const row = run && rowOf(history, run);
    if (run && !row) {
      const restored = beginRun(history, run, run.owner, run.deadline && run.deadline - run.startedAt, run.locks);
      if (run.shell) noteShell(history, restored, run.shell);
    } else if (row && row.status !== 'running') removeSideFile(join(state, name));
  }
}
