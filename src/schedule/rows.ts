// Reads what gives a job its time and options: a row of a schedule file, or the header of a section.

import { causeOf, quietly } from '../errors.ts';
import { PACKAGE_NAME } from '../instance/discovery.ts';
import { isRunnable, SECTION_NAME } from '../instance/header.ts';
import type { Task } from '../instance/order.ts';
import type { Source } from '../instance/source.ts';
import { withoutSecrets } from '../text/printable.ts';
import { splitWords } from '../text/quote.ts';
import type { JobName } from './job-name.ts';
import { jobKey, jobNameOf } from './job-name.ts';
import type { JobOptions } from './options.ts';
import { parseOption } from './options.ts';
import type { Pattern } from './pattern.ts';
import { AT_BOOT, parsePattern } from './pattern.ts';

export interface Row {
  /** `section` or `package:section`. */
  key: string;
  origin: 'rc.schedule' | 'header' | 'built-in';
  file: string;
  line: number;
  /** Undefined keeps the time that the row inherits. */
  when: Pattern | undefined;
  /** `off`, which may stand before a time that is kept for later. */
  isOff: boolean;
  options: Partial<JobOptions>;
  /** The values of the options as they are written, by name. */
  written: Record<string, string>;
  /** What of a bad row cannot be used. Its jobs are held: they must not run at another time, or without an option. */
  bad?: 'time' | 'all';
}

export type RowPlace = Pick<Row, 'origin' | 'file' | 'line'>;

export interface RowFault {
  file: string;
  /** The row's first word, which tells one fault from another however the lines move. */
  topic: string;
  /** Set if the fault is in the header of this job. */
  job?: JobName;
  cause: string;
  /** The cause, after the file and line. */
  message: string;
}

const JOB = new RegExp(`^(?:(${PACKAGE_NAME}):)?%?(${SECTION_NAME})$`);
/** No row has more. Each zone that is tried costs time. */
const MAX_WORDS = 64;

export const sectionOfKey = (key: string): string => key.slice(key.indexOf(':') + 1);
export const placeOfRow = ({ file, line }: RowPlace): string => `${file}:${line}`;
export const optionNameOf = (word: string): string => word.slice(0, Math.max(0, word.indexOf('='))).toLowerCase();

export function faultOf(row: RowPlace & Pick<Row, 'key'>, cause: string): RowFault {
  const message = `${placeOfRow(row)}: ${withoutSecrets(cause)}`;
  return {
    file: row.file,
    topic: row.key,
    cause: withoutSecrets(cause),
    message,
    ...(row.origin === 'header' && { job: jobNameOf(row.key) }),
  };
}

function keyOf(word: string): string | undefined {
  const [, pkg, name] = JOB.exec(word) ?? [];
  return name && (pkg === undefined ? '' : `${pkg}:`) + name.toLowerCase();
}

function splitRow(words: string[]): [when: string[], options: string[]] {
  const optionsAt = words.findIndex((word) => word.includes('='));
  return optionsAt < 0 ? [words, []] : [words.slice(0, optionsAt), words.slice(optionsAt)];
}

export function parseWhen(text: string): Pick<Row, 'when' | 'isOff'> {
  const [first = '', ...rest] = text.trim().split(/\s+/);
  const isOff = first.toLowerCase() === 'off';
  const time = (isOff ? rest : [first, ...rest]).join(' ');
  return { isOff, when: time === '-' || (isOff && time === '') ? undefined : parsePattern(time) };
}

function parseOptions(words: string[]): Pick<Row, 'options' | 'written'> {
  const options = Object.assign({}, ...words.map(parseOption));
  return {
    options,
    written: Object.fromEntries(words.map((word) => [optionNameOf(word), word.slice(word.indexOf('=') + 1)])),
  };
}

function parseRow([job = '', ...words]: string[], place: RowPlace): Row {
  const key = keyOf(job);
  if (key === undefined) throw new Error(`a row starts with SECTION or PACKAGE:SECTION, not "${job}"`);
  if (!isRunnable(sectionOfKey(key))) throw new Error(`%${sectionOfKey(key)} is not a section that runs`);
  const [when, options] = splitRow(words);
  if (when.length === 0)
    throw new Error(`"${job}" needs a time: five fields, a name like @daily, "off", or "-" to keep it`);
  return { key, ...place, ...parseWhen(when.join(' ')), ...parseOptions(options) };
}

/** Stands in for a row that does not parse. Its sound options still hold for runs on demand. */
function badRow(key: string, place: RowPlace, optionWords: string[], isOnlyTimeInDoubt: boolean): Row {
  const usable = optionWords.slice(0, MAX_WORDS).filter((word) => quietly(() => parseOption(word)));
  const bad = isOnlyTimeInDoubt && usable.length === optionWords.length ? 'time' : 'all';
  return { key, ...place, when: undefined, isOff: false, ...parseOptions(usable), bad };
}

/** Stand-ins for each job that a bad line may be about: `backup daily` is `backup:daily`. */
function badRows(line: string, place: RowPlace): Row[] {
  const [first = '', ...words] = line.replace(/\s#.*/, '').trim().split(/\s+/, MAX_WORDS);
  const [when, options] = splitRow(words);
  const [, before = '', after = ''] = /^\W*([\w.+-]+)(?:\W+([A-Za-z_][\w.-]*))?/.exec(line) ?? [];
  const keys = new Set([keyOf(first) ?? (after ? undefined : keyOf(before)), keyOf(`${before}:${after}`)]);
  return [...keys].flatMap((key) => (key ? badRow(key, place, options, when.length <= 5 && !/['"]/.test(line)) : []));
}

/** The rows of one file. */
export function parseRows(
  { file, text }: Source,
  origin: Row['origin'] = 'rc.schedule',
): { rows: Map<string, Row>; faults: RowFault[] } {
  const rows = new Map<string, Row>();
  const faults: RowFault[] = [];
  text.split('\n').forEach((line, i) => {
    const place = { origin, file, line: i + 1 };
    try {
      const words = splitWords(line);
      if (words.length === 0) return;
      const row = parseRow(words, place);
      const earlier = rows.get(row.key);
      if (earlier) throw new Error(`"${row.key}" already has a row, at ${placeOfRow(earlier)}`);
      rows.set(row.key, row);
    } catch (error) {
      faults.push(faultOf({ ...place, key: /\S+/.exec(line)?.[0] ?? '' }, causeOf(error)));
      for (const row of badRows(line, place)) rows.set(row.key, rows.has(row.key) ? { ...row, bad: 'all' } : row);
    }
  });
  return { rows, faults };
}

/** The row that a section's header stands for. Nothing if the header has no options. */
export function parseHeaderRow({ pkg, section }: Task): { row: Row; fault?: RowFault } | undefined {
  if (!section.scheduling) return undefined;
  const { words, fault } = section.scheduling;
  const key = jobKey({ package: pkg.name, section: section.name });
  const place = { origin: 'header', file: pkg.file, line: section.body.line - 1 } as const;
  const time = words.findLast((word) => optionNameOf(word) === 'when')?.slice('when='.length);
  const options = words.filter((word) => optionNameOf(word) !== 'when');
  try {
    if (fault) throw new Error(fault);
    if (time !== undefined && !time.includes(' ') && options.some((word) => !word.includes('='))) {
      throw new Error('a time with blanks needs quotes, as in when="30 2 * * *"');
    }
    const when = pkg.cron && time === '@reboot' ? { when: AT_BOOT, isOff: false } : parseWhen(time ?? '-');
    return { row: { key, ...place, ...when, ...parseOptions(options) } };
  } catch (error) {
    return { row: badRow(key, place, options, !fault), fault: faultOf({ ...place, key }, causeOf(error)) };
  }
}

/** One word of a row or a header, quoted where that is needed. */
export function optionWord(name: string, value: string): string {
  return /[\s'"*]/.test(value) ? `${name}="${value.replaceAll('"', `"'"'"`)}"` : `${name}=${value}`;
}

/** What follows a section's name and flags in its header. `options` are words of the form `name=value`. */
export function headerOptions(when: string | undefined, options: string[]): string {
  const words = [...(when === undefined ? [] : [`when=${when}`]), ...options];
  return words
    .map((word) => ` ${optionWord(word.slice(0, word.indexOf('=')), word.slice(word.indexOf('=') + 1))}`)
    .join('');
}
