// Writes new packages.

import { lstatSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { RcError, usageError } from '../errors.ts';
import { encode } from '../text/bytes.ts';
import { RESERVED_COMMAND_NAMES } from './command-names.ts';
import { countPackages, hasPackage, isLeftover, MAX_PACKAGES, PACKAGE_NAME } from './discovery.ts';
import { createDirectories, createFile } from './init.ts';
import type { Instance } from './instance.ts';
import { commandLine } from './instance.ts';
import type { Locations } from './locations.ts';
import { packageDirs } from './locations.ts';
import type { Package } from './rc-file.ts';
import { variablePrefix } from './rc-file.ts';

export interface NewPackage {
  fileName: string;
  text: string;
}

/** A package of such a name would be hard to reach, or its variables would be rc's own. */
export const RESERVED_NAMES: string[] = [...RESERVED_COMMAND_NAMES, 'all', 'conf', 'func', 'openpkg', 'rc'];

/** Writes all of them, or on an error none. */
export function addPackages(locations: Locations, packages: NewPackage[]): void {
  const dir = createDirectories(locations);
  // Past the limit, the jobs that are there would stop.
  if (countPackages(locations) + packages.length > MAX_PACKAGES) {
    throw new RcError(`${dir} would hold more than the limit of 10,000 packages; nothing was added`);
  }
  const created: string[] = [];
  try {
    for (const { fileName, text } of packages) {
      const file = join(dir, fileName);
      // Commands often hold passwords.
      if (!createFile(file, encode(text), 0o600)) throw new RcError(`${file} has appeared meanwhile; try again`);
      created.push(file);
    }
  } catch (error) {
    for (const file of created) rmSync(file);
    throw error;
  }
}

/** Throws unless a package may be given this name. `renamed` is the package that is to get it, if it exists. */
export function refuseName(instance: Instance, name: string, renamed?: Package): void {
  const { locations, packages } = instance;
  if (!new RegExp(`^${PACKAGE_NAME}$`).test(name) || isLeftover(name) || RESERVED_NAMES.includes(name)) {
    throw usageError(
      `"${name}" cannot name a package; use ASCII letters, digits and _ . + -, and no command of rc's or ending such as .bak`,
    );
  }
  const file = join(packageDirs(locations)[0] ?? '', `rc.${name}`);
  const twin = packages.find((pkg) => pkg !== renamed && variablePrefix(pkg.name) === variablePrefix(name));
  if (twin || hasPackage(locations, name) || lstatSync(file, { throwIfNoEntry: false })) {
    const edit = renamed ? '' : ` change it with "${commandLine(instance, 'edit')} ${twin?.name ?? name}", or`;
    throw new RcError(`${twin?.file ?? file} exists;${edit} choose another name`);
  }
}
