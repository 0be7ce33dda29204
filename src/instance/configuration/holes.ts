import { statSync } from 'node:fs';
import { quietly } from '../../errors.ts';
import { checksum } from '../../text/checksum.ts';
import { hasConf, type Instance } from '../instance.ts';

// A hole is a part of the configuration that cannot be read, though the rest can. What it used to set is missing.

/** A line that sources a file by its full path, also behind a test such as `[ -r FILE ] &&`. */
const SOURCED = /^[^#\n]*?(?:^|[\s;&|])(?:\.|source)[ \t]+["']?(\/[^\s"'$`;&|*?]+)["']?(?=[\s;&|]|$)/gm;

/** Each hole in words, under a key that stays the same when lines move. */
export function holesIn(instance: Instance): Map<string, string> {
  const { configuration } = instance;
  const holes = new Map<string, string>();
  if (!hasConf(instance)) holes.set('rc.conf', 'rc.conf is empty or gone');
  if (!configuration.bashPass) return holes;
  for (const { file, text } of configuration.bashPass.steps) {
    for (const [, path = ''] of text.matchAll(SOURCED)) {
      if (!quietly(() => statSync(path).size)) holes.set(path, `${path}, which ${file} reads, is empty or gone`);
    }
  }
  for (const warning of configuration.warnings) {
    const isKnown = [...holes.keys()].some((path) => path.startsWith('/') && warning.includes(`: ${path}: `));
    if (!isKnown) holes.set(String(checksum(Buffer.from(warning.replace(/\d+/g, '')))), warning);
  }
  return holes;
}
