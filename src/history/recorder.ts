import type { Output } from '../system/capture.ts';
import { STREAMS } from '../system/capture.ts';
import type { ProcessToken } from '../system/processes.ts';
import type { History } from './database.ts';
import { saveStream } from './output.ts';
import type { Run } from './run.ts';
import type { RunEnd } from './runs.ts';
import { endRun, noteShell } from './runs.ts';

/** Joins a running section to its row in the history. */
export interface Recorder {
  onStart(shell: ProcessToken, output: Output): void;
  /**
   * Stores the result, and calls `andThen` in the same transaction. If there is no room for the output, the
   * result alone is stored before the error is thrown.
   */
  finish(result: RunEnd & { output: Output }, now: number, andThen?: (run: Run) => void): Run;
}

/** How far `rc output --follow` lags, and how much output a killed rc can lose. */
const SAVE_EVERY_MS = 500;

export function createRecorder(history: History, run: Run): Recorder {
  let saved = { stdout: 0, stderr: 0 };
  let timer: NodeJS.Timeout | undefined;

  const save = (output: Output): void => {
    for (const stream of STREAMS) saveStream(history, run.id, stream, output[stream], saved[stream]);
  };

  return {
    onStart(shell, output) {
      noteShell(history, run, shell);
      timer = setInterval(() => {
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
    finish({ output, ...end }, now, andThen) {
      clearInterval(timer);
      const conclude = (): Run => {
        const ended = endRun(history, run, end, now);
        andThen?.(ended);
        return ended;
      };
      let isLocked = false;
      try {
        return history.write(() => {
          isLocked = true;
          save(output);
          return conclude();
        });
      } catch (error) {
        if (isLocked) history.write(conclude);
        throw error;
      }
    },
  };
}
