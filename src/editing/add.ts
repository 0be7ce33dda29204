// rc add: the rc file for a command.

import { join } from 'node:path';
import { causeOf, quietly, RcError, usageError } from '../errors.ts';
import { accountFor } from '../executor/user.ts';
import { addPackages, refuseName } from '../instance/add-packages.ts';
import { onOneLine } from '../instance/configuration/placeholders.ts';
import { sectionName } from '../instance/header.ts';
import { createSettingFiles } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import { commandLine } from '../instance/instance.ts';
import { packageDirs } from '../instance/locations.ts';
import { parseRcFile, variablePrefix } from '../instance/rc-file.ts';
import { withDayFiles } from '../load/day-files.ts';
import { cronSectionOf } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import type { JobOptions } from '../schedule/options.ts';
import { parseOption } from '../schedule/options.ts';
import { headerOptions, placeOfRow } from '../schedule/rows.ts';
import { loadTable, rowsFor } from '../schedule/table.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { bashCommand, findProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { encode } from '../text/bytes.ts';
import { isPlainWord, quote, splitWords } from '../text/quote.ts';
import { refusePastDate, withDateWorkedOut } from './single-date.ts';
import { surroundingsOf } from './surroundings.ts';

export interface NewJob {
  name: string;
  /** The time, and then the options. */
  row: string[];
  command: string[];
  user: string | undefined;
}

async function bodyOf(command: string[], instance: Instance): Promise<string[]> {
  const [first = '', ...rest] = command;
  // Quotes keep a first word such as "time" or "a=b" from meaning something to bash.
  const program =
    /^\.{0,2}\//.test(first) || !isPlainWord(first) || findProgram(first) ? onOneLine(first) : `'${first}'`;
  if (rest.length > 0)
    return [
      ...surroundingsOf(instance, command),
      [first === 'time' ? "'time'" : program, ...rest.map(onOneLine)].join(' '),
    ];
  const { failed, stderr } = await startProgram([...bashCommand(), '-n'], {
    input: encode(first),
    env: { LC_ALL: 'C' },
  });
  if (failed || stderr)
    throw usageError(`the command is not valid shell: ${stderr.split('\n')[0]?.replace(/^.*?line \d+: /, '')}`);
  const isPlain = !/\n|@l_|<<|^\s*%|\\\s*$/.test(first) && quietly(() => parseRcFile('a', 'a', `%a\n ${first}\n`));
  return ['set -o pipefail', ...surroundingsOf(instance, first), isPlain ? first : `eval ${onOneLine(first)}`];
}

function userFlag(user: string | undefined): string {
  if (user === undefined) return '';
  try {
    return ` -u ${quote(accountFor(user).name)}`;
  } catch (error) {
    throw usageError(`--user: ${causeOf(error)}`);
  }
}

/** A bad option is left for the check of the whole header to name. */
function zoneAmong(options: string[]): string | null {
  const { tz, isFleetJob }: Partial<JobOptions> = Object.assign(
    {},
    ...options.map((word) => quietly(() => parseOption(word))),
  );
  return tz ?? (isFleetJob ? 'UTC' : null);
}

/** Checks the job against the instance, and writes its file. Returns it as the ticks will see it. */
export async function addJob(instance: Instance, { name, row, command, user }: NewJob, now: number): Promise<Job> {
  const { locations, schedule, packages, faults } = instance;
  refuseName(instance, name);
  if (schedule?.fault) throw new RcError(schedule.fault);
  if (row.some((word) => /[\r\n]|^#|\s#/.test(word)))
    throw usageError('a time or an option cannot hold a line break or a comment');
  const words = row.flatMap((word) => quietly(() => splitWords(word)) ?? word);
  const options = words.filter((word) => word.includes('='));
  const written = words.filter((word) => !word.includes('=')).join(' ');
  const time = withDateWorkedOut(written, zoneAmong(options), now) || undefined;

  // A period such as "daily" joins that section. Any other job gets its own, so that it waits for none.
  const before = loadTable(schedule);
  const isPeriod = time !== undefined && !time.includes(':') && rowsFor(before, sectionName(time)).length > 0;
  const section = isPeriod ? sectionName(time) : cronSectionOf(name);
  const key = `${name}:${section}`;
  const stale = before.rows.get(key);
  if (stale)
    throw new RcError(
      `${placeOfRow(stale)}: there is a row for ${key} already; "${commandLine(instance, 'remove')} ${name}" removes it`,
    );

  const header = `%${section}${userFlag(user)}${headerOptions(isPeriod ? undefined : time, options)}`;
  const body = (await bodyOf(command, instance)).map((line) => `    ${line}\n`).join('');
  const text = `%config\n    ${/^\d/.test(name) ? '# ' : ''}${variablePrefix(name)}_enable="yes"\n\n${header}\n${body}`;
  const file = join(packageDirs(locations)[0] ?? '', `rc.${name}`);
  const pkg = quietly(() => parseRcFile(name, file, text));
  if (!pkg) throw usageError(`"${options.join(' ')}" is not a list of options of the form name=value`);
  const { table, jobs } = loadTimetable(await withDayFiles({ ...instance, packages: [...packages, pkg] }));
  const fault = table.faults.find((one) => one.file === file);
  const job = jobs.get(key);
  if (fault || !job) throw usageError(fault?.cause ?? 'that is no time');
  refusePastDate(job, now);
  addPackages(locations, [{ fileName: `rc.${name}`, text }]);
  if (packages.length + faults.length === 0 && instance.conf.length === 0) createSettingFiles(locations);
  return job;
}
