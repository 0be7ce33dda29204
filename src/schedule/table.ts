// The schedule table: the shipped rows, and an instance's rc.schedule on top of them.

import { assetPath, readAsset } from '../assets.ts';
import { causeOf, instanceError } from '../errors.ts';
import { PACKAGE_NAME } from '../instance/discovery.ts';
import { SECTION_NAME } from '../instance/header.ts';
import { isRunnable } from '../instance/rc-file.ts';
import type { Source } from '../instance/source.ts';
import { splitWords } from '../text/quote.ts';
import type { JobName } from './job-name.ts';
import { DEFAULT_OPTIONS, type JobOptions, parseOption } from './options.ts';
import { type Pattern, parsePattern } from './pattern.ts';

export interface Row {
  /** `section` or `package:section`. */
  key: string;
  /** Undefined keeps the time that the row inherits. */
  when: Pattern | 'off' | undefined;
  options: Partial<JobOptions>;
  /** `file:line` */
  place: string;
}

export type Table = Map<string, Row>;

const JOB = new RegExp(`^(?:(${PACKAGE_NAME}):)?%?(${SECTION_NAME})$`);
const SHIPPED = 'schedules/default.schedule';

function parseRow([job = '', ...words]: string[], place: string): Row {
  const [, pkg, name] = JOB.exec(job) ?? [];
  if (name === undefined) throw new Error(`a row starts with SECTION or PACKAGE:SECTION, not "${job}"`);
  const section = name.toLowerCase();
  if (!isRunnable(section)) throw new Error(`%${section} is not a section that runs`);
  const optionsAt = words.findIndex((word) => word.includes('='));
  const when = (optionsAt < 0 ? words : words.slice(0, optionsAt)).join(' ');
  if (when === '') throw new Error(`"${job}" needs a time: five fields, a name like @daily, "off", or "-" to keep it`);
  return {
    key: pkg === undefined ? section : `${pkg}:${section}`,
    when: when === '-' ? undefined : when.toLowerCase() === 'off' ? 'off' : parsePattern(when),
    options: Object.assign({}, ...(optionsAt < 0 ? [] : words.slice(optionsAt)).map(parseOption)),
    place,
  };
}

/** The rows of one file. Throws an error with status 255 at the first fault. */
export function parseRows({ file, text }: Source): Row[] {
  const rows = new Map<string, Row>();
  text.split('\n').forEach((line, i) => {
    const place = `${file}:${i + 1}`;
    try {
      const words = splitWords(line);
      if (words.length === 0) return;
      const row = parseRow(words, place);
      if (rows.has(row.key)) throw new Error(`"${row.key}" already has a row, at ${rows.get(row.key)?.place}`);
      rows.set(row.key, row);
    } catch (error) {
      throw instanceError(`${place}: ${causeOf(error)}`);
    }
  });
  return [...rows.values()];
}

export function loadTable(own: Source | undefined): Table {
  const table: Table = new Map();
  const shipped = { file: assetPath(SHIPPED), line: 1, text: readAsset(SHIPPED) };
  for (const row of [...parseRows(shipped), ...(own ? parseRows(own) : [])]) {
    table.set(row.key, { ...row, when: row.when ?? table.get(row.key)?.when });
  }
  for (const { key, when, place } of table.values()) {
    const section = key.slice(key.indexOf(':') + 1);
    if (!when && !table.get(section)?.when) {
      throw instanceError(`${place}: "-" keeps the time of %${section}, which has none; give it a time, or "off"`);
    }
  }
  return table;
}

/** What the table says of a job, or nothing if the job is not periodic. A null pattern is `off`. */
export function lookUp(table: Table, job: JobName): (JobOptions & { pattern: Pattern | null }) | undefined {
  const [general, own] = [table.get(job.section), table.get(`${job.package}:${job.section}`)];
  const when = own?.when ?? general?.when;
  return when && { ...DEFAULT_OPTIONS, ...general?.options, ...own?.options, pattern: when === 'off' ? null : when };
}
