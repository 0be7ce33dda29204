import type { Command } from 'commander';
import { RcError, Status } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { uninstallLine } from '../setup/install.ts';
import { hasReplacedCron, restoreCron } from '../setup/replace-cron.ts';
import { hasUnits, uninstallUnits, unitFiles } from '../setup/units.ts';
import { isRoot } from '../system/accounts.ts';
import { print } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';

export function describe(command: Command): void {
  command.option('--dry-run', 'only print the line that would go');
}

export async function run(_: string[], flags: CommonFlags & { dryRun?: boolean }): Promise<number> {
  const locations = resolveLocations(flags);
  if (hasUnits(locations) || hasReplacedCron(locations)) {
    if (flags.dryRun) print(`${[...unitFiles(locations).keys()].join('\n')}\n`);
    else if (!isRoot()) throw new RcError("only root can remove systemd's units");
    else {
      if (hasReplacedCron(locations)) print(`${await restoreCron(locations)}\n`);
      if (hasUnits(locations)) print(`${await uninstallUnits()}\n`);
    }
    return Status.ok;
  }
  const lines = await uninstallLine(locations, flags.dryRun ?? false);
  if (lines.length === 0) print('The crontab has no line for this instance.\n');
  else print(`${flags.dryRun ? '' : 'Removed from the crontab:\n'}${lines.join('')}`);
  return Status.ok;
}
