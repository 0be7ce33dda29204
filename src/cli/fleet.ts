import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { hostsAsJson, hostsTable } from '../fleet/hosts-view.ts';
import { forgetHost } from '../fleet/queries.ts';
import { hostSummaries, lookAtFleet } from '../fleet/survey.ts';
import { visitFleet } from '../fleet/visit.ts';
import { print, printJson, printWarning } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { suggestOrList } from '../text/suggest.ts';
import { type CommonFlags, nowFlag, usesColour } from './flags.ts';
import { openInstance } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] [forget HOST]')
    .argument('[action]')
    .argument('[host]')
    .option('--json', 'print JSON')
    .addOption(nowFlag());
}

export async function run(
  [action, host]: string[],
  flags: CommonFlags & { json?: boolean; now?: number },
): Promise<number> {
  if (action !== undefined && (action !== 'forget' || host === undefined))
    throw usageError('"rc fleet" takes no words but "forget HOST"');
  const instance = await openInstance(flags);
  const fleet = await lookAtFleet(instance, flags.now);
  const hosts = hostSummaries(instance, fleet);
  if (host !== undefined) {
    if (!(await visitFleet(instance, (connection) => forgetHost(connection, host))))
      throw usageError(
        `the fleet has no host "${host}"${suggestOrList(
          host,
          hosts.map((one) => one.host),
        )}`,
      );
    print(`Forgot ${printable(host)}. Its runs stay in the history, and it joins again if it ticks.\n`);
    const orphans = fleet.jobs.filter(({ isFleetJob, holders }) => isFleetJob && holders.join() === host);
    if (orphans.length > 0)
      printWarning(
        printable(`no other host has these, so they now run nowhere: ${orphans.map(({ job }) => job).join(', ')}`),
      );
  } else if (flags.json) printJson(hostsAsJson(hosts));
  else print(hosts.length > 0 ? hostsTable(hosts, usesColour(flags)) : 'No host has ticked in this fleet yet.\n');
  return Status.ok;
}
