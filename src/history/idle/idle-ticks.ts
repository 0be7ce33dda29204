// A tick that finds nothing to do does not open the database. It notes its time in a file of one line, which it
// overwrites in place, after the serial number of the last tick that the database knows of.

import { closeSync, constants, fchmodSync, fstatSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../../errors.ts';
import type { Locations } from '../../instance/locations.ts';

const fileOf = ({ state }: Locations): string => join(state, 'idle-tick');

/** Returns the file's new time of change. */
function write(locations: Locations, serial: number, at: number, isNew: boolean): number {
  const { O_WRONLY, O_NOFOLLOW, O_NONBLOCK } = constants;
  const fd = openSync(fileOf(locations), isNew ? 'wx' : O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
  try {
    // Whoever may read the history has to see that ticks are coming. The directory keeps others out.
    if (isNew) fchmodSync(fd, 0o644);
    writeSync(fd, `${`${serial} ${at}`.padEnd(40)}\n`);
    return fstatSync(fd).ctimeMs;
  } finally {
    closeSync(fd);
  }
}

export function beginIdleTicks(locations: Locations, serial: number, at: number): number {
  rmSync(fileOf(locations), { force: true });
  return write(locations, serial, at, true);
}

export const noteIdleTick = (locations: Locations, serial: number, at: number): number =>
  write(locations, serial, at, false);

/** The time of the latest tick from the one with that serial number on, if it is noted. */
export function lastIdleTick(locations: Locations, serial: number | null): number | undefined {
  const [, noted, at] = /^(\d+) (\d+) *\n$/.exec(quietly(() => readFileSync(fileOf(locations), 'latin1')) ?? '') ?? [];
  return Number(noted) === serial ? Number(at) : undefined;
}
