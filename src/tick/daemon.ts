import { causeOf } from '../errors.ts';
import type { ExecutorOptions } from '../executor/executor.ts';
import { offerEvaluation } from '../instance/configuration/evaluate.ts';
import { loadInstance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { forgetAccounts } from '../system/accounts.ts';
import { type Clock, settlesWithin } from '../system/clock.ts';
import { stdoutLog } from '../system/log.ts';
import { tokenOf } from '../system/processes.ts';
import { onStopSignal } from '../system/signals.ts';
import { forgetZones } from '../system/zone.ts';
import { floorMinute, SECOND } from '../text/time.ts';
import { tickBySummary } from './idle/summary.ts';
import { tick } from './tick.ts';

export interface DaemonOptions {
  clock: Clock;
  graceMs: number;
  executor: ExecutorOptions;
  logsOutput: boolean;
  isClockGiven: boolean;
}

/** Ticks at once and then every minute, as cron would, until a signal comes. A second signal ends the grace time. */
export async function runDaemon(locations: Locations, { clock, graceMs, ...rest }: DaemonOptions): Promise<void> {
  // A daemon that cannot work should fail where its supervisor sees it. Later faults are only logged.
  await loadInstance(locations);
  const log = stdoutLog();
  const [stop, interrupt] = [new AbortController(), new AbortController()];
  const stopped = new Promise((resolve) => stop.signal.addEventListener('abort', resolve));
  const release = onStopSignal((name) => (stop.signal.aborted ? interrupt : stop).abort(name));
  const options = {
    // The files of rc may be newer than the code that this process runs.
    call: tokenOf(process.pid),
    clock,
    log,
    audience: 'none',
    stop: stop.signal,
    interrupt: interrupt.signal,
    ...rest,
  } as const;
  const ticks = new Set<Promise<unknown>>();
  let lastMinute: number | undefined;

  const tickOnce = async (): Promise<void> => {
    const { isDone, evaluation } = await tickBySummary(locations, options.call, clock());
    if (isDone) return;
    forgetAccounts();
    forgetZones();
    offerEvaluation(evaluation);
    await tick(locations, options);
  };
  const tickIfNewMinute = (): void => {
    if (floorMinute(clock()) === lastMinute) return;
    lastMinute = floorMinute(clock());
    const running = tickOnce()
      .catch((error: unknown) => log.error(causeOf(error)))
      .finally(() => ticks.delete(running));
    ticks.add(running);
  };

  log.info('daemon started', { etc: locations.etc, state: locations.state });
  tickIfNewMinute();
  // Timers stand still in suspend and ignore a clock that is set, so look at the clock often.
  const timer = setInterval(tickIfNewMinute, SECOND / 2);
  await stopped;
  clearInterval(timer);
  log.info('daemon stopping', { signal: stop.signal.reason, graceMs });
  if (!(await settlesWithin(Promise.all(ticks), graceMs))) interrupt.abort();
  await Promise.all(ticks);
  release();
  log.info('daemon stopped');
}
