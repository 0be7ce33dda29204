// A run's output in the history. Its notes are a row of the same table, so they go when the output does.

import { quietly } from '../../errors.ts';
import type { Piece, StreamName } from '../../system/capture.ts';
import { endOf, KEPT_BYTES, STREAMS } from '../../system/capture.ts';
import type { KeptOutput, OutputNotes } from '../../system/output.ts';
import { encode } from '../../text/bytes.ts';
import type { History } from '../database.ts';

export const NOTES_STREAM = 'notes';

function insert(history: History, run: number, stream: string, { position, data }: Piece): void {
  history.run('INSERT OR REPLACE INTO output VALUES (?, ?, ?, ?)', run, stream, position, data);
}

/** Stores what the stream has gained since `from`, and drops what has left its tail. */
function saveStream(history: History, run: number, stream: StreamName, pieces: Piece[], from: number): void {
  for (const { position, data } of pieces) {
    const known = Math.max(0, from - position);
    if (known < data.length) insert(history, run, stream, { position: position + known, data: data.subarray(known) });
  }
  const tailStart = endOf(pieces) - KEPT_BYTES;
  if (tailStart <= KEPT_BYTES) return;
  const between = 'run = @run AND stream = @stream AND position >= @head AND position < @tailStart';
  const values = { run, stream, head: KEPT_BYTES, tailStart };
  history.run(`DELETE FROM output WHERE ${between} AND position + length(data) <= @tailStart`, values);
  history.run(
    `UPDATE output SET data = substr(data, @tailStart - position + 1), position = @tailStart WHERE ${between}`,
    values,
  );
}

/** `saved` tells how much of each stream is stored already. Without it, what is stored is replaced. */
export function saveOutput(
  history: History,
  run: number,
  output: KeptOutput,
  saved?: Record<StreamName, number>,
): void {
  const { order, secrets } = output;
  for (const stream of STREAMS.filter((name) => output[name].length > 0)) {
    if (!saved) history.run('DELETE FROM output WHERE run = ? AND stream = ?', run, stream);
    saveStream(history, run, stream, output[stream], saved?.[stream] ?? 0);
  }
  if (order.length + secrets.length === 0) return;
  insert(history, run, NOTES_STREAM, { position: 0, data: Buffer.from(JSON.stringify({ order, secrets })) });
}

export function isOutputDropped(history: History, run: number): boolean {
  return history.get('SELECT 1 FROM runs WHERE id = ? AND is_output_dropped', run) !== undefined;
}

/** How many bytes a run has printed, as far as that is stored. */
export function outputSize(history: History, run: number): number {
  const sql = 'SELECT max(position + length(data)) AS size FROM output WHERE run = ? AND stream = ?';
  return STREAMS.reduce((sum, stream) => sum + (history.get<{ size: number | null }>(sql, run, stream)?.size ?? 0), 0);
}

/** The stored pieces that reach past `from`. */
function readPieces(history: History, run: number, stream: string, from = 0): Piece[] {
  return history.all(
    'SELECT position, data FROM output WHERE run = ? AND stream = ? AND position + length(data) > ? ORDER BY position',
    ...[run, stream, from],
  );
}

export function readOutput(history: History, run: number, from = { stdout: 0, stderr: 0 }): KeptOutput {
  const [notes] = readPieces(history, run, NOTES_STREAM);
  return {
    order: [],
    secrets: [],
    ...(notes && quietly(() => JSON.parse(notes.data.toString()) as Partial<OutputNotes>)),
    stdout: readPieces(history, run, 'stdout', from.stdout),
    stderr: readPieces(history, run, 'stderr', from.stderr),
  };
}

/** Adds a line of rc's own to a run's stderr. */
export function appendNote(history: History, run: number, text: string): void {
  const pieces = readPieces(history, run, 'stderr');
  const isMidLine = pieces.length > 0 && pieces.at(-1)?.data.at(-1) !== 0x0a;
  insert(history, run, 'stderr', { position: endOf(pieces), data: encode(`${isMidLine ? '\n' : ''}rc: ${text}\n`) });
}
