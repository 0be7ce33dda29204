// Which variables fit into a program's environment. One that does not would keep every program from starting.

import type { Configuration } from '../instance/configuration/configuration.ts';
import { ownership, wordsIn } from '../instance/configuration/mentions.ts';
import type { Instance } from '../instance/instance.ts';
import type { Package } from '../instance/rc-file.ts';

/** Linux takes no longer entry. */
const MAX_ENTRY_BYTES = 128 * 1024;
/** Half of what Linux takes in all under the usual stack limit, which leaves room for the arguments. */
const MAX_TOTAL_BYTES = 1024 * 1024;
/** The "=", the NUL and the pointer. */
const OVERHEAD = 10;

/** Of `names`, those that fit, with the earlier ones preferred. */
export function exportable(names: Iterable<string>, variables: Configuration['variables']): Set<string> {
  const fitting = new Set<string>();
  let room = MAX_TOTAL_BYTES;
  for (const name of names) {
    const size = name.length + Buffer.byteLength(variables.get(name)?.value ?? '') + OVERHEAD;
    if (fitting.has(name) || size > Math.min(room, MAX_ENTRY_BYTES)) continue;
    fitting.add(name);
    room -= size;
  }
  return fitting;
}

export function exportedNames(variables: Configuration['variables']): string[] {
  return [...variables].flatMap(([name, variable]) => (variable.exported ? name : []));
}

/** Shell text that gives a `-c` interpreter the configuration, and tells of what it names and cannot get. */
export function interpreterExports(instance: Instance, pkg: Package, program: string): string {
  const { variables } = instance.configuration;
  const named = [...new Set(wordsIn(program))].filter((word) => variables.has(word));
  const all = [...variables.keys()];
  const fitting = exportable(
    [...exportedNames(variables), ...named, ...all.filter(ownership(instance, pkg)), ...all],
    variables,
  );
  const warnings = named
    .filter((name) => !fitting.has(name))
    .map((name) => `rcMsg -w ${name} is too large for the environment; `);
  return `${warnings.join('')}export ${[...fitting].join(' ')}`;
}
