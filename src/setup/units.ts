// rc install --systemd: the units of contrib/systemd, with this instance's paths.

import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { readAsset } from '../assets.ts';
import { hasSystemd } from '../crontab/live-cron.ts';
import { tagOf } from '../crontab/tick-tag.ts';
import { quietly, RcError } from '../errors.ts';
import { replaceFile } from '../instance/init.ts';
import type { Locations } from '../instance/locations.ts';
import { isRoot } from '../system/accounts.ts';
import { findProgram, requireProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { stableCommand } from '../system/stable-path.ts';
import { encode } from '../text/bytes.ts';
import { listInWords } from '../text/printable.ts';
import { isPlainWord } from '../text/quote.ts';
import { instanceWords, uninstallLine } from './install.ts';

const DIRECTORY = '/etc/systemd/system';
const ENABLED = ['rc-packages.service', 'rc-shutdown.service', 'rc-tick.timer'];
const UNITS = [...ENABLED, 'rc-tick.service'];

const stampOf = (locations: Locations): string =>
  `# Written by "rc install --systemd", and removed by "rc uninstall".${tagOf(locations)}\n`;
const textOf = (unit: string): string | undefined => quietly(() => readFileSync(join(DIRECTORY, unit), 'utf8'));

export const hasUnits = (locations: Locations): boolean =>
  UNITS.some((unit) => textOf(unit)?.startsWith(stampOf(locations)));

/** Returns what it printed. */
export async function systemctl(...words: string[]): Promise<string> {
  const { failed, stdout, stderr } = await startProgram([requireProgram('systemctl', 'for --systemd'), ...words], {});
  if (failed) throw new RcError(`"systemctl ${words.join(' ')}" has failed: ${String(stderr).trim()}`);
  return String(stdout);
}

/** One word of a unit's command, where `%` and `$` are systemd's own. */
function unitWord(text: string): string {
  const plain = text.replace(/[%$]/g, '$&$&');
  return isPlainWord(text) ? plain : JSON.stringify(plain);
}

/** By their paths. */
export function unitFiles(locations: Locations): Map<string, string> {
  const { variables, flags } = instanceWords(locations);
  const command = ['/usr/bin/env', ...variables, ...stableCommand(), ...flags].map(unitWord).join(' ');
  return new Map(
    UNITS.map((unit) => [
      join(DIRECTORY, unit),
      stampOf(locations) + readAsset(`contrib/systemd/${unit}`).replaceAll('/usr/bin/env rc', () => command),
    ]),
  );
}

/** Returns what it did. */
export async function installUnits(locations: Locations): Promise<string[]> {
  if (!isRoot()) throw new RcError('--systemd needs root; without it, "rc install" uses your crontab');
  if (!hasSystemd()) throw new RcError('systemd is not running on this host; use "rc install" or "rc daemon"');
  const foreign = UNITS.find((unit) => textOf(unit)?.startsWith(stampOf(locations)) === false);
  if (foreign)
    throw new RcError(`${join(DIRECTORY, foreign)} was written by hand or for another instance; remove it first`);
  for (const [file, text] of unitFiles(locations)) replaceFile(file, encode(text), 0o644);
  await systemctl('daemon-reload');
  await systemctl('enable', ...ENABLED);
  await systemctl('start', 'rc-packages.service', 'rc-tick.timer');
  // It waits for the end of the boot, of which this command may be a part.
  await systemctl('start', '--no-block', 'rc-shutdown.service');
  const lines = findProgram('crontab') ? await uninstallLine(locations, false).catch(() => []) : [];
  return [
    `Installed and started ${listInWords(ENABLED)} in ${DIRECTORY}.`,
    ...(lines.length > 0 ? ["Removed the tick's line from the crontab."] : []),
  ];
}

/** Jobs that are running, and the packages' daemons, go on. */
export async function uninstallUnits(): Promise<string> {
  if (hasSystemd()) await systemctl('stop', 'rc-tick.timer', 'rc-shutdown.service');
  await systemctl('disable', ...ENABLED);
  for (const unit of UNITS) rmSync(join(DIRECTORY, unit), { force: true });
  if (hasSystemd()) await systemctl('daemon-reload');
  return `Removed ${listInWords(UNITS)}.`;
}
