// A run that lasts is noted beside the database too, so that it gets no twin if the database is lost meanwhile.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../errors.ts';
import { readSideFile, removeSideFile, writeSideFile } from '../../system/side-file.ts';
import type { History } from '../database.ts';
import { type Lease, noteFleetKey, readLeases } from '../forwarding.ts';
import { beginRun, noteEnding, noteShell, type OpenRun, openRuns } from '../records/life-cycle.ts';
import { rowOf } from '../records/results.ts';
import type { Run } from '../records/run.ts';

type NotedRun = OpenRun & { lease: Lease | undefined };

export const lastingRunFile = ({ locations }: History, run: Run): string =>
  join(locations.state, `running-${run.id}-${run.startedAt}.json`);

/** Returns the note's file, which is to be removed once the result is stored. */
export function noteLastingRun(history: History, run: Run): string {
  const file = lastingRunFile(history, run);
  const isOwn = ({ id }: { id: number }): boolean => id === run.id;
  quietly(() => {
    const open = openRuns(history, run).find(isOwn);
    if (open) writeSideFile(file, { ...open, lease: readLeases(history).find(isOwn) } satisfies NotedRun, false);
  });
  return file;
}

/** Gives the noted runs their rows back. Call inside a transaction. */
export function restoreLastingRuns(history: History): void {
  const { state } = history.locations;
  for (const name of readdirSync(state).filter((entry) => /^running-.*\.json$/.test(entry))) {
    const run = readSideFile<NotedRun>(join(state, name));
    const row = run && rowOf(history, run);
    if (run && !row) {
      const restored = beginRun(history, run, run.owner, run.deadline && run.deadline - run.startedAt, run.locks);
      if (run.shell) noteShell(history, restored, run.shell, run.context ?? null);
      if (run.cause && run.remaining?.length) noteEnding(history, restored, run.cause, run.remaining, 0);
      if (run.lease) noteFleetKey(history, restored, run.lease.key, run.lease.renewedAt);
    } else if (row && row.status !== 'running') removeSideFile(join(state, name));
  }
}
