// Pages come every few seconds, and reading a thousand rc files for each would be most of their cost.

import { monotonic } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import { stateOfInstance } from './file-state.ts';
import type { Instance } from './instance.ts';
import { loadInstance } from './instance.ts';
import type { Locations } from './locations.ts';

/** A configuration may also depend on commands, and on files that it sources. */
const MAX_AGE_MS = 10 * SECOND;

/** Gives the instance, read anew if a file has changed. */
export function instanceWatcher(locations: Locations): () => Promise<Instance> {
  let kept: { files: string | undefined; at: number; instance: Instance } | undefined;
  return async () => {
    const [files, at] = [stateOfInstance(locations)?.digest, monotonic()];
    if (!kept || !files || kept.files !== files || at - kept.at > MAX_AGE_MS)
      kept = { files, at, instance: await loadInstance(locations) };
    return kept.instance;
  };
}
