import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { causeOf, RcError } from '../errors.ts';

export interface TempOptions {
  tmpdir?: string | undefined;
  keep?: boolean | undefined;
}

/** Room for a section's script, taken at the start so that a disk that is all but full is passed over. */
const HEADROOM = Buffer.alloc(64 * 1024);

/** A new private directory that holds `files`. A full disk must not block a `stop`, so others are tried. */
export function makeTempDir(options: TempOptions, files: Record<string, Buffer>): string {
  const parents = options.tmpdir
    ? [options.tmpdir]
    : [process.env.TMPDIR || process.env.TEMPDIR || tmpdir(), '/tmp', '/var/tmp', '/dev/shm'];
  const failures: string[] = [];
  for (const parent of new Set(parents)) {
    let dir: string | undefined;
    try {
      dir = mkdtempSync(join(resolve(parent), 'rc-'));
      for (const [name, content] of Object.entries({ ...files, headroom: HEADROOM })) {
        writeFileSync(join(dir, name), content, { mode: 0o600 });
      }
      rmSync(join(dir, 'headroom'));
      return dir;
    } catch (error) {
      if (dir) rmSync(dir, { recursive: true, force: true });
      failures.push(`${parent} (${causeOf(error)})`);
    }
  }
  throw new RcError(`cannot make temporary files in ${failures.join(' or ')}`);
}
