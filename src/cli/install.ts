import type { Command } from 'commander';
import { readCrontab } from '../crontab/crontab.ts';
import { RcError, Status, usageError } from '../errors.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { createDirectories, createSettingFiles } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { resolveLocations } from '../instance/locations.ts';
import { loadInstance } from '../load/load.ts';
import { doubledLines } from '../setup/import.ts';
import { crontabLine, installLine, noteInstallation, whyUnheard } from '../setup/install.ts';
import { replaceCron } from '../setup/replace-cron.ts';
import { hasUnits, installUnits, unitFiles } from '../setup/units.ts';
import { isVersioned, stableCommand } from '../system/stable-path.ts';
import { print, printWarning } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, tellFaults } from './open.ts';

const OUTCOMES = { added: 'Added to', updated: 'Updated in', unchanged: 'Already in' };

interface Flags extends CommonFlags {
  dryRun?: boolean;
  systemd?: boolean;
  replaceCron?: boolean;
}

export function describe(command: Command): void {
  command
    .option('--systemd', "install and start systemd's units, in place of the crontab line")
    .option('--replace-cron', "with --systemd: run all the host's crontabs, and stop cron and anacron")
    .option('--dry-run', 'only print the line, or the units');
}

async function printPlan(locations: Locations, { systemd, replaceCron: replaces }: Flags): Promise<void> {
  if (!systemd) return print(`${crontabLine(locations, (await readCrontab().catch(() => '')).split('\n'))}\n`);
  for (const [file, text] of unitFiles(locations)) print(`==> ${file} <==\n${text}\n`);
  if (replaces) print('rc.conf would get rc_crontabs="host", and cron and anacron would be stopped and masked.\n');
}

async function installInCrontab(locations: Locations): Promise<void> {
  if (hasUnits(locations))
    throw new RcError('the ticks come from systemd; renew its units with "rc install --systemd"');
  const { outcome, place, line, crontab } = await installLine(locations);
  if (outcome !== 'unchanged') noteInstallation(locations);
  print(`${OUTCOMES[outcome]} ${place}:\n${line}\n`);
  for (const { entry, file } of doubledLines(locations, crontab))
    printWarning(`line ${entry.line} of the crontab is imported as ${file}, and runs twice until you remove it`);
}

async function installInSystemd(instance: Instance, replaces: boolean): Promise<void> {
  for (const step of await installUnits(instance.locations)) print(`${step}\n`);
  noteInstallation(instance.locations);
  if (!replaces) return;
  for (const step of await replaceCron(instance)) print(`${step}\n`);
  const { cron } = await loadInstance(instance.locations);
  for (const fault of [...cron.faults.values()].flat()) printWarning(fault);
}

export async function run(_: string[], flags: Flags): Promise<number> {
  if (flags.replaceCron && !flags.systemd)
    throw usageError('--replace-cron needs --systemd, since something has to start the ticks');
  if (flags.replaceCron && !flags.dryRun) {
    createDirectories(resolveLocations(flags));
    createSettingFiles(resolveLocations(flags));
  }
  if (flags.replaceCron && flags.dryRun) return printPlan(resolveLocations(flags), flags).then(() => Status.ok);
  const instance = await openInstance(flags);
  tellFaults(instance, false);
  if (flags.dryRun) return printPlan(instance.locations, flags).then(() => Status.ok);
  // Ticks without SQLite would run nothing.
  loadSqlite();
  await (flags.systemd ? installInSystemd(instance, flags.replaceCron ?? false) : installInCrontab(instance.locations));
  const unheard = whyUnheard(instance, !flags.systemd);
  if (unheard) printWarning(unheard);
  const fleeting = stableCommand().find(isVersioned);
  if (fleeting)
    printWarning(`${fleeting} will go when Node is upgraded, and the ticks with it; run "rc install" again then`);
  return Status.ok;
}
