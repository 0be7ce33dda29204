import { join } from 'node:path';
import { assetPath } from '../assets.ts';
import { callerPath, findProgram, SYSTEM_PATH } from '../system/programs.ts';
import type { Locations } from './locations.ts';

/** Holds the programs `rc`, `shtool` and `openpkg` that sections call. */
export const LIBEXEC = assetPath('dist/libexec');

/** A section's PATH: the caller's, between rc's own directories. `spell` may mark the ones that rc adds. */
export function searchPath(locations: Locations, caller = callerPath(), spell = (dir: string): string => dir): string {
  const own = locations.layout === 'prefix' ? ['bin', 'sbin'].map((dir) => join(locations.prefix, dir)) : [];
  // A colon cannot be written in a PATH entry: it would split off a relative directory.
  const front = [LIBEXEC, ...own].filter((dir) => !dir.includes(':')).map(spell);
  const back = SYSTEM_PATH.filter((dir) => !caller.includes(dir)).map(spell);
  return [...front, ...caller.filter((dir) => !front.includes(dir)), ...back].join(':');
}

/** The caller's environment with a section's PATH, less what would make bash or a nested rc act on its own. */
export function searchEnvironment(locations: Locations): NodeJS.ProcessEnv {
  const { BASH_ENV, SHELLOPTS, POSIXLY_CORRECT, OSSP_RC_OPTIONS, RC_STATUS_QUERY, ...rest } = process.env;
  return { ...rest, PATH: searchPath(locations), RC_NODE: process.execPath };
}

export const findSendmail = (locations: Locations): string | undefined =>
  findProgram('sendmail', [...searchPath(locations).split(':'), '/usr/lib']);
