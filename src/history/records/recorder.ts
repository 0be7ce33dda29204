import { quietly } from '../../errors.ts';
import type { Claim } from '../../schedule/place.ts';
import { STREAMS } from '../../system/capture.ts';
import { clockOffset, sleep } from '../../system/clock.ts';
import type { Output } from '../../system/output.ts';
import type { ProcessToken } from '../../system/processes.ts';
import { isAlive } from '../../system/processes.ts';
import { removeSideFile } from '../../system/side-file.ts';
import { type History, isDamage } from '../database.ts';
import { noteLastingRun } from '../recovery/lasting-runs.ts';
import { noteShell, openRuns, type RunEnd } from './life-cycle.ts';
import { saveOutput } from './output.ts';
import { rowOf, saveResult, storeResult } from './results.ts';
import type { Run } from './run.ts';

/** Joins a running section to its row in the history. */
export interface Recorder {
  onStart(shell: ProcessToken, output: Output): void;
  /** The result, as interrupted if `rc kill` is ending the run. That is over only when all its processes are. */
  unlessKilled<End extends RunEnd>(end: End): Promise<End>;
  /**
   * Stores the result. If there is no room for the output, the result alone is stored before the error is thrown,
   * and if even that fails, it is saved for a later rc to store.
   */
  finish(result: RunEnd & { output: Output }, now: number, retry: Claim | null, isToBeSent: boolean): Run;
}

/** How far `rc output --follow` lags, and how much output a killed rc can lose. */
const SAVE_EVERY_MS = 500;

export function createRecorder(history: History, run: Run, killAfterMs: number): Recorder {
  let saved = { stdout: 0, stderr: 0 };
  let timer: NodeJS.Timeout | undefined;
  let note: string | undefined;

  const save = (output: Output, row = rowOf(history, run)): void => {
    if (row) saveOutput(history, row.id, output.kept(), saved);
  };

  return {
    onStart(shell, output) {
      // No shell outlives a power cut.
      const directory = quietly(process.cwd) ?? '/';
      const context = { directory, path: process.env.PATH ?? '', killAfterMs, clockOffset: clockOffset() };
      history.withoutSync(() => noteShell(history, run, shell, context));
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
    async unlessKilled(end) {
      const row = quietly(() => rowOf(history, run));
      if (row?.cause?.kind !== 'killed') return end;
      const { remaining = [], deadline } = quietly(() => openRuns(history, row).find(({ id }) => id === row.id)) ?? {};
      while (remaining.some(isAlive) && Date.now() < (deadline ?? 0)) await sleep(25);
      return { ...end, status: 'interrupted', cause: row.cause, survivors: remaining.filter(isAlive) };
    },
    finish({ output, ...end }, finishedAt, retry, isToBeSent) {
      clearInterval(timer);
      const result = { run, end, finishedAt, retry, isToBeSent };
      let isLocked = false;
      try {
        const stored = history.write(() => {
          isLocked = true;
          const ended = storeResult(history, result);
          if (output.length > 0) save(output, ended);
          return ended;
        });
        if (stored.status === 'running') noteLastingRun(history, run);
        else if (note) removeSideFile(note);
        return stored;
      } catch (error) {
        const isStored =
          isLocked && !isDamage(error) && quietly(() => history.write(() => storeResult(history, result)));
        if (!isStored) saveResult(history.locations, result, output.kept());
        throw error;
      }
    },
  };
}
