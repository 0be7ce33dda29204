// A fault that stops every job, such as an unusable rc.conf or a history that cannot be written. It is noted in a
// file, since the database may be the cause.

import type { Locations } from '../../instance/locations.ts';
import { readEverywhere, writeAnywhere } from '../side-files.ts';

export interface Stoppage {
  since: number;
  message: string;
  /** The files are sound, and the history is at fault. */
  isOfHistory: boolean;
  /** Counts the updates: a copy on a read-only disk may be older than one elsewhere. */
  version: number;
  /** By channel. */
  toldAt: Record<string, number>;
  /** When a channel that has refused may be tried again. */
  retryAt: Record<string, number>;
}

const FOLDER = 'stoppage';

export function readStoppage(locations: Locations): Stoppage | undefined {
  return readEverywhere<Stoppage>(locations, FOLDER)
    .map(({ content }) => content)
    .sort((a, b) => b.version - a.version)[0];
}

export function saveStoppage(locations: Locations, stoppage: Stoppage): boolean {
  stoppage.version++;
  return writeAnywhere(locations, FOLDER, 'note.json', stoppage);
}

export function removeStoppage(locations: Locations): void {
  for (const { remove } of readEverywhere(locations, FOLDER)) remove();
}
