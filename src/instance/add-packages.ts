// Writes new packages and their rows.

import { appendFileSync, existsSync, readFileSync, rmSync, truncateSync } from 'node:fs';
import { join } from 'node:path';
import { locate, RcError } from '../errors.ts';
import { encode } from '../text/bytes.ts';
import { COMMAND_NAMES } from './command-names.ts';
import { countPackages, MAX_PACKAGES } from './discovery.ts';
import { createDirectories, createFile } from './init.ts';
import { type Locations, scheduleFile } from './locations.ts';
import { cleanText, MAX_FILE_BYTES } from './source.ts';

export interface NewPackage {
  fileName: string;
  text: string;
  row: string | undefined;
}

/** A package of such a name would be hard to reach, or its variables would be rc's own. */
export const RESERVED_NAMES = [...COMMAND_NAMES, 'all', 'conf', 'func', 'openpkg', 'rc'];

/** Rows to append to a file that holds `present`, in its encoding and with its line endings. */
function appendix(present: Buffer, rows: string[]): Buffer {
  const mark = present.toString('hex', 0, 2);
  const lead = /(?:^|\n)$/.test(cleanText(present)) ? [] : [''];
  const lineEnd = present.includes('\r') && !present.includes('\n') ? '\r' : '\n';
  const text = [...lead, ...rows, ''].join(lineEnd);
  if (mark === 'fffe') return Buffer.from(text, 'utf16le');
  return mark === 'feff' ? Buffer.from(text, 'utf16le').swap16() : Buffer.from(text);
}

/** Writes all of them, or on an error none. */
export function addPackages(locations: Locations, packages: NewPackage[]): void {
  const dir = createDirectories(locations);
  const schedule = scheduleFile(locations);
  const present = existsSync(schedule) ? readFileSync(schedule) : Buffer.alloc(0);
  const rows = packages.flatMap(({ row }) => row ?? []);
  const added = rows.length > 0 ? appendix(present, rows) : Buffer.alloc(0);
  // Past either limit, the jobs that are there would stop.
  if (countPackages(locations) + packages.length > MAX_PACKAGES)
    throw new RcError(`${dir} would hold more than the limit of 10,000 packages; nothing was added`);
  if (present.length + added.length > MAX_FILE_BYTES)
    throw new RcError(`${schedule} would be larger than the limit of 1 MiB; nothing was added`);
  const created: string[] = [];
  try {
    for (const { fileName, text } of packages) {
      const file = join(dir, fileName);
      // Commands often hold passwords.
      if (!createFile(file, encode(text), 0o600)) throw new RcError(`${file} has appeared meanwhile; try again`);
      created.push(file);
    }
    if (rows.length > 0) appendFileSync(schedule, added, { mode: 0o644 });
  } catch (error) {
    for (const file of created) rmSync(file);
    if (error instanceof RcError) throw error;
    if (existsSync(schedule) && readFileSync(schedule).length > present.length) truncateSync(schedule, present.length);
    throw new RcError(`cannot write ${locate(schedule, error)}`);
  }
}
