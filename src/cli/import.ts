import { readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { readCrontab } from '../crontab/crontab.ts';
import { type ImportPlan, planImport } from '../crontab/import.ts';
import { isRedirected, remarksOn } from '../crontab/remarks.ts';
import { locate, RcError, Status } from '../errors.ts';
import { addPackages } from '../instance/add-packages.ts';
import { type Locations, rcCommand, resolveLocations } from '../instance/locations.ts';
import { cleanText } from '../instance/source.ts';
import { print, printError, printWarning } from '../system/streams.ts';
import { plural, printable, wrap } from '../text/printable.ts';
import { table } from '../text/table.ts';
import { type CommonFlags, usesColour } from './flags.ts';

export function describe(command: Command): void {
  command
    .argument('[file]', 'a crontab file, or - for stdin (default: your crontab)')
    .option('--system', 'the lines have a user column, as in /etc/crontab')
    .option('--dry-run', 'only print what would be written');
}

function readInput(file: string): string {
  try {
    return cleanText(readFileSync(file === '-' ? 0 : file));
  } catch (error) {
    throw new RcError(locate(file, error));
  }
}

function advice({ conversions }: ImportPlan, locations: Locations, file: string | undefined): string[] {
  const rc = rcCommand(locations);
  const entries = conversions.map(({ entry }) => entry);
  const mailTo = entries.map((entry) => entry.variables.get('MAILTO')).find(Boolean);
  return [
    `Remove the imported lines from ${file ?? 'your crontab ("crontab -e")'}, or their jobs will run twice.`,
    `Start the ticks with "${rc} install", if you have not yet.`,
    entries.some(({ when }) => when === '@reboot') ? `@reboot became %start, so run "${rc} all start" at boot.` : '',
    mailTo ? `MAILTO has no effect. rc mails only failures, if rc.conf has rc_notify_mail="${mailTo}".` : '',
    entries.some(isRedirected)
      ? 'Remove redirections such as >/dev/null 2>&1 from the new files, so that rc can show why a job failed.'
      : '',
    conversions.some(({ row }) => row)
      ? 'As under cron, a run missed in downtime is not made up for; rc tells of it after a day. Remove catchup=none in rc.schedule where a late run is better than none.'
      : '',
  ].filter(Boolean);
}

export async function run(
  [file]: string[],
  flags: CommonFlags & { system?: boolean; dryRun?: boolean },
): Promise<number> {
  const locations = resolveLocations(flags);
  const isSystem = flags.system || /^\/etc\/(?:crontab$|cron\.d\/)/.test(file ?? '');
  const plan = planImport(locations, file === undefined ? await readCrontab() : readInput(file), isSystem);
  const { conversions, taken, refusals } = plan;
  for (const { entry, file: earlier } of taken)
    print(`Line ${entry.line} is already imported, as ${printable(earlier)}.\n`);
  if (conversions.length === 0) {
    print('Nothing to import.\n');
  } else if (flags.dryRun) {
    for (const { fileName, text } of conversions) print(`==> rc.d/${fileName} <==\n${text}\n`);
    const rows = conversions.flatMap(({ row }) => (row ? `${row}\n` : []));
    print(`${rows.length > 0 ? `==> added to rc.schedule <==\n${rows.join('')}\n` : ''}Nothing was written.\n`);
  } else {
    addPackages(locations, conversions);
    const rows = conversions.map(({ entry, package: pkg, section }) => [String(entry.line), pkg, section, entry.when]);
    print(`Imported ${plural(conversions.length, 'line')} into ${printable(locations.etc)}:\n\n`);
    print(`${table(['LINE', 'PACKAGE', 'SECTION', 'WHEN'], rows, { colour: usesColour(flags), elastic: [3] })}\n`);
    for (const step of advice(plan, locations, file)) print(`- ${wrap(printable(step), 78).join('\n  ')}\n`);
  }
  for (const { entry } of conversions)
    for (const remark of remarksOn(entry)) printWarning(`${file ?? 'crontab'}:${entry.line}: ${remark}`);
  for (const { line, reason } of refusals) printError(`${file ?? 'crontab'}:${line}: not imported: ${reason}`);
  return refusals.length > 0 ? Status.problem : Status.ok;
}
