import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { createDirectories } from '../instance/init.ts';
import { commandLine } from '../instance/instance.ts';
import { rcCommand, resolveLocations } from '../instance/locations.ts';
import { addJob } from '../on-demand/add.ts';
import { areTicksComing } from '../problems/of-scheduler.ts';
import { isActive } from '../schedule/jobs.ts';
import { nextStarts } from '../schedule/planner.ts';
import { localTime } from '../system/local-time.ts';
import { findProgram } from '../system/programs.ts';
import { print, printWarning } from '../system/streams.ts';
import { hostZoneName } from '../system/zone.ts';
import { printable } from '../text/printable.ts';
import { patternInWords } from '../views/pattern-words.ts';
import { type CommonFlags, nowFlag } from './flags.ts';
import { openInstance, readingHistory } from './open.ts';
import { optionsHelp } from './option-help.ts';

export function describe(command: Command): void {
  command
    .usage('[options] NAME WHEN [OPTION=VALUE...] -- COMMAND...')
    .argument('<words...>')
    .addOption(nowFlag())
    .addHelpText(
      'after',
      `
WHEN is five cron fields, a name such as @daily, or "@every 90m". Several words of
COMMAND stay literal arguments; a single one is shell.

  rc add backup '30 2 * * *' timeout=1h -- /opt/backup.sh /srv
  rc add dump @hourly -- 'pg_dump shop | gzip >/srv/shop.gz'

Options of a job:
${optionsHelp()}`,
    );
}

export async function run(words: string[], flags: CommonFlags & { now?: number }): Promise<number> {
  const raw = flags.rawWords ?? [];
  const command = raw.includes('--') ? raw.slice(raw.indexOf('--') + 1) : [];
  const [name, ...row] = words.slice(0, words.length - command.length);
  if (name === undefined || row.length === 0 || !command[0]?.trim()) {
    throw usageError(
      "give a name, a time, and after -- a command, as in: rc add backup '30 2 * * *' -- /opt/backup.sh",
    );
  }
  const locations = resolveLocations(flags);
  createDirectories(locations);
  const instance = await openInstance(flags);
  const [job, now] = [await addJob(instance, { name, row, command }), flags.now ?? Date.now()];
  const next = isActive(job) ? nextStarts(job, undefined, now, 3).map((time) => localTime(time)) : [];
  print(`Added ${printable(job.task.pkg.file)}, and its row in rc.schedule.\n`);
  if (job.pattern) print(`When: ${patternInWords(job.pattern)}${job.tz ? `, ${job.tz}` : ''}\n`);
  print(
    next.length > 0
      ? `Next: ${next.join(', ')} (${hostZoneName()})\n`
      : `It is not scheduled; "${commandLine(instance, 'schedule')} ${name}" says why.\n`,
  );
  print(`Try it now with "${commandLine(instance, 'run')} ${name}".\n`);
  const [program = ''] = command;
  if (command.length > 1 && program.startsWith('/') && !findProgram(program, ['/']))
    printWarning(`${program} is not a program that can be run`);
  if (!(await readingHistory(locations, (history) => areTicksComing(history, now)).catch(() => false))) {
    printWarning(
      `no ticks are running, so nothing starts by itself yet; start them with "${rcCommand(locations)} install"`,
    );
  }
  return Status.ok;
}
