// Anacron notes the day of each job's last run in a file that is named after the job.

import { dirname, join } from 'node:path';
import { quietly } from '../errors.ts';
import { readText } from '../instance/source.ts';
import { instantOf } from '../system/local-time.ts';
import { isAnacronsOwn } from './anacrontab.ts';
import type { Starter } from './scripts.ts';

/** The stamp of the first of these lines that stands in an anacrontab. */
export function stampOfAny(lines: Starter[]): string | undefined {
  const line = lines.find(
    ({ tab, entry }) => entry.name && tab.origin.kind === 'file' && isAnacronsOwn(tab.origin.path),
  );
  const path = line?.tab.origin.kind === 'file' && line.tab.origin.path;
  return path ? join(dirname(dirname(path)), 'var/spool/anacron', line?.entry.name ?? '') : undefined;
}

/** The end of the day of the last run. */
export function readStamp(file: string | undefined): number | undefined {
  const [, year, month, day] = /^(\d{4})(\d\d)(\d\d)/.exec((file && quietly(() => readText(file))) || '') ?? [];
  return year ? instantOf(Date.UTC(Number(year), Number(month) - 1, Number(day) + 1)) - 1 : undefined;
}
