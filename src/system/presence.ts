// Tells whether anything of rc's still lives in another pid namespace, such as a container that shares the state
// directory, or one that has been restarted. Each namespace has a FIFO there, which its rc processes hold open to
// read, as does the holder of their sections' pipes. Opening it to write fails exactly when all of them are gone.
import { closeSync, constants, existsSync, mkdirSync, openSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeOf } from '../errors.ts';
import { currentNamespace, type ProcessToken, whereStarted } from './processes.ts';
import { requireProgram } from './programs.ts';

const held = new Map<string, number>();

const fifoOf = (state: string, namespace: string): string => join(state, 'namespaces', namespace);

/** Call before anything is recorded as running. Returns the descriptor, or nothing if there can be no FIFO. */
export async function announcePresence(state: string): Promise<number | undefined> {
  const fifo = fifoOf(state, currentNamespace() || 'unknown');
  try {
    if (!existsSync(fifo)) {
      if (!existsSync(dirname(fifo))) mkdirSync(dirname(fifo), { mode: 0o700 });
      held.delete(fifo);
      const { startProgram } = await import('./run-program.ts');
      await startProgram([requireProgram('mkfifo', 'to run sections'), '-m', '600', fifo], {});
    }
    if (!held.has(fifo)) held.set(fifo, openSync(fifo, constants.O_RDONLY | constants.O_NONBLOCK));
  } catch {
    // Without the FIFO, other namespaces take this one for alive, which is safe.
  }
  return held.get(fifo);
}

/** Whether a process has surely ended with all else in its namespace. */
export function hasLeft(state: string, token: ProcessToken): boolean {
  const origin = whereStarted(token);
  if (typeof origin === 'string') return false;
  try {
    closeSync(openSync(fifoOf(state, origin.namespace), constants.O_WRONLY | constants.O_NONBLOCK));
    return false;
  } catch (error) {
    return codeOf(error) === 'ENXIO';
  }
}
