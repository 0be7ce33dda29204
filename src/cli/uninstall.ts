import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { uninstallLine } from '../setup/install.ts';
import { print } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';

export function describe(command: Command): void {
  command.option('--dry-run', 'only print the line that would go');
}

export async function run(_: string[], flags: CommonFlags & { dryRun?: boolean }): Promise<number> {
  const lines = await uninstallLine(resolveLocations(flags), flags.dryRun ?? false);
  if (lines.length === 0) print('The crontab has no line for this instance.\n');
  else print(`${flags.dryRun ? '' : 'Removed from the crontab:\n'}${lines.join('')}`);
  return Status.ok;
}
