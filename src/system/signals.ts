const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Calls `handler` on each request to stop, until the returned function is called. */
export function onStopSignal(handler: (name: NodeJS.Signals) => void): () => void {
  for (const name of STOP_SIGNALS) process.on(name, handler);
  return () => {
    for (const name of STOP_SIGNALS) process.off(name, handler);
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
