// The schedule table. Each value of a job comes from the first of: its own row in rc.schedule, its section's header,
// the row for all sections of that name, and the built-in row.

import { assetPath, readAsset } from '../assets.ts';
import type { ScheduleSource } from '../instance/instance.ts';
import type { Package } from '../instance/rc-file.ts';
import type { JobName } from './job-name.ts';
import { jobKey } from './job-name.ts';
import type { JobOptions } from './options.ts';
import { DEFAULT_OPTIONS } from './options.ts';
import type { Pattern } from './pattern.ts';
import { everyPattern } from './pattern.ts';
import type { Row, RowFault } from './rows.ts';
import { faultOf, parseHeaderRow, parseRows, placeOfRow, sectionOfKey } from './rows.ts';

export interface Table {
  /** By their keys. */
  rows: Map<string, Row>;
  headers: Map<string, Row>;
  builtIn: Map<string, Row>;
  faults: RowFault[];
  /** rc.schedule cannot be read at all, so every job is held. */
  isUnreadable: boolean;
}

/** What the table says of one job. */
export interface Entry extends JobOptions {
  /** Null where the job is `off`, or has no usable time. */
  pattern: Pattern | null;
  /** Why the job may not be scheduled until someone mends a file. */
  heldBy: string | null;
}

const SHIPPED = 'schedules/default.schedule';

/** The rows that apply to a job, or to all sections of a name, with the one that wins first. */
export function rowsFor({ rows, headers, builtIn }: Table, key: string): Row[] {
  const section = sectionOfKey(key);
  const layers = [
    key === section ? undefined : rows.get(key),
    headers.get(key),
    rows.get(section),
    builtIn.get(section),
  ];
  return layers.filter((row) => row !== undefined);
}

/** The first of the rows that says when the job runs, or that it is off. */
export const timeRowOf = (rows: Row[]): Row | undefined => rows.find((row) => row.when || row.isOff);

export const rowInWords = (row: Row): string =>
  `the ${row.origin === 'header' ? 'header' : 'row'} at ${placeOfRow(row)}`;

/** What is wrong with a row only in the light of the others that apply to its jobs. */
function conflictIn(table: Table, row: Row): string | undefined {
  const all = rowsFor(table, row.key);
  const inherited = all.slice(all.indexOf(row));
  if (inherited.some(({ bad }) => bad)) return undefined;
  const timed = timeRowOf(inherited) ?? timeRowOf(all);
  const section = sectionOfKey(row.key);
  // A row for all sections of a name may add options to those whose headers have a time.
  if (!timed && row.key === section && [...table.headers.keys()].some((key) => sectionOfKey(key) === section))
    return undefined;
  if (!timed && row.origin === 'header')
    return all.some(({ bad }) => bad) ? undefined : `%${section} has options but no time; add one, as in when=@daily`;
  if (!timed) return `"-" keeps the time of %${section}, which has none; give it a time, or "off"`;
  if (row.options.atMs !== undefined && !timed.isOff && !(timed.when?.every && timed.when.isFixedTime)) {
    return 'at= goes only with @every and whole days, such as @every 10d';
  }
  const { okStatuses: ok = [], skipStatuses: skip = [], deferStatuses: defer = [] } = optionsOf(inherited);
  const both = [...ok, ...skip, ...defer].find((status, i, all) => all.indexOf(status) !== i);
  if (both === undefined) return undefined;
  const names = Object.entries({ ok, skip, defer }).flatMap(([name, list]) => (list.includes(both) ? `${name}=` : []));
  return `the status ${both} is in both ${names.slice(0, 2).join(' and ')}`;
}

function optionsOf(rows: Row[]): Partial<JobOptions> {
  return Object.assign({}, ...rows.map(({ options }) => options).reverse());
}

/** Notes a fault of a row, once however many jobs it concerns. */
export function addFault({ faults }: Table, row: Row, cause: string): void {
  const fault = faultOf(row, cause);
  if (!faults.some(({ file, topic }) => file === fault.file && topic === fault.topic)) faults.push(fault);
}

export function addHeaders({ headers, faults }: Table, packages: Package[]): void {
  for (const pkg of packages) {
    for (const section of pkg.sections.values()) {
      const { row, fault } = parseHeaderRow({ pkg, section }) ?? {};
      if (row) headers.set(row.key, row);
      if (fault) faults.push(fault);
    }
  }
}

/** With `isPartial`, these are only some of the packages, and all rows are known to agree with all headers. */
export function loadTable(own: ScheduleSource | undefined, packages: Package[] = [], isPartial = false): Table {
  const builtIn = parseRows({ file: assetPath(SHIPPED), line: 1, text: readAsset(SHIPPED) }, 'built-in').rows;
  const { rows, faults } = parseRows(own ?? { file: '', line: 1, text: '' });
  if (own?.fault) faults.push({ file: own.file, topic: '', cause: own.fault, message: own.fault });
  const table = { rows, headers: new Map<string, Row>(), builtIn, faults, isUnreadable: Boolean(own?.fault) };
  addHeaders(table, packages);
  if (isPartial) return table;
  for (const row of [...table.headers.values(), ...rows.values()]) {
    const conflict = conflictIn(table, row);
    if (!conflict) continue;
    faults.push(faultOf(row, conflict));
    row.bad = timeRowOf(rowsFor(table, row.key)) ? 'all' : 'time';
  }
  return table;
}

export function scheduledSections({ rows, headers, builtIn }: Table): Set<string> {
  return new Set([...builtIn.keys(), ...rows.keys(), ...headers.keys()].map(sectionOfKey));
}

/** The bad row that holds a job. A row that wins over it can turn the job off, or make up for a bad time. */
function holdingRow(rows: Row[]): Row | undefined {
  return rows.find((row, i) => {
    const above = row.bad && timeRowOf(rows.slice(0, i));
    return row.bad && !(above && (above.isOff || row.bad === 'time'));
  });
}

/** Nothing if the job is not periodic. */
export function lookUp(table: Table, job: JobName): Entry | undefined {
  const rows = rowsFor(table, jobKey(job));
  const timed = timeRowOf(rows);
  const bad = holdingRow(rows);
  if (!timed && !bad) return undefined;
  const heldBy = table.isUnreadable ? 'rc.schedule cannot be read' : bad ? `${rowInWords(bad)} is bad` : null;
  const pattern = (!heldBy && !timed?.isOff && timed?.when) || null;
  // With a spread in first place, V8 would give each of thousands of entries a hidden class of its own.
  const entry: Entry = { pattern, heldBy, ...DEFAULT_OPTIONS, ...optionsOf(rows) };
  const { atMs } = entry;
  if (atMs && pattern?.every && pattern.isFixedTime) entry.pattern = everyPattern(pattern.text, pattern.every.ms, atMs);
  return entry;
}
