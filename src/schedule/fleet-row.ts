import { MINUTE, SECOND } from '../text/time.ts';
import { windowInWords } from './admission.ts';
import type { ActiveJob } from './jobs.ts';
import { fleetLocksOf, NO_CATCHUP } from './options.ts';
import { timingKey } from './place.ts';

/** A fleet job's row in a normal form: all that hosts must agree on, however it was written. */
export function fleetRowOf(job: ActiveJob): string {
  const { timeoutMs, retries, retryDelayMs, catchupMs, jitterMs, window, okStatuses, skipStatuses } = job;
  const parts = {
    timeout: timeoutMs && formatExactly(timeoutMs),
    retries: retries && `${retries}/${formatExactly(retryDelayMs)}`,
    catchup: catchupMs === NO_CATCHUP ? 'none' : Number.isFinite(catchupMs) && formatExactly(catchupMs),
    jitter: jitterMs && formatExactly(jitterMs),
    window: window && windowInWords(window),
    lock: fleetLocksOf(job).toSorted().join(),
    after: job.after.toSorted().join(),
    ok: okStatuses.toSorted().join(),
    skip: skipStatuses.toSorted().join(),
  };
  const options = Object.entries(parts).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  return [timingKey({ pattern: job.pattern, tz: job.tz }).toLowerCase(), ...options].join(' ');
}

const formatExactly = (ms: number): string => (ms % MINUTE === 0 ? `${ms / MINUTE}m` : `${ms / SECOND}s`);
