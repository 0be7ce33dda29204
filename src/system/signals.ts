import { isatty } from 'node:tty';
import { quietly } from '../errors.ts';

const STOP_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGQUIT'];

/**
 * A hang-up means that the terminal has gone, so it concerns only an rc that uses one. That is how rc honours nohup,
 * which takes the terminal away: Node forgets at its start that the signal was to be ignored.
 */
const hasTerminal = (): boolean => [0, 1, 2].some((fd) => quietly(() => isatty(fd)));

const ignore = (): void => {};

/** Call first in every process. USR1 would open Node's debugger, to every user of the host. */
export function ignoreStraySignals(): void {
  for (const name of ['SIGUSR1', 'SIGUSR2']) process.on(name, ignore);
  if (!hasTerminal()) ignoreHangUp();
}

export const ignoreHangUp = (): void => void process.on('SIGHUP', ignore);

/** Calls `handler` on each request to stop, until the returned function is called. */
export function onStopSignal(handler: (name: NodeJS.Signals) => void, stopsOnHangUp = true): () => void {
  const names = stopsOnHangUp && hasTerminal() ? [...STOP_SIGNALS, 'SIGHUP'] : STOP_SIGNALS;
  for (const name of names) process.on(name, handler);
  return () => {
    for (const name of names) process.off(name, handler);
  };
}

/** Lets `work` clean up after a signal, then dies of that signal, so that a calling shell stops too. */
export async function interruptible<T>(work: (interrupt: AbortSignal) => Promise<T>): Promise<T> {
  const controller = new AbortController();
  const release = onStopSignal((name) => controller.abort(name));
  try {
    return await work(controller.signal);
  } finally {
    release();
    if (controller.signal.aborted) process.kill(process.pid, controller.signal.reason);
  }
}
