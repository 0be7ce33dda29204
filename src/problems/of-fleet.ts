// What is wrong in the fleet, by this host's last look at it.

import { fleetRowOf } from '../fleet/row.ts';
import type { FleetView, Outage, SharedJob } from '../history/fleet-view.ts';
import { fleetView, readFleetValue, timeFor } from '../history/fleet-view.ts';
import { outcomeInWords } from '../history/records/outcome.ts';
import type { Locations } from '../instance/locations.ts';
import { rcCommand } from '../instance/locations.ts';
import { rerunCommand } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { plural, printable } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import { formatDuration } from '../text/time.ts';
import type { Explanation, Sources, Symptom } from './problem.ts';
import { changedAt, general, ofJob } from './problem.ts';

export function silentHost(rc: string, { host, lastTick }: FleetView['silent'][number], now: number): Symptom {
  const message = `the host ${host} has not ticked for ${formatDuration(Math.max(0, now - lastTick))}; if it is gone for good, forget it`;
  return {
    ...general('stopped', `host ${host}`, lastTick, message, `${rc} fleet`, `${rc} fleet forget ${quote(host)}`),
    host,
    isShared: true,
  };
}

export function failingInFleet(
  locations: Locations,
  { failedRuns, failingSince }: Pick<SharedJob, 'failedRuns' | 'failingSince'>,
  { tail, ...run }: NonNullable<SharedJob['failure']>,
): Symptom {
  const explain = (): Explanation => ({
    message: `run ${run.id} of the fleet, on ${run.host}, ${outcomeInWords(run)}${run.status !== 'failed' && run.reason ? ` (${run.reason})` : ''}; ${plural(failedRuns, 'failure')} in a row`,
    output: tail.map(printable),
    next: [`${rcCommand(locations)} output --fleet ${run.id}`, rerunCommand(locations, run)],
  });
  return { ...ofJob('failing', run, failingSince ?? run.startedAt, explain), isShared: true, fleetRun: run };
}

export function fleetProblems({ history, instance, timetable, now }: Sources): Symptom[] {
  if (!instance.settings.fleet) return [];
  const [view, outage, rc] = [
    fleetView(history),
    readFleetValue<Outage>(history, 'outage'),
    rcCommand(instance.locations),
  ];
  // A row that the fleet has not been offered yet may still take over.
  const refused = readFleetValue<Record<string, string | null>>(history, 'refused') ?? {};
  const ofJobs = (view?.jobs ?? []).flatMap((shared): Symptom[] => {
    const job = timetable.jobs.get(shared.job);
    if (!job || !isActive(job) || shared.isOrphaned) return [];
    const row = job.isFleetJob ? fleetRowOf(job) : null;
    const own = row ? `"${row}", so this host leaves it to the others` : 'scope=host, so it runs here as well';
    const message = `the fleet has "${shared.row}" for it, and this host has ${own}`;
    const differs =
      row === shared.row || refused[shared.job] !== row
        ? []
        : [
            ofJob('broken', job, changedAt(instance.schedule?.file ?? '', now), () => ({
              message,
              next: [`${rc} check`],
            })),
          ];
    return [
      ...differs,
      ...(job.isFleetJob && shared.failure ? [failingInFleet(instance.locations, shared, shared.failure)] : []),
    ];
  });
  const clash = `another host ticks as "${instance.settings.fleet.host}" too, so neither would be missed if it stopped; give each its own rc_fleet_host`;
  return [
    ...(view?.isNameShared
      ? [general('broken', 'name', changedAt(instance.conf.at(-1)?.file ?? '', now), clash, `${rc} edit conf`)]
      : []),
    ...(outage
      ? [
          general(
            'broken',
            'fleet',
            outage.since,
            `${outage.message}; fleet jobs wait, and the history is forwarded later`,
            `${rc} check`,
          ),
        ]
      : []),
    ...(view?.silent ?? []).map((host) => silentHost(rc, host, timeFor(history, { isFleetJob: true }, now))),
    ...ofJobs,
  ];
}
