// What take-overs have done.

import { statSync } from 'node:fs';
import { quietly } from '../errors.ts';
import { takeOverJournalFile } from '../instance/cron.ts';
import type { Locations } from '../instance/locations.ts';
import { findAccount } from '../system/accounts.ts';
import { readSideFile } from '../system/side-file.ts';
import type { Origin } from './sources.ts';

export interface Journal {
  origins: Origin[];
  /** What the imports wrote. Release 0.1.0 did not note the origin. */
  packages: { fileName: string; origin?: Origin }[];
  /** The tick's line was added by a take-over. */
  hasInstalled: boolean;
}

export const readJournal = (locations: Locations): Journal | undefined =>
  readSideFile<Journal>(takeOverJournalFile(locations));

export const nameOfOrigin = (origin: Origin): string =>
  origin.kind === 'file'
    ? origin.path
    : `the crontab${origin.kind === 'crontab' && origin.user ? ` of ${origin.user}` : ''}`;

export const isSameOrigin = (a: Origin, b: Origin): boolean => nameOfOrigin(a) === nameOfOrigin(b);

/** Whether the file, or the user whose crontab it was, no longer exists. */
export function isOriginGone(origin: Origin): boolean {
  if (origin.kind === 'file')
    return quietly(() => statSync(origin.path, { throwIfNoEntry: false }) === undefined) ?? false;
  return origin.kind === 'crontab' && origin.user !== undefined && !findAccount(origin.user);
}
