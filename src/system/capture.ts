/** How much of a stream's start is kept, and again of its end. */
export const KEPT_BYTES = 512 * 1024;

export type StreamName = 'stdout' | 'stderr';
export const STREAMS: readonly StreamName[] = ['stdout', 'stderr'];

/** Bytes of a stream, with their position in it. */
export interface Piece {
  position: number;
  data: Buffer;
}

/** Keeps both ends of a stream of any length in constant memory. */
export class Capture {
  readonly #limit: number;
  /** The head, then a ring for the tail. The memory is not touched until it is written. */
  #store: Buffer | undefined;
  #length = 0;

  constructor(limit: number = KEPT_BYTES) {
    this.#limit = limit;
  }

  get length(): number {
    return this.#length;
  }

  #indexOf(position: number): number {
    return position < this.#limit ? position : this.#limit + (position % this.#limit);
  }

  /** Doubles the store as needed: most sections print a line or two. */
  #storeFor(size: number): Buffer {
    if (this.#store && this.#store.length >= size) return this.#store;
    const grown = Buffer.allocUnsafe(Math.min(2 * size, 2 * this.#limit));
    this.#store?.copy(grown);
    this.#store = grown;
    return grown;
  }

  append(data: Buffer): void {
    const store = this.#storeFor(Math.min(this.#length + data.length, 2 * this.#limit));
    for (let done = 0; done < data.length; ) {
      const copied = data.copy(store, this.#indexOf(this.#length), done);
      done += copied;
      this.#length += copied;
    }
  }

  /** Copies of what is kept at or after `from`. */
  pieces(from = 0): Piece[] {
    const store = this.#store;
    const pieces: Piece[] = [];
    for (let position = from; store && position < this.#length; ) {
      if (position >= this.#limit) position = Math.max(position, this.#length - this.#limit);
      const size = Math.min(this.#limit - (position % this.#limit), this.#length - position);
      const index = this.#indexOf(position);
      pieces.push({ position, data: Buffer.from(store.subarray(index, index + size)) });
      position += size;
    }
    return pieces;
  }
}

export function endOf(pieces: Piece[]): number {
  const last = pieces.at(-1);
  return last ? last.position + last.data.length : 0;
}

/** Joins pieces in order, from the position `from` on, and marks each gap. */
export function joinPieces(pieces: Piece[], from = 0): Buffer {
  const parts: Buffer[] = [];
  let reached = from;
  for (const { position, data } of pieces) {
    if (position + data.length <= reached) continue;
    if (position > reached) parts.push(Buffer.from(`\n[rc: ${position - reached} bytes cut]\n`));
    parts.push(data.subarray(Math.max(0, reached - position)));
    reached = position + data.length;
  }
  return Buffer.concat(parts);
}
