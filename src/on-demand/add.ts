// rc add: the rc file and the row for a command.

import { existsSync, lstatSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { quietly, RcError, usageError } from '../errors.ts';
import { addPackages, RESERVED_NAMES } from '../instance/add-packages.ts';
import { literal } from '../instance/configuration/placeholders.ts';
import { hasPackage, isLeftover, PACKAGE_NAME } from '../instance/discovery.ts';
import { sectionName } from '../instance/header.ts';
import type { Instance } from '../instance/instance.ts';
import { type Locations, packageDirs, rcCommand, scheduleFile } from '../instance/locations.ts';
import { parseRcFile, variablePrefix } from '../instance/rc-file.ts';
import { searchPath } from '../instance/search-path.ts';
import type { Job } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { bashCommand, findProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { encode } from '../text/bytes.ts';
import { isPlainWord } from '../text/quote.ts';

export interface NewJob {
  name: string;
  /** The time, and then the options. */
  row: string[];
  command: string[];
}

/** One line of bash, whatever the text holds. */
const onOneLine = (text: string): string =>
  text.includes('\n')
    ? `$'${text.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('@l_', '\\x40l_')}'`
    : literal(text);

/** A tick has another directory and a barer PATH than the shell in which the command was tried. */
function surroundings(words: string[], locations: Locations): string[] {
  const isRelative = (word: string): boolean =>
    /^\.\.?(?:\/|$)/.test(word) || (/^[\w][^\n]{0,200}$/.test(word) && existsSync(word));
  const [program = ''] = words;
  const found =
    /^[\w.+-]+$/.test(program) && !findProgram(program, searchPath(locations, []).split(':'))
      ? findProgram(program)
      : undefined;
  return [
    ...(words.some(isRelative) ? [`cd ${onOneLine(process.cwd())} || exit`] : []),
    ...(found ? [`PATH=${onOneLine(dirname(found))}:$PATH`] : []),
  ];
}

async function bodyOf(command: string[], locations: Locations): Promise<string[]> {
  const [first = '', ...rest] = command;
  // Quotes keep a first word such as "time" or "a=b" from meaning something to bash.
  const program =
    /^\.{0,2}\//.test(first) || !isPlainWord(first) || findProgram(first) ? onOneLine(first) : `'${first}'`;
  if (rest.length > 0)
    return [
      ...surroundings(command, locations),
      [first === 'time' ? "'time'" : program, ...rest.map(onOneLine)].join(' '),
    ];
  const { failed, stderr } = await startProgram([...bashCommand(), '-n'], {
    input: encode(first),
    env: { LC_ALL: 'C' },
  });
  if (failed || stderr)
    throw usageError(`the command is not valid shell: ${stderr.split('\n')[0]?.replace(/^.*?line \d+: /, '')}`);
  const isPlain = !/\n|@l_|<<|^\s*%|\\\s*$/.test(first) && quietly(() => parseRcFile('a', 'a', `%a\n ${first}\n`));
  return [
    'set -o pipefail',
    ...surroundings(first.trim().split(/\s+/), locations),
    isPlain ? first : `eval ${onOneLine(first)}`,
  ];
}

function refuseName({ locations, packages }: Instance, name: string): void {
  if (!new RegExp(`^${PACKAGE_NAME}$`).test(name) || isLeftover(name) || RESERVED_NAMES.includes(name)) {
    throw usageError(
      `"${name}" cannot name a package; use ASCII letters, digits and _ . + -, and no command of rc's or ending such as .bak`,
    );
  }
  const file = join(packageDirs(locations)[0] ?? '', `rc.${name}`);
  const twin = packages.find((pkg) => variablePrefix(pkg.name) === variablePrefix(name));
  if (twin || hasPackage(locations, name) || lstatSync(file, { throwIfNoEntry: false })) {
    throw new RcError(
      `${twin?.file ?? file} exists; change it with "${rcCommand(locations)} edit ${twin?.name ?? name}", or choose another name`,
    );
  }
}

/** Checks the job against the instance, and writes it. Returns it as the ticks will see it. */
export async function addJob(instance: Instance, { name, row, command }: NewJob): Promise<Job> {
  const { locations, schedule } = instance;
  refuseName(instance, name);
  if (schedule?.fault) throw new RcError(schedule.fault);
  const before = loadTimetable(instance).table;
  // A period such as "daily" joins that section. Any other job gets its own, so that it waits for none.
  const [when = '', ...options] = row;
  const period = before.rows.has(sectionName(when)) && !when.includes(':') ? sectionName(when) : undefined;
  const section = period ?? `cron-${name.toLowerCase().replaceAll('+', '-')}`;
  const key = `${name}:${section}`;
  if (before.rows.has(key)) throw new RcError(`${before.rows.get(key)?.place}: there is a row for ${key} already`);
  if (row.some((word) => /[\r\n]|^#|\s#/.test(word)))
    throw usageError('a time or an option cannot hold a line break or a comment');
  const line = `${key}  ${period ? '-' : when}  ${options.join(' ')}`.trimEnd();
  const body = (await bodyOf(command, locations)).map((text) => `    ${text}\n`).join('');
  const text = `%config\n    ${/^\d/.test(name) ? '# ' : ''}${variablePrefix(name)}_enable="yes"\n\n%${section}\n${body}`;

  const pkg = parseRcFile(name, join(packageDirs(locations)[0] ?? '', `rc.${name}`), text);
  const file = scheduleFile(locations);
  const trial = {
    ...instance,
    packages: [...instance.packages, pkg],
    schedule: { file, line: 1, text: `${schedule?.text ?? ''}\n${line}` },
  };
  const { table, jobs } = loadTimetable(trial);
  const [fault, job] = [table.faults.find(({ topic }) => topic === key), jobs.get(key)];
  if (fault || !job) throw usageError(fault?.message.replace(/^.*?:\d+: /, '') ?? 'that is no time');
  addPackages(locations, [{ fileName: `rc.${name}`, text, row: line }]);
  return job;
}
