import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { doubledLines } from '../setup/import.ts';
import { crontabLine, installLine, noteInstallation } from '../setup/install.ts';
import { isVersioned, stableCommand } from '../system/stable-path.ts';
import { print, printWarning } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, tellFaults } from './open.ts';

const OUTCOMES = {
  added: 'Added to the crontab',
  updated: 'Updated in the crontab',
  unchanged: 'Already in the crontab',
};

export function describe(command: Command): void {
  command.option('--dry-run', 'only print the line');
}

export async function run(_: string[], flags: CommonFlags & { dryRun?: boolean }): Promise<number> {
  const instance = await openInstance(flags);
  const line = crontabLine(instance.locations);
  tellFaults(instance, false);
  if (flags.dryRun) {
    print(`${line}\n`);
    return Status.ok;
  }
  // Ticks without SQLite would run nothing.
  loadSqlite();
  const { outcome, crontab } = await installLine(instance.locations);
  if (outcome !== 'unchanged') noteInstallation(instance.locations);
  print(`${OUTCOMES[outcome]}:\n${line}\n`);
  const fleeting = stableCommand().find(isVersioned);
  if (fleeting)
    printWarning(`${fleeting} will go when Node is upgraded, and the ticks with it; run "rc install" again then`);
  for (const { entry, file } of doubledLines(instance.locations, crontab)) {
    printWarning(`line ${entry.line} of the crontab is imported as ${file}, and runs twice until you remove it`);
  }
  return Status.ok;
}
