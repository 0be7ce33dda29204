// What a run has printed: both streams, the order in which they arrived, and the secrets that are in them.

import { decode } from '../text/bytes.ts';
import type { Mask } from '../text/secrets.ts';
import { formsOf, maskOf } from '../text/secrets.ts';
import type { Piece, StreamName } from './capture.ts';
import { Capture, endOf, joinPieces, STREAMS } from './capture.ts';

/** The lengths of stdout and stderr at a moment when stdout went on after stderr. */
export type Checkpoint = [stdout: number, stderr: number];

export interface OutputNotes {
  order: Checkpoint[];
  /** Those of the run's secrets that it has printed. They stay masked when the configuration has others. */
  secrets: string[];
}

export type KeptOutput = Record<StreamName, Piece[]> & OutputNotes;

/** Of more than twice as many checkpoints, the first and the last so many are kept. */
const KEPT_CHECKPOINTS = 1000;

export class Output {
  readonly stdout = new Capture();
  readonly stderr = new Capture();
  /** Gives the values that are secret for this run, as far as they are known by now. */
  secrets: () => string[] = () => [];
  readonly #order: Checkpoint[] = [];

  get length(): number {
    return this.stdout.length + this.stderr.length;
  }

  append(stream: StreamName, chunk: Buffer): void {
    if (stream === 'stdout' && this.stderr.length > (this.#order.at(-1)?.[1] ?? 0)) {
      if (this.#order.length === 2 * KEPT_CHECKPOINTS) this.#order.splice(KEPT_CHECKPOINTS, 1);
      this.#order.push([this.stdout.length, this.stderr.length]);
    }
    this[stream].append(chunk);
  }

  kept(): KeptOutput {
    const pieces = { stdout: this.stdout.pieces(), stderr: this.stderr.pieces() };
    const text = STREAMS.map((stream) => decode(joinPieces(pieces[stream]))).join('\n');
    const secrets = text === '\n' ? [] : formsOf(this.secrets()).filter((form) => text.includes(form));
    return { ...pieces, order: [...this.#order], secrets };
  }
}

export interface Chunk {
  stream: StreamName;
  data: Buffer;
}

/** The pieces that start before `end`, cut off there. */
function piecesBefore(pieces: Piece[], end: number): Piece[] {
  return pieces.flatMap(({ position, data }) =>
    position < end ? { position, data: data.subarray(0, end - position) } : [],
  );
}

/** Both streams in the order of their arrival, from the positions `from` on. Those of one stream add up to all of it. */
export function inOrder(output: KeptOutput, from = { stdout: 0, stderr: 0 }): Chunk[] {
  const reached = { ...from };
  const last: Checkpoint = [endOf(output.stdout), endOf(output.stderr)];
  return [...output.order, last].flatMap((checkpoint) =>
    STREAMS.flatMap((stream, i) => {
      const pieces = piecesBefore(output[stream], checkpoint[i] ?? 0);
      const data = joinPieces(pieces, reached[stream]);
      reached[stream] = Math.max(reached[stream], endOf(pieces));
      return data.length > 0 ? { stream, data } : [];
    }),
  );
}

/** Like `inOrder`, but no chunk ends inside a line. A line stands where it began. */
export function inWholeLines(output: KeptOutput): Chunk[] {
  const parts: { stream: StreamName; buffers: Buffer[] }[] = [];
  const open: Partial<Record<StreamName, Buffer[]>> = {};
  for (const { stream, data } of inOrder(output)) {
    const taken = open[stream] ? data.indexOf(0x0a) + 1 || data.length : 0;
    open[stream]?.push(data.subarray(0, taken));
    if (taken < data.length && parts.at(-1)?.stream !== stream) parts.push({ stream, buffers: [] });
    const buffers = parts.findLast((part) => part.stream === stream)?.buffers;
    buffers?.push(data.subarray(taken));
    open[stream] = data.at(-1) === 0x0a ? undefined : buffers;
  }
  return parts.map(({ stream, buffers }) => ({ stream, data: Buffer.concat(buffers) }));
}

/** Masks what was secret when the run printed it, and then what `mask` knows. */
export function maskOfRun({ secrets }: Pick<OutputNotes, 'secrets'>, mask: Mask): Mask {
  const own = maskOf(secrets);
  return secrets.length > 0 ? (text) => mask(own(text)) : mask;
}

/** The output of a run that is under way, without the lines that are still being written. One may end in half a secret. */
export function withoutOpenLines(output: KeptOutput): KeptOutput {
  const [stdout = [], stderr = []] = STREAMS.map((stream) => {
    const last = output[stream].findLast(({ data }) => data.includes(0x0a));
    return piecesBefore(output[stream], last ? last.position + last.data.lastIndexOf(0x0a) + 1 : 0);
  });
  return { ...output, stdout, stderr };
}
