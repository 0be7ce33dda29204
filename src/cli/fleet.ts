import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { hostsAsJson, hostsTable } from '../fleet/hosts-view.ts';
import { forget } from '../fleet/queries.ts';
import type { Fleet } from '../fleet/survey.ts';
import { hostSummaries, lookAtFleet } from '../fleet/survey.ts';
import { visitFleet } from '../fleet/visit.ts';
import type { Instance } from '../instance/instance.ts';
import { print, printJson, printWarning } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { suggestOrList } from '../text/suggest.ts';
import { type CommonFlags, nowFlag, usesColour } from './flags.ts';
import { openInstance } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] [forget HOST...]')
    .argument('[words...]')
    .option('--json', 'print JSON')
    .addOption(nowFlag());
}

/** A name may also be that of a fleet job whose last host has left. */
async function forgetNames(instance: Instance, fleet: Fleet, names: string[]): Promise<void> {
  const known = [...fleet.hosts.map(({ host }) => host), ...fleet.deserted.map(({ job }) => job)];
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined) throw usageError(`the fleet has no host "${unknown}"${suggestOrList(unknown, known)}`);
  const hosts = names.filter((name) => fleet.hosts.some(({ host }) => host === name));
  const jobs = names.filter((name) => !hosts.includes(name));
  await visitFleet(instance, (connection) => forget(connection, hosts, jobs));
  for (const host of hosts)
    print(`Forgot ${printable(host)}. Its runs stay in the history, and it joins again if it ticks.\n`);
  for (const job of jobs) print(`Forgot the job ${printable(job)}. Its runs stay in the history.\n`);
  const orphans = fleet.jobs.filter(
    ({ isFleetJob, holders }) => isFleetJob && holders.length > 0 && holders.every((one) => hosts.includes(one)),
  );
  if (orphans.length > 0)
    printWarning(
      printable(`no other host has these, so they now run nowhere: ${orphans.map(({ job }) => job).join(', ')}`),
    );
}

export async function run(
  [action, ...names]: string[],
  flags: CommonFlags & { json?: boolean; now?: number },
): Promise<number> {
  if (action !== undefined && (action !== 'forget' || names.length === 0))
    throw usageError('"rc fleet" takes no words but "forget HOST..."');
  const instance = await openInstance(flags);
  const fleet = await lookAtFleet(instance, flags.now);
  const hosts = hostSummaries(instance, fleet);
  if (action) await forgetNames(instance, fleet, names);
  else if (flags.json) printJson(hostsAsJson(hosts));
  else print(hosts.length > 0 ? hostsTable(hosts, usesColour(flags)) : 'No host has ticked in this fleet yet.\n');
  return Status.ok;
}
