// Pages come every few seconds, and reading a thousand rc files for each would be most of their cost.

import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { Instance } from '../instance/instance.ts';
import { loadInstance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { confFiles, funcFiles, packageDirs, scheduleFile } from '../instance/locations.ts';
import { monotonic } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';

/** A configuration may also depend on commands, and on files that it sources. */
const MAX_AGE_MS = 10 * SECOND;

function stateOfFiles(at: Locations): string {
  const packages = packageDirs(at).flatMap((dir) =>
    (quietly(() => readdirSync(dir)) ?? []).map((name) => join(dir, name)),
  );
  return [...packageDirs(at), ...packages, ...confFiles(at), ...funcFiles(at), scheduleFile(at), at.file ?? '']
    .map((file) => quietly(() => statSync(file)))
    .map((stats) => `${stats?.ino} ${stats?.size} ${stats?.ctimeMs}`)
    .join();
}

/** Gives the instance, read anew if a file has changed. */
export function instanceWatcher(locations: Locations): () => Promise<Instance> {
  let kept: { files: string; at: number; instance: Instance } | undefined;
  return async () => {
    const [files, at] = [stateOfFiles(locations), monotonic()];
    if (kept?.files !== files || at - kept.at > MAX_AGE_MS)
      kept = { files, at, instance: await loadInstance(locations) };
    return kept.instance;
  };
}
