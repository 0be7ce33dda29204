import { readSync } from 'node:fs';
import { Socket, type SocketConstructorOpts } from 'node:net';
import { codeOf } from '../errors.ts';
import { settlesWithin } from '../system/clock.ts';

/** Takes a chunk, which is overwritten afterwards. A returned promise holds the writer up until it settles. */
export type Sink = (chunk: Buffer) => Promise<void> | undefined;

export interface Pump {
  /** Call once the shell has exited. Reads what is left, and tells whether every writer has gone. */
  finish(): Promise<boolean>;
}

/** Long enough for an `exec > >(tee log)` to pass on its last lines, too short to be felt. */
const LINGER_MS = 100;
/** The most that a pipe can hold. A daemon that writes without pause must not keep rc reading. */
const PIPE_CAPACITY = 1024 * 1024;

/** Reads the non-blocking pipe `fd` into `sink` through `buffer`, and closes it in the end. */
export function pump(fd: number, buffer: Buffer, sink: Sink): Pump {
  let busy: Promise<void> | undefined;
  let isStopped = false;
  const callback = (size: number): boolean => {
    busy = sink(buffer.subarray(0, size))?.then(() => {
      if (!isStopped) socket.resume();
    });
    return busy === undefined;
  };
  const socket = new Socket({ fd, writable: false, onread: { buffer, callback } } as SocketConstructorOpts);
  const ended = new Promise((resolve) => socket.once('end', resolve).once('error', resolve));
  socket.resume();

  const drain = async (): Promise<boolean> => {
    isStopped = true;
    socket.pause();
    await busy;
    for (let total = 0; total <= PIPE_CAPACITY && !socket.destroyed; ) {
      let size: number;
      try {
        size = readSync(fd, buffer);
      } catch (error) {
        if (codeOf(error) === 'EAGAIN') return false;
        throw error;
      }
      if (size === 0) return true;
      total += size;
      await sink(buffer.subarray(0, size));
    }
    return socket.destroyed;
  };

  return {
    async finish() {
      try {
        return (await settlesWithin(ended, LINGER_MS)) || (await drain());
      } finally {
        socket.destroy();
      }
    },
  };
}
