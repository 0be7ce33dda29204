// Version managers keep each Node in a directory that is named after its version, and that goes with an upgrade.

import { realpathSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { assetPath } from '../assets.ts';
import { quietly } from '../errors.ts';
import { callerPath, SYSTEM_PATH } from './programs.ts';

const VERSION = /(?:^|[-@])v?\d+\.\d+|^\d+$/;
/** The links by which such managers point to the version in use. */
const ALIASES = ['current', 'default', 'latest'];

export const isVersioned = (path: string): boolean =>
  path.split('/').some((part) => VERSION.test(part)) || path.includes('/fnm_multishells/');

/** Another path of the same file that will outlast an upgrade, or else the path itself. `name` is its name on the PATH. */
export function stablePath(path: string, name: string): string {
  if (!isVersioned(path)) return path;
  const parts = path.split('/');
  const at = parts.findLastIndex((part) => VERSION.test(part));
  // nvm has its link three levels up, and others beside the versions.
  const aliased = [at, at - 1, at - 2].flatMap((level) =>
    ALIASES.map((alias) => [...parts.slice(0, Math.max(1, level)), alias, ...parts.slice(at + 1)].join('/')),
  );
  const onPath = [...SYSTEM_PATH, ...callerPath()].filter(isAbsolute).map((dir) => join(dir, name));
  const isSame = (other: string): boolean => quietly(() => realpathSync(other) === realpathSync(path)) ?? false;
  return [...onPath, ...aliased].find((other) => !isVersioned(other) && isSame(other)) ?? path;
}

/** The words that start this rc, for a crontab or a unit. */
export const stableCommand = (): string[] => [
  stablePath(process.execPath, 'node'),
  stablePath(assetPath('dist/rc.cjs'), 'rc'),
];
