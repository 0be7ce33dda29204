import { existsSync } from 'node:fs';
import { knownChannels } from '../alerts/known-channels.ts';
import { assetPath, version } from '../assets.ts';
import { causeOf, Status } from '../errors.ts';
import type { ExecutorOptions } from '../executor/executor.ts';
import { visitFleet } from '../fleet/visit.ts';
import { offerEvaluation } from '../instance/configuration/evaluate.ts';
import type { Locations } from '../instance/locations.ts';
import { loadInstance } from '../load/load.ts';
import { forgetAccounts } from '../system/accounts.ts';
import { type Clock, monotonic, settlesWithin, sleep } from '../system/clock.ts';
import { stdoutLog } from '../system/log.ts';
import { KILL_LIMIT_MS } from '../system/process-tree.ts';
import { tokenOf } from '../system/processes.ts';
import { ignoreHangUp, onStopSignal } from '../system/signals.ts';
import { forgetZones } from '../system/zone.ts';
import { floorMinute, MINUTE, SECOND } from '../text/time.ts';
import { tickBySummary } from './idle/summary.ts';
import { tellOfEnd, tick } from './tick.ts';

export interface DaemonOptions {
  clock: Clock;
  graceMs: number;
  executor: ExecutorOptions;
  logsOutput: boolean;
  isClockGiven: boolean;
  stopWithinMs: number | undefined;
  /** Runs a section of all packages, for --services. Tells whether that went well. */
  runAll: ((section: 'start' | 'stop', interrupt: AbortSignal) => Promise<boolean>) | undefined;
}

/** A %start that never returns must not keep the jobs from running. */
const START_LIMIT_MS = 2 * MINUTE;
/** A package manager takes the files away for a moment while it replaces them. */
const REINSTALL_LIMIT_MS = 10 * SECOND;
/** After an interrupt, the results are stored this long after the KILL. Only alerts may take longer. */
const STORED_WITHIN_MS = KILL_LIMIT_MS + SECOND / 2;

const goneFile = (): string | undefined =>
  [assetPath('dist/rc.cjs'), process.execPath].find((file) => !existsSync(file));

/** The file of Node or of rc that has gone for good, if one has. */
async function lostFile(): Promise<string | undefined> {
  for (const deadline = monotonic() + REINSTALL_LIMIT_MS; goneFile() && monotonic() < deadline; ) await sleep(250);
  return goneFile();
}

async function signOff(locations: Locations, now: number | undefined): Promise<void> {
  const instance = goneFile() ? undefined : await loadInstance(locations).catch(() => undefined);
  if (instance?.settings.fleet) await visitFleet(instance, (connection) => connection.call('rc_sign_off_2', {}), now);
}

/** Loads what an alert needs, so that one can still be sent when the files of rc have gone. */
async function loadAlerting(locations: Locations): Promise<void> {
  version();
  await import('../alerts/channels/send.ts');
  if (knownChannels(locations).some((channel) => channel.name === 'mail' && channel.smtp)) await import('nodemailer');
}

/**
 * Ticks at once and then every minute, as cron would, until a signal comes. A second signal ends the grace time.
 * Returns the exit status.
 */
export async function runDaemon(
  locations: Locations,
  { clock, graceMs, runAll, ...rest }: DaemonOptions,
): Promise<number> {
  // A daemon that cannot work should fail where its supervisor sees it. Later faults are only logged.
  await loadInstance(locations);
  const log = stdoutLog();
  const stop = new AbortController();
  const interrupt = new AbortController();
  const stopped = new Promise((resolve) => stop.signal.addEventListener('abort', resolve));
  ignoreHangUp();
  const release = onStopSignal((name) => (stop.signal.aborted ? interrupt : stop).abort(name), false);
  const options = {
    // The files of rc may be newer than the code that this process runs.
    call: tokenOf(process.pid),
    clock,
    log,
    audience: 'none',
    staysForSeconds: true,
    stop: stop.signal,
    interrupt: interrupt.signal,
    ...rest,
  } as const;
  let status: number = Status.ok;

  const tickOnce = async (): Promise<void> => {
    const lost = await lostFile();
    if (lost) {
      status = Status.problem;
      const message = `rc daemon has to exit, as ${lost} has gone; no job runs until it is started again`;
      return tellOfEnd(locations, options, message).finally(() => stop.abort('its files have gone'));
    }
    const { isDone, evaluation } = await tickBySummary(locations, options.call, clock());
    if (isDone) return;
    forgetAccounts();
    forgetZones();
    offerEvaluation(evaluation);
    // The first tick may be kept for long by a job, and is the one that notes the channels.
    setTimeout(() => loadAlerting(locations).catch(() => {}), SECOND).unref();
    await tick(locations, options);
    await loadAlerting(locations);
  };
  const pending = new Set<Promise<unknown>>();
  const inBackground = (work: Promise<unknown>): Promise<unknown> => {
    const running = work.catch((error: unknown) => log.error(causeOf(error))).finally(() => pending.delete(running));
    pending.add(running);
    return running;
  };
  let lastMinute: number | undefined;
  const tickIfNewMinute = (): void => {
    if (floorMinute(clock()) === lastMinute || stop.signal.aborted) return;
    lastMinute = floorMinute(clock());
    inBackground(tickOnce());
  };
  const runServices = async (section: 'start' | 'stop', signal: AbortSignal): Promise<void> => {
    if (!runAll) return;
    if (await runAll(section, signal)) log.info(`rc all ${section} has succeeded`);
    else log.error(`rc all ${section} has failed`);
  };

  log.info('daemon started', { etc: locations.etc, state: locations.state });
  if (
    runAll &&
    !(await settlesWithin(Promise.race([inBackground(runServices('start', stop.signal)), stopped]), START_LIMIT_MS))
  )
    log.warn('rc all start has not ended, and the ticks begin all the same');
  tickIfNewMinute();
  // Timers stand still in suspend and ignore a clock that is set, so look at the clock often.
  const timer = setInterval(tickIfNewMinute, SECOND / 2);
  await stopped;
  clearInterval(timer);

  log.info('daemon stopping', { signal: stop.signal.reason, graceMs });
  if (!(await settlesWithin(Promise.all(pending), graceMs))) interrupt.abort();
  const { stopWithinMs } = rest;
  await (stopWithinMs ? settlesWithin(Promise.all(pending), stopWithinMs + STORED_WITHIN_MS) : Promise.all(pending));
  inBackground(signOff(locations, rest.isClockGiven ? clock() : undefined));
  inBackground(runServices('stop', new AbortController().signal));
  await Promise.all(pending);
  release();
  log.info('daemon stopped');
  return status;
}
