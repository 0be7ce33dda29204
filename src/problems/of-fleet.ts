// What is wrong in the fleet, by its last answer to this host.

import type { SilentHost } from '../coordination/coordinator.ts';
import { isLastingOutage } from '../coordination/coordinator.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, nameOf } from '../schedule/job-name.ts';
import { quote } from '../text/quote.ts';
import { formatDuration, HOUR, MAX_TICK_STEP_MS, MINUTE } from '../text/time.ts';
import { DEPLOY_GRACE_MS } from './departures.ts';
import { type Case, confChangedAt, type ProblemType, rcOf, saying } from './problem.ts';

export function silentHostCase(rc: string, { host, lastTick }: SilentHost, silentMs: number): Case {
  const message = `the host ${host} has not ticked for ${formatDuration(Math.max(0, silentMs))}; if it is gone for good, forget it`;
  return {
    name: host,
    host,
    since: lastTick,
    explain: saying(message, `${rc} fleet`, `${rc} fleet forget ${quote(host)}`),
  };
}

export const SILENT_HOST: ProblemType = {
  kind: 'stopped',
  topic: 'host',
  isPrinted: true,
  isKnownToFleet: true,
  isShared: () => true,
  mended: () => 'It ticks again, or has been forgotten.',
  find: (sources) =>
    sources.coordinator.faults(sources).silentHosts.map((one) => silentHostCase(rcOf(sources), one, one.silentMs)),
};

export const FLEET_OUTAGE: ProblemType = {
  stops: 'fleet jobs',
  kind: 'broken',
  topic: 'fleet',
  isKnownToFleet: true,
  mended: () => "The fleet's database can be used again.",
  find(sources) {
    const { outage } = sources.coordinator.faults(sources);
    const message = `${outage?.message}; fleet jobs wait, and the history is forwarded later`;
    return outage
      ? [
          {
            since: outage.since,
            isPending: !isLastingOutage(outage),
            explain: saying(message, `${rcOf(sources)} check`),
          },
        ]
      : [];
  },
};

export const UNFORWARDED_RUNS: ProblemType = {
  kind: 'broken',
  topic: 'forwarding',
  isPrinted: true,
  mended: () => "Its runs reach the fleet's history again.",
  find(sources) {
    const { outage, forwarding } = sources.coordinator.faults(sources);
    if (!forwarding || outage) return [];
    const explain = saying(
      `this host's runs are not reaching the fleet's history: ${forwarding.message}; jobs run as usual`,
      `${rcOf(sources)} check`,
    );
    return [{ since: forwarding.since, from: forwarding.since + HOUR, explain }];
  },
};

/** A deploy may end the old hosts before the new ones tick. */
const REPLACED_WITHIN_MS = 5 * MINUTE;

export function desertedCase(rc: string, { since, ...job }: JobName & { since: number }): Case {
  const message =
    'the last host that had this fleet job has left, so it runs nowhere; start such a host, or forget the job';
  return {
    ...job,
    since,
    from: since + REPLACED_WITHIN_MS,
    explain: saying(message, `${rc} fleet`, `${rc} fleet forget ${jobKey(job)}`),
  };
}

export const DESERTED_JOB: ProblemType = {
  kind: 'stopped',
  topic: 'deserted',
  isPrinted: true,
  isKnownToFleet: true,
  isShared: () => true,
  mended: () => 'It has a host again, or has been forgotten.',
  find: (sources) => sources.coordinator.faults(sources).desertedJobs.map((job) => desertedCase(rcOf(sources), job)),
};

export const SHARED_NAME: ProblemType = {
  kind: 'broken',
  topic: 'name',
  mended: () => 'No other host ticks under its name.',
  find(sources) {
    const { sharedName } = sources.coordinator.faults(sources);
    if (sharedName === undefined) return [];
    const message = `another host ticks as "${sharedName}" too, so neither would be missed if it stopped; give each its own rc_fleet_host`;
    return [{ since: confChangedAt(sources), explain: saying(message, `${rcOf(sources)} edit conf`) }];
  },
};

export const DIFFERING_ROW: ProblemType = {
  kind: 'broken',
  isPrinted: true,
  find: (sources) =>
    sources.coordinator.faults(sources).differingRows.map(({ job, fleets, own, since }) => {
      const here = own ? `"${own}", so this host leaves it to the others` : 'scope=host, so it runs here as well';
      const explain = saying(`the fleet has "${fleets}" for it, and this host has ${here}`, `${rcOf(sources)} check`);
      // Rows differ during every rolling deploy, so the alert waits.
      const isPending = sources.now - since < (own ? DEPLOY_GRACE_MS : MAX_TICK_STEP_MS);
      return { ...nameOf(job), since, isPending, explain };
    }),
};
