import type { Instance } from '../instance.ts';
import { type Package, variablePrefix } from '../rc-file.ts';

export const wordsIn = (text: string): string[] => text.match(/\w+/g) ?? [];

export function textOfPackage(pkg: Package): string {
  return [pkg.config, pkg.common, ...pkg.sections.values()]
    .map((section) => `${section?.interpreter ?? ''}\n${section?.body.text ?? ''}`)
    .join('\n');
}

/** Tells whether a variable is a package's own by its name: `db_x` is db's, but `db_admin_x` is db-admin's. */
export function ownership(instance: Instance, pkg: Package): (name: string) => boolean {
  const prefix = `${variablePrefix(pkg.name)}_`;
  const longer = instance.packages
    .map((other) => `${variablePrefix(other.name)}_`)
    .filter((other) => other !== prefix && other.startsWith(prefix));
  // rc's own settings are no package's, whatever it is called.
  return (name) =>
    name.startsWith(prefix) &&
    !/^rc_(?:notify|fleet|heartbeat|serve)/.test(name) &&
    !longer.some((other) => name.startsWith(other));
}
