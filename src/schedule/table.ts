// The schedule table: the shipped rows, and an instance's rc.schedule on top of them.

import { assetPath, readAsset } from '../assets.ts';
import { causeOf } from '../errors.ts';
import { PACKAGE_NAME } from '../instance/discovery.ts';
import { isRunnable, SECTION_NAME } from '../instance/header.ts';
import type { ScheduleSource } from '../instance/instance.ts';
import type { Source } from '../instance/source.ts';
import { withoutSecrets } from '../text/printable.ts';
import { splitWords } from '../text/quote.ts';
import { type JobName, jobKey } from './job-name.ts';
import { DEFAULT_OPTIONS, type JobOptions, parseOption } from './options.ts';
import { everyPattern, type Pattern, parsePattern } from './pattern.ts';

export interface Row {
  /** `section` or `package:section`. */
  key: string;
  /** Undefined keeps the time that the row inherits. */
  when: Pattern | 'off' | undefined;
  options: Partial<JobOptions>;
  /** `file:line` */
  place: string;
  /** What of a bad row cannot be used. Its jobs are held: they must not run at another time, or without an option. */
  bad?: 'time' | 'all';
}

export interface RowFault {
  file: string;
  /** The row's first word, which tells one fault from another however the lines move. */
  topic: string;
  /** Starts with the file and line. */
  message: string;
}

export interface Table {
  rows: Map<string, Row>;
  faults: RowFault[];
  /** The file cannot be read at all, so every job is held. */
  isUnreadable: boolean;
}

/** What the table says of one job. */
export interface Entry extends JobOptions {
  /** Null where the row says `off`, or gives no usable time. */
  pattern: Pattern | null;
  /** Why the job may not be scheduled until someone mends a file. */
  heldBy: string | null;
}

const JOB = new RegExp(`^(?:(${PACKAGE_NAME}):)?%?(${SECTION_NAME})$`);
const SHIPPED = 'schedules/default.schedule';

const sectionOf = (key: string): string => key.slice(key.indexOf(':') + 1);

function keyOf(word: string): string | undefined {
  const [, pkg, name] = JOB.exec(word) ?? [];
  return name && (pkg === undefined ? '' : `${pkg}:`) + name.toLowerCase();
}

function splitRow(words: string[]): [when: string[], options: string[]] {
  const optionsAt = words.findIndex((word) => word.includes('='));
  return optionsAt < 0 ? [words, []] : [words.slice(0, optionsAt), words.slice(optionsAt)];
}

export function parseRow([job = '', ...words]: string[], place: string): Row {
  const key = keyOf(job);
  if (key === undefined) throw new Error(`a row starts with SECTION or PACKAGE:SECTION, not "${job}"`);
  if (!isRunnable(sectionOf(key))) throw new Error(`%${sectionOf(key)} is not a section that runs`);
  const [whenWords, options] = splitRow(words);
  const when = whenWords.join(' ');
  if (when === '') throw new Error(`"${job}" needs a time: five fields, a name like @daily, "off", or "-" to keep it`);
  return {
    key,
    when: when === '-' ? undefined : when.toLowerCase() === 'off' ? 'off' : parsePattern(when),
    options: Object.assign({}, ...options.map(parseOption)),
    place,
  };
}

/** No row has more. Each zone that is tried costs time. */
const MAX_WORDS = 64;

/** Stand-ins for a line that does not parse, for each job that it may be about: `backup daily` is `backup:daily`. */
function badRows(line: string, place: string): Row[] {
  const [first = '', ...words] = line.replace(/\s#.*/, '').trim().split(/\s+/, MAX_WORDS);
  const [when, written] = splitRow(words);
  const usable = written.flatMap((word) => {
    try {
      return parseOption(word);
    } catch {
      return [];
    }
  });
  const bad = when.length <= 5 && usable.length === written.length && !/['"]/.test(line) ? 'time' : 'all';
  const [, before = '', after = ''] = /^\W*([\w.+-]+)(?:\W+([A-Za-z_][\w.-]*))?/.exec(line) ?? [];
  const keys = [keyOf(first) ?? (after ? undefined : keyOf(before)), keyOf(`${before}:${after}`)];
  const options = Object.assign({}, ...usable);
  return [...new Set(keys)].flatMap((key) => (key ? { key, when: undefined, options, place, bad } : []));
}

/** The rows of one file. */
export function parseRows({ file, text }: Source): Pick<Table, 'rows' | 'faults'> {
  const rows = new Map<string, Row>();
  const faults: RowFault[] = [];
  text.split('\n').forEach((line, i) => {
    const place = `${file}:${i + 1}`;
    try {
      const words = splitWords(line);
      if (words.length === 0) return;
      const row = parseRow(words, place);
      if (rows.has(row.key)) throw new Error(`"${row.key}" already has a row, at ${rows.get(row.key)?.place}`);
      rows.set(row.key, row);
    } catch (error) {
      faults.push({ file, topic: /\S+/.exec(line)?.[0] ?? '', message: `${place}: ${withoutSecrets(causeOf(error))}` });
      for (const row of badRows(line, place)) rows.set(row.key, rows.has(row.key) ? { ...row, bad: 'all' } : row);
    }
  });
  return { rows, faults };
}

/** What is wrong with a row only in the light of the row that it inherits from. */
function conflictIn(row: Row, general: Row | undefined): string | undefined {
  const when = row.when ?? general?.when;
  if (!when) return `"-" keeps the time of %${sectionOf(row.key)}, which has none; give it a time, or "off"`;
  if (row.options.atMs !== undefined && when !== 'off' && !(when.every && when.isFixedTime))
    return 'at= goes only with @every and whole days, such as @every 10d';
  const { okStatuses = [], skipStatuses = [] } = { ...general?.options, ...row.options };
  const both = okStatuses.find((status) => skipStatuses.includes(status));
  return both === undefined ? undefined : `the status ${both} is in both ok= and skip=`;
}

export function loadTable(own: ScheduleSource | undefined): Table {
  const { rows } = parseRows({ file: assetPath(SHIPPED), line: 1, text: readAsset(SHIPPED) });
  if (!own) return { rows, faults: [], isUnreadable: false };
  const { file, fault } = own;
  if (fault) return { rows, faults: [{ file, topic: '', message: fault }], isUnreadable: true };
  const { rows: ownRows, faults } = parseRows(own);
  for (const row of ownRows.values())
    rows.set(row.key, row.when || row.bad ? row : { ...row, when: rows.get(row.key)?.when });
  for (const row of rows.values()) {
    const general = rows.get(sectionOf(row.key));
    const complaint = row.bad || general?.bad ? undefined : conflictIn(row, general);
    if (!complaint) continue;
    faults.push({ file, topic: row.key, message: `${row.place}: ${complaint}` });
    row.bad = row.when ? 'all' : 'time';
  }
  return { rows, faults, isUnreadable: false };
}

export function scheduledSections({ rows }: Table): Set<string> {
  return new Set(Array.from(rows.keys(), sectionOf));
}

/** Nothing if the job is not periodic. */
export function lookUp({ rows, isUnreadable }: Table, job: JobName): Entry | undefined {
  const [general, own] = [rows.get(job.section), rows.get(jobKey(job))];
  if (!general && !own) return undefined;
  const isIndependent = own?.when === 'off' || (own?.when && general?.bad === 'time');
  const bad = own?.bad ? own : general?.bad && !isIndependent ? general : undefined;
  const heldBy = isUnreadable ? 'rc.schedule cannot be read' : bad ? `the row at ${bad.place} is bad` : null;
  const when = heldBy ? undefined : (own?.when ?? general?.when);
  const pattern = when && when !== 'off' ? when : null;
  // With a spread in first place, V8 would give each of thousands of entries a hidden class of its own.
  const entry: Entry = { pattern, heldBy, ...DEFAULT_OPTIONS, ...general?.options, ...own?.options };
  const { atMs } = entry;
  if (atMs && pattern?.every && pattern.isFixedTime) entry.pattern = everyPattern(pattern.text, pattern.every.ms, atMs);
  return entry;
}
