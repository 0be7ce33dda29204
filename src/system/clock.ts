/** The time in milliseconds since 1970 UTC. */
export type Clock = () => number;

/** Milliseconds on the monotonic clock, for measuring durations. */
export function monotonic(): number {
  return Number(process.hrtime.bigint()) / 1e6;
}

/** The real clock, or one that shows `start` when it is first read and runs on from there. */
export function clockFrom(start: number | undefined): Clock {
  if (start === undefined) return Date.now;
  let origin: number | undefined;
  return () => {
    const now = monotonic();
    origin ??= now;
    return start + Math.floor(now - origin);
  };
}

export function sleep(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

export function sleepSync(ms: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
}

/** Whether `work` settles within `ms`. Leaves no timer behind. */
export async function settlesWithin(work: Promise<unknown>, ms: number): Promise<boolean> {
  let timer: NodeJS.Timeout | undefined;
  const expiry = new Promise<boolean>((resolve) => {
    timer = setTimeout(resolve, ms, false);
  });
  try {
    return await Promise.race([work.then(() => true), expiry]);
  } finally {
    clearTimeout(timer);
  }
}

/** How far the wall clock is ahead of the monotonic one. It grows by the time in which the machine is suspended. */
export const clockOffset = (): number => Math.round(Date.now() - monotonic());

/** Like `sleep`, but a signal ends it early. */
export function sleepUnless(signal: AbortSignal, ms: number): Promise<void> {
  return new Promise((resolve) => {
    const wake = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', wake);
      resolve();
    };
    const timer = setTimeout(wake, signal.aborted ? 0 : Math.max(0, ms));
    signal.addEventListener('abort', wake);
  });
}
