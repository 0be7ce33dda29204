import { type Capture, endOf, joinPieces, KEPT_BYTES, type Piece, type StreamName } from '../../system/capture.ts';
import { encode } from '../../text/bytes.ts';
import type { Mask } from '../../text/secrets.ts';
import { lastLines } from '../../text/tail.ts';
import type { History } from '../database.ts';

export type StoredOutput = Record<StreamName, Buffer>;

function insert(history: History, run: number, stream: StreamName, { position, data }: Piece): void {
  history.run('INSERT OR REPLACE INTO output VALUES (?, ?, ?, ?)', run, stream, position, data);
}

/** Stores what the stream has gained since `from`, and drops what has left its tail. */
export function saveStream(history: History, run: number, stream: StreamName, capture: Capture, from: number): void {
  for (const piece of capture.pieces(from)) insert(history, run, stream, piece);
  const tailStart = capture.length - KEPT_BYTES;
  if (tailStart <= KEPT_BYTES) return;
  const between = 'run = @run AND stream = @stream AND position >= @head AND position < @tailStart';
  const values = { run, stream, head: KEPT_BYTES, tailStart };
  history.run(`DELETE FROM output WHERE ${between} AND position + length(data) <= @tailStart`, values);
  history.run(
    `UPDATE output SET data = substr(data, @tailStart - position + 1), position = @tailStart WHERE ${between}`,
    values,
  );
}

export function replaceStream(history: History, run: number, stream: StreamName, pieces: Piece[]): void {
  history.run('DELETE FROM output WHERE run = ? AND stream = ?', run, stream);
  for (const piece of pieces) insert(history, run, stream, piece);
}

export function isOutputDropped(history: History, run: number): boolean {
  return history.get('SELECT 1 FROM runs WHERE id = ? AND is_output_dropped', run) !== undefined;
}

/** The stored pieces that reach past `from`. */
export function readPieces(history: History, run: number, stream: StreamName, from = 0): Piece[] {
  return history.all(
    'SELECT position, data FROM output WHERE run = ? AND stream = ? AND position + length(data) > ? ORDER BY position',
    ...[run, stream, from],
  );
}

export function readOutput(history: History, run: number): StoredOutput {
  const read = (stream: StreamName): Buffer => joinPieces(readPieces(history, run, stream));
  return { stdout: read('stdout'), stderr: read('stderr') };
}

/** Adds a line of rc's own to a run's stderr. */
export function appendNote(history: History, run: number, text: string): void {
  const pieces = readPieces(history, run, 'stderr');
  const isMidLine = pieces.length > 0 && pieces.at(-1)?.data.at(-1) !== 0x0a;
  insert(history, run, 'stderr', { position: endOf(pieces), data: encode(`${isMidLine ? '\n' : ''}rc: ${text}\n`) });
}

/** The end of a run's output. Stderr comes last, since it usually holds the cause. */
export function outputTail(output: StoredOutput, count: number, mask: Mask): string[] {
  return [...lastLines(output.stdout, count, mask), ...lastLines(output.stderr, count, mask)];
}
