import { quietly } from '../../errors.ts';
import type { Claim } from '../../schedule/place.ts';
import { type Output, STREAMS } from '../../system/capture.ts';
import type { ProcessToken } from '../../system/processes.ts';
import { type History, isDamage } from '../database.ts';
import { noteLastingRun } from '../recovery/lasting-runs.ts';
import { removeSideFile } from '../side-files.ts';
import { noteShell, type RunEnd } from './life-cycle.ts';
import { saveStream } from './output.ts';
import { rowOf, saveResult, storeResult } from './results.ts';
import type { Run } from './run.ts';

/** Joins a running section to its row in the history. */
export interface Recorder {
  onStart(shell: ProcessToken, output: Output): void;
  /** The result, as interrupted if `rc kill` has ended the run. */
  unlessKilled<End extends RunEnd>(end: End): End;
  /**
   * Stores the result. If there is no room for the output, the result alone is stored before the error is thrown,
   * and if even that fails, it is saved for a later rc to store.
   */
  finish(result: RunEnd & { output: Output }, now: number, retry: Claim | null): Run;
}

/** How far `rc output --follow` lags, and how much output a killed rc can lose. */
const SAVE_EVERY_MS = 500;

export function createRecorder(history: History, run: Run): Recorder {
  let saved = { stdout: 0, stderr: 0 };
  let timer: NodeJS.Timeout | undefined;
  let note: string | undefined;

  const save = (output: Output, row = rowOf(history, run)): void => {
    if (row) for (const stream of STREAMS) saveStream(history, row.id, stream, output[stream], saved[stream]);
  };

  return {
    onStart(shell, output) {
      // No shell outlives a power cut.
      history.withoutSync(() => noteShell(history, run, shell));
      timer = setInterval(() => {
        note ??= noteLastingRun(history, run);
        if (STREAMS.every((stream) => output[stream].length === saved[stream])) return;
        try {
          history.write(() => save(output));
          saved = { stdout: output.stdout.length, stderr: output.stderr.length };
        } catch {
          // Waiting for the history again would hold the section up. `finish` tries once more, and tells.
          clearInterval(timer);
        }
      }, SAVE_EVERY_MS);
    },
    unlessKilled(end) {
      const row = quietly(() => rowOf(history, run));
      return row?.cause?.kind === 'killed' ? { ...end, status: 'interrupted', cause: row.cause } : end;
    },
    finish({ output, ...end }, finishedAt, retry) {
      clearInterval(timer);
      const result = { run, end, finishedAt, retry };
      let isLocked = false;
      try {
        const stored = history.write(() => {
          isLocked = true;
          const ended = storeResult(history, result);
          if (output.stdout.length + output.stderr.length > 0) save(output, ended);
          return ended;
        });
        if (note) removeSideFile(note);
        return stored;
      } catch (error) {
        const isStored =
          isLocked && !isDamage(error) && quietly(() => history.write(() => storeResult(history, result)));
        if (!isStored) saveResult(history.locations, result, output);
        throw error;
      }
    },
  };
}
