// A run's result goes into the history. If it cannot, it is saved in a file, and the next rc that can stores it.

import type { Locations } from '../../instance/locations.ts';
import { jobKey } from '../../schedule/job-name.ts';
import type { Claim } from '../../schedule/place.ts';
import { withRetry } from '../../schedule/planner.ts';
import type { Piece } from '../../system/capture.ts';
import { STREAMS, type StreamName } from '../../system/capture.ts';
import { freeBytes } from '../../system/file-state.ts';
import type { KeptOutput, OutputNotes } from '../../system/output.ts';
import { isAlive } from '../../system/processes.ts';
import type { History } from '../database.ts';
import { cancelRetry, readJob, saveJob } from '../jobs.ts';
import { setMark } from '../marks.ts';
import { readEverywhere, writeAnywhere } from '../side-files.ts';
import { beginRun, endRun, leaveToSurvivors, type RunEnd } from './life-cycle.ts';
import { saveOutput } from './output.ts';
import { findRun, findRuns, recordedSlot } from './queries.ts';
import type { Run } from './run.ts';

export interface RunResult {
  run: Run;
  end: RunEnd;
  finishedAt: number;
  /** The retry that a failure is owed. */
  retry: Claim | null;
  /** `notify-on=` asks for it to be sent. */
  isToBeSent?: boolean;
}

interface SavedResult extends RunResult {
  output: Record<StreamName, { position: number; base64: string }[]> & Partial<OutputNotes>;
}

const FOLDER = 'results';

/** The run's row. After a repair of the database its id may be missing, or another run's. Its job may have a new name. */
export function rowOf(history: History, run: Run): Run | undefined {
  const row = findRun(history, run.id);
  if (row?.startedAt === run.startedAt && jobKey(row) === jobKey(run)) return row;
  const conditions = (['package', 'section', 'startedAt'] as const).map((field) => ({ field, value: run[field] }));
  const isRenamed = row?.startedAt === run.startedAt && row.scheduledFor === run.scheduledFor && !readJob(history, run);
  return findRuns(history, { conditions, limit: 1 })[0] ?? (isRenamed ? row : undefined);
}

/** Call inside a transaction. */
export function storeResult(history: History, { run, end, finishedAt, retry, isToBeSent }: RunResult): Run {
  const row = rowOf(history, run) ?? beginRun(history, run, null, null);
  const ended = end.survivors?.length ? leaveToSurvivors(history, row, end) : endRun(history, row, end, finishedAt);
  const state = retry && readJob(history, row);
  if (state && recordedSlot(history, row, Math.max(finishedAt, retry.slot)) === retry.slot)
    saveJob(history, row, withRetry(state, retry));
  if (isToBeSent) setMark(history, `unsent:${ended.id}`, finishedAt);
  if (ended.status === 'ok') cancelRetry(history, row);
  return ended;
}

/** Tells whether the result is safe. It goes without the output if there is no room for that. */
export function saveResult(locations: Locations, result: RunResult, output: KeptOutput): boolean {
  const piecesOf = (stream: StreamName): SavedResult['output'][StreamName] =>
    output[stream].map(({ position, data }) => ({ position, base64: data.toString('base64') }));
  const save = (kept: SavedResult['output']): boolean =>
    writeAnywhere(locations, FOLDER, `${result.run.id}-${result.run.startedAt}.json`, { ...result, output: kept });
  return (
    save({ ...output, stdout: piecesOf('stdout'), stderr: piecesOf('stderr') }) || save({ stdout: [], stderr: [] })
  );
}

export function hasSavedResults(locations: Locations): boolean {
  return readEverywhere(locations, FOLDER).length > 0;
}

/** Call once in a transaction. A file goes only when its result is seen to have been committed. */
export function storeSavedResults(history: History): void {
  for (const { content, remove } of readEverywhere<SavedResult>(history.locations, FOLDER)) {
    content.end.survivors = content.end.survivors?.filter(isAlive);
    if (rowOf(history, content.run)?.finishedAt === content.finishedAt) {
      remove();
      continue;
    }
    const { id } = storeResult(history, content);
    const size = STREAMS.flatMap((stream) => content.output[stream]).reduce(
      (sum, piece) => sum + piece.base64.length,
      0,
    );
    if (freeBytes(history.locations.state) < 3 * size) continue;
    const piecesOf = (stream: StreamName): Piece[] =>
      content.output[stream].map(({ position, base64 }) => ({ position, data: Buffer.from(base64, 'base64') }));
    saveOutput(history, id, {
      order: [],
      secrets: [],
      ...content.output,
      stdout: piecesOf('stdout'),
      stderr: piecesOf('stderr'),
    });
  }
}
