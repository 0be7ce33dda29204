import type { Command } from 'commander';
import { addJob } from '../editing/add.ts';
import { registerDate } from '../editing/single-date.ts';
import { surroundingsInWords } from '../editing/surroundings.ts';
import { Status, usageError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { createDirectories } from '../instance/init.ts';
import { commandLine } from '../instance/instance.ts';
import { rcCommand, resolveLocations } from '../instance/locations.ts';
import { areTicksComing } from '../problems/of-scheduler.ts';
import { findProgram } from '../system/programs.ts';
import { print, printWarning } from '../system/streams.ts';
import { printable, wrap } from '../text/printable.ts';
import { type CommonFlags, nowFlag } from './flags.ts';
import { printTimes } from './job-times.ts';
import { openInstance, readingHistory, writingHistory } from './open.ts';
import { optionsHelp } from './option-help.ts';

export function describe(command: Command): void {
  command
    .usage('[options] NAME WHEN [OPTION=VALUE...] -- COMMAND...')
    .argument('<words...>')
    .option('--user <user>', 'run the command as this user')
    .addOption(nowFlag())
    .addHelpText(
      'after',
      `
WHEN is five cron fields, a name such as @daily, "@every 90m", "@every 10s",
"@once 2027-03-01T02:00" or "@once +2h". Several words of COMMAND stay literal
arguments; a single one is shell.

  rc add backup '30 2 * * *' timeout=1h -- /opt/backup.sh /srv
  rc add dump @hourly -- 'pg_dump shop | gzip >/srv/shop.gz'

Options of a job:
${optionsHelp()}`,
    );
}

export async function run(words: string[], flags: CommonFlags & { now?: number; user?: string }): Promise<number> {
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
  const now = flags.now ?? Date.now();
  const job = await addJob(instance, { name, row, command, user: flags.user }, now);
  if (job.pattern?.once !== undefined) {
    const added = await openInstance(flags);
    await writingHistory(locations, (history) =>
      history.write(() => registerDate(sourcesOf(history, added, now), job)),
    );
  }
  print(`Added ${printable(job.task.pkg.file)}.\n`);
  const kept = surroundingsInWords(job.task.section.body.text);
  if (kept.length > 0) print(`${wrap(printable(`It keeps ${kept.join(', ')}.`), 80).join('\n')}\n`);
  printTimes(instance, job, now);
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
