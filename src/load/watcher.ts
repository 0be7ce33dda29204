// Keeps an instance up to date for a process that outlives edits: a tick with a long job, or rc serve.

import { stateOfInstance } from '../instance/file-state.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { monotonic } from '../system/clock.ts';
import type { FileState } from '../system/file-state.ts';
import type { Shortcut } from './load.ts';
import { loadInstance } from './load.ts';

/** What a look at one file costs. It is not measured, since a host that is busy for a moment would then miss edits. */
const MS_PER_FILE = 0.005;

export interface WatchOptions {
  /** A configuration that runs commands may change though no file does. It is evaluated again after this long. */
  maxAgeMs: number;
  /** The share of the time that may go into looking at the files, which are many on some hosts. */
  maxShare: number;
  /** The caller has only just looked at the files, and the first reading is to use this shortcut. */
  initial?: { files: FileState | undefined; shortcut: Shortcut | undefined };
}

/**
 * Returns a function that gives the instance, which is read anew if a file has changed. It throws as `loadInstance`
 * does. With `mustLook`, it looks at the files however lately it has.
 */
export function watchInstance(
  locations: Locations,
  { maxAgeMs, maxShare, initial }: WatchOptions,
): (mustLook?: boolean) => Promise<Instance> {
  let kept: { digest: string | undefined; expires: number; instance: Promise<Instance> } | undefined;
  let nextLook = 0;
  return (mustLook = false) => {
    const began = monotonic();
    if (kept && began < nextLook && !mustLook) return kept.instance;
    const given = kept ? undefined : initial;
    const { digest, changeTimes = [] } = (given ? given.files : stateOfInstance(locations)) ?? {};
    nextLook = monotonic() + (changeTimes.length * MS_PER_FILE) / maxShare;
    if (kept && digest && digest === kept.digest && began < kept.expires) return kept.instance;
    const fresh = { digest, expires: began + maxAgeMs, instance: loadInstance(locations, given?.shortcut) };
    kept = fresh;
    return fresh.instance.then((instance) => {
      if (!instance.configuration.bashPass) fresh.expires = Number.POSITIVE_INFINITY;
      return instance;
    });
  };
}
