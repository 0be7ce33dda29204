// A section sees every package's variables, but setting thousands takes bash longer than most sections run. So one
// whose text shows which it can reach gets only those.

import type { Configuration } from '../instance/configuration/configuration.ts';
import { fillScript } from '../instance/configuration/placeholders.ts';
import type { Instance } from '../instance/instance.ts';
import { sectionsRunBy, type Task } from '../instance/order.ts';
import { reachOf } from '../instance/shell/reach.ts';

type Variables = Configuration['variables'];

/** Fewer cost less than a second prelude would. */
const LEAST_VARIABLES = 200;

/** Bash itself takes no notice of such a name. */
const ORDINARY = /^[a-z][a-z0-9]*_\w*$/;

export interface Lean {
  /** With only the variables that every section needs. */
  instance: Instance;
  /** The others that a section needs. Nothing if it needs them all. */
  variablesFor(task: Task): Variables | undefined;
}

export function leanOf(instance: Instance): Lean | undefined {
  const { variables, state, placeholders } = instance.configuration;
  const inherited = new Set(Object.keys(process.env));
  const inheritsCode = [...inherited].some((name) => /^BASH(?:OPTS$|_FUNC_)/.test(name));
  if (variables.size < LEAST_VARIABLES || inheritsCode) return undefined;
  const reachOfAll = (texts: string[]): Set<string> | undefined => {
    const reaches = texts.map((text) => reachOf(fillScript(text, placeholders)));
    const names = reaches.flatMap((one) => [...(one ?? [])]);
    // Bash may evaluate what is assigned to an array.
    return reaches.includes(undefined) || names.some((name) => variables.get(name)?.array) ? undefined : new Set(names);
  };
  const common = reachOfAll([state, ...instance.func.map(({ text }) => text)]);
  if (!common) return undefined;
  const shared: Variables = new Map();
  variables.forEach((variable, name) => {
    const isExported = variable.exported || inherited.has(name);
    if (isExported || variable.array || common.has(name) || !ORDINARY.test(name)) shared.set(name, variable);
  });
  return {
    instance: { ...instance, configuration: { ...instance.configuration, variables: shared } },
    variablesFor(task) {
      const sections = sectionsRunBy(task);
      if (sections.some(({ interpreter }) => interpreter !== undefined)) return undefined;
      const names = reachOfAll(sections.map(({ body }) => body.text));
      const own = [...(names ?? [])].flatMap((name) => {
        const variable = variables.get(name);
        return variable && !shared.has(name) ? [[name, variable] as const] : [];
      });
      return names && new Map(own);
    },
  };
}
