// The comment at the end of the line that "rc install" writes.

import { createHash } from 'node:crypto';
import { realpathSync } from 'node:fs';
import { quietly } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';

export const LINE_TAG = / # rc-scheduler:[0-9a-f]{12}[ \t]*$/;

/** Marks an instance's line, so that it is found again after Node or rc have moved, or through a symlink. */
export function tagOf({ etc }: Locations): string {
  // The line of an instance that is gone can still be removed.
  const path = quietly(() => realpathSync(etc)) ?? etc;
  return ` # rc-scheduler:${createHash('sha256').update(path).digest('hex').slice(0, 12)}`;
}
