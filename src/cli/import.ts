import { basename } from 'node:path';
import { type Command, Option } from 'commander';
import { isRedirected } from '../crontab/remarks.ts';
import { findSources } from '../crontab/sources.ts';
import { Status, usageError } from '../errors.ts';
import { addPackages } from '../instance/add-packages.ts';
import { type Locations, rcCommand, resolveLocations } from '../instance/locations.ts';
import { titler } from '../schedule/job-name.ts';
import type { ImportPlan } from '../setup/import.ts';
import { planImport } from '../setup/import.ts';
import { takeOver } from '../setup/take-over.ts';
import { undoTakeOver } from '../setup/undo.ts';
import { print, printError, printWarning } from '../system/streams.ts';
import { plural, printable, wrap } from '../text/printable.ts';
import { table } from '../text/table.ts';
import { type CommonFlags, usesColour } from './flags.ts';

interface Flags extends CommonFlags {
  system?: boolean;
  host?: boolean;
  takeOver?: boolean;
  undo?: boolean;
  dryRun?: boolean;
}

export function describe(command: Command): void {
  command
    .argument(
      '[files...]',
      'crontabs, anacrontabs, directories such as /etc/cron.d or /etc/cron.daily, or - for stdin (default: your crontab)',
    )
    .option('--system', 'the lines have a user column, as in /etc/crontab')
    .option('--host', "all of this host's: /etc/crontab, /etc/cron.*, the anacrontab and the users' crontabs")
    .option('--take-over', 'also comment the lines out where they came from, and install the tick')
    .addOption(
      new Option('--undo', 'put back all that --take-over has changed').conflicts([
        'system',
        'host',
        'takeOver',
        'dryRun',
      ]),
    )
    .option('--dry-run', 'only print what would be written');
}

function advice({ conversions, replaced }: ImportPlan, locations: Locations, hasTakenOver: boolean): string[] {
  const rc = rcCommand(locations);
  const entries = conversions.flatMap(({ entry }) => entry ?? []);
  const mailTo = entries.map((entry) => entry.variables.get('MAILTO')).find(Boolean);
  const labels = [
    ...new Set(replaced.map(({ tab }) => (tab.label === 'crontab' ? 'your crontab ("crontab -e")' : tab.label))),
  ];
  const byHand = [
    entries.length > 0
      ? `Remove the imported lines from ${labels.join(', ')}, or their jobs will run twice. The same command with --take-over does that for you.`
      : '',
    entries.length < conversions.length
      ? 'The scripts run twice until you repeat this with --take-over, which also sees to those that are installed later.'
      : '',
    `Start the ticks with "${rc} install", if you have not yet.`,
  ];
  return [
    ...(hasTakenOver ? [`"${rc} import --undo" puts all back.`] : byHand),
    entries.some(({ when }) => when === '@reboot') ? `@reboot became %start, so run "${rc} all start" at boot.` : '',
    mailTo
      ? `MAILTO has no effect. rc mails failures if rc.conf has rc_notify_mail="${mailTo}". For a job that reports by printing, add "${rc} set JOB mail-output=${mailTo}".`
      : '',
    entries.some(isRedirected)
      ? 'Remove redirections such as >/dev/null 2>&1 from the new files, so that rc can show why a job failed.'
      : '',
    entries.some(({ when, options }) => when !== '@reboot' && options.includes('catchup=none'))
      ? `As under cron, a run missed in downtime is not made up for; rc tells of it after a day. Where a late run is better than none, replace catchup=none with "${rc} set JOB catchup=once".`
      : '',
  ].filter(Boolean);
}

function printDryRun({ conversions, replaced }: ImportPlan, takesOver: boolean): void {
  for (const { fileName, text } of conversions) print(`==> rc.d/${fileName} <==\n${text}\n`);

  if (takesOver)
    print(
      `==> commented out <==\n${replaced.map(({ tab, entry }) => `${printable(tab.label)}:${entry.line}\n`).join('')}\n`,
    );
  print('Nothing was written.\n');
}

const printSteps = (steps: string[], bullet: string): void => {
  for (const step of steps) print(`${bullet}${wrap(printable(step), 78).join('\n  ')}\n`);
};

export async function run(paths: string[], flags: Flags): Promise<number> {
  const locations = resolveLocations(flags);
  const takesOver = flags.takeOver ?? false;
  if (flags.undo) {
    if (paths.length > 0) throw usageError('--undo takes no file: it puts back all that was taken over');
    const { told, failures } = await undoTakeOver(locations);
    printSteps(told, '');
    for (const failure of failures) printError(failure);
    return failures.length > 0 ? Status.problem : Status.ok;
  }
  if (takesOver && paths.includes('-'))
    throw usageError('--take-over cannot comment lines out of stdin; name the file');
  const plan = await planImport(locations, await findSources(paths, flags), takesOver);
  const { conversions, taken, refusals, warnings } = plan;
  for (const { source, file } of taken) print(`${printable(source)} is already imported, as ${printable(file)}.\n`);
  if (conversions.length === 0 && !(takesOver && plan.replaced.length > 0)) print('Nothing to import.\n');
  else if (flags.dryRun) printDryRun(plan, takesOver);
  else {
    if (!takesOver) addPackages(locations, conversions);
    const done = takesOver ? await takeOver(locations, plan, flags.host ?? false) : [];
    const rows = plan.conversions.map(({ source, when, ...job }) => [basename(source), titler([])(job), when]);
    if (rows.length > 0) {
      print(`Imported ${plural(rows.length, 'job')} into ${printable(locations.etc)}:\n\n`);
      print(`${table(['FROM', 'JOB', 'WHEN'], rows, { colour: usesColour(flags), elastic: [0, 2] })}\n`);
    }
    printSteps([...done, ...advice(plan, locations, takesOver)], '- ');
  }
  for (const warning of warnings) printWarning(warning);
  for (const refusal of refusals) printError(refusal);
  return refusals.length > 0 ? Status.problem : Status.ok;
}
