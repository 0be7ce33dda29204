// Questions about configuration variables: --query, --config, and whether a -D makes sense.

import { usageError } from '../../errors.ts';
import { suggest } from '../../text/suggest.ts';
import { defaultConfiguration, type Instance } from '../instance.ts';
import { type Package, variablePrefix } from '../rc-file.ts';
import { configNames } from '../shell/assignments.ts';
import { SETTING_DEFAULTS } from './settings.ts';

export interface VariableRow {
  name: string;
  standard: string;
  effective: string;
}

export const isBuiltIn = (name: string): boolean =>
  Object.hasOwn(SETTING_DEFAULTS, name) || /^(?:openpkg_rc_def|l_[smrn](?:usr|grp))$/.test(name);

/** The value of a variable, or a format with each `${name}` and `${name:-default}` filled in. */
export function query(instance: Instance, argument: string): string {
  const { variables } = instance.configuration;
  const lookUp = (name: string): string => {
    const variable = variables.get(name);
    if (!variable) throw usageError(`unknown variable "${name}"${suggest(name, variables.keys())}`);
    return variable.value;
  };
  const fill = (_: string, name: string, colon?: string, otherwise?: string): string => {
    const value = variables.get(name)?.value;
    if (otherwise === undefined || (colon ? value : value !== undefined)) return lookUp(name);
    return otherwise.includes('${') ? query(instance, otherwise) : otherwise;
  };
  return argument.includes('${')
    ? argument.replace(/\$\{(\w+)(?:(:?)-((?:\$\{[^}]*\}|[^}])*))?\}/g, fill)
    : lookUp(argument);
}

/** The variables of these packages' %config sections, in the order of the files. */
export async function variableRows(instance: Instance, packages: Package[]): Promise<VariableRow[]> {
  const [standard, effective] = [(await defaultConfiguration(instance)).variables, instance.configuration.variables];
  const written = new Set(instance.packages.flatMap(configNames));
  // Those that a loop or an eval sets are known by their prefix.
  const computed = [...standard.keys()].filter((name) => !written.has(name) && !isBuiltIn(name));
  const names = packages.flatMap((pkg) => [
    ...configNames(pkg),
    ...computed.filter((name) => name.startsWith(`${variablePrefix(pkg.name)}_`)),
  ]);
  return [...new Set(names)].flatMap((name) => {
    const variable = effective.get(name);
    return variable ? { name, standard: standard.get(name)?.value ?? '', effective: variable.value } : [];
  });
}

/** Whether setting a variable could have any effect: rc knows it, or some rc file or rc.func mentions it. */
function isMentioned(instance: Instance, name: string): boolean {
  if (isBuiltIn(name) || instance.packages.some((pkg) => name === `${variablePrefix(pkg.name)}_enable`)) return true;
  const word = new RegExp(`\\b${name}\\b`);
  const sections = instance.packages.flatMap((pkg) => [pkg.config, pkg.common, ...pkg.sections.values()]);
  return [...sections.map((section) => section?.body), ...instance.func].some(
    (source) => source && word.test(source.text),
  );
}

/** Refuses a -D that is a slip of the pen. `words` are the other arguments, in which --query may use it. */
export async function checkDefines(instance: Instance, names: string[], words: string[]): Promise<void> {
  const elsewhere = [...words, ...instance.conf.map((source) => source.text)].join('\n');
  const strange = names.filter((name) => !isMentioned(instance, name) && !new RegExp(`\\b${name}\\b`).test(elsewhere));
  if (strange.length === 0 || instance.faults.length > 0) return;
  const { variables } = await defaultConfiguration(instance);
  const name = strange.find((candidate) => !variables.has(candidate));
  if (name) throw usageError(`--define: unknown variable "${name}"${suggest(name, variables.keys())}`);
}
