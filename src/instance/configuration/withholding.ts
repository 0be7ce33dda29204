// What a section under -u may see of the configuration: nothing from a file that its user cannot read, unless it is
// meant for that package.

import type { Account } from '../../system/accounts.ts';
import type { Instance } from '../instance.ts';
import { readabilityFor } from '../permissions.ts';
import type { Package } from '../rc-file.ts';
import { assignedNames } from '../shell/assignments.ts';
import type { Variable } from '../shell/declarations.ts';
import { type Configuration, resolveConfiguration } from './configuration.ts';
import { ownership, textOfPackage, wordsIn } from './mentions.ts';

/** The configuration as it would be without the files that an account cannot read. */
interface PublicView {
  configuration: Pick<Configuration, 'variables' | 'state'>;
  /** The names that those files visibly assign. */
  privateNames: Set<string>;
}

const views = new WeakMap<Instance, Map<number, Promise<PublicView | undefined>>>();

/** A second evaluation also catches what a private file sources, and what public files derive from its values. */
async function publicView(instance: Instance, account: Account): Promise<PublicView | undefined> {
  const mayRead = readabilityFor(account);
  const closed = new Set(instance.packages.filter((pkg) => !mayRead(pkg.file) && pkg.config));
  const packages = instance.packages.filter((pkg) => !closed.has(pkg));
  const conf = instance.conf.filter((source) => mayRead(source.file));
  const hidden = [
    ...instance.conf.filter((source) => !conf.includes(source)),
    ...[...closed].flatMap((pkg) => pkg.config?.body ?? []),
  ];
  if (hidden.length === 0) return undefined;
  const configuration = await resolveConfiguration({ ...instance, packages, conf }).catch(() => ({
    variables: new Map(),
    state: '',
  }));
  return { configuration, privateNames: new Set(hidden.flatMap((source) => [...assignedNames(source).keys()])) };
}

/** The parts of what `declare -f` printed, by the names of their functions. The rest has the name ''. */
function functionsIn(state: string): Map<string, string> {
  const functions = new Map<string, string>();
  const rest = state.replace(
    /^(\S+) \(\) \n[\s\S]*?^\}.*\n(?:declare -f\w* \1\n)?(?=\S+ \(\) \n|umask \d+\n$|(?![\s\S]))/gm,
    (text, name: string) => {
      functions.set(name, text);
      return '';
    },
  );
  return functions.set('', rest.match(/^(?:shopt -s extglob|umask \d+)\n/gm)?.join('') ?? '');
}

/** The instance as a section of `pkg` sees it under `account`. It is the same object if nothing is withheld. */
export async function instanceSeenBy(instance: Instance, pkg: Package, account: Account): Promise<Instance> {
  const known = views.get(instance) ?? new Map<number, Promise<PublicView | undefined>>();
  views.set(instance, known.set(account.uid, known.get(account.uid) ?? publicView(instance, account)));
  const view = await known.get(account.uid);
  if (!view) return instance;

  const named = new Set(wordsIn([textOfPackage(pkg), ...instance.func.map((source) => source.text)].join('\n')));
  const [functions, publicFunctions] = [
    functionsIn(instance.configuration.state),
    functionsIn(view.configuration.state),
  ];
  // The set grows while this loop runs: a function that the package calls needs what it names in turn.
  for (const word of named) for (const more of wordsIn(functions.get(word) ?? '')) named.add(more);
  const isNamed = (name: string): boolean => wordsIn(name).every((word) => named.has(word));
  const state = Array.from(functions, ([name, text]) => (isNamed(name) ? text : (publicFunctions.get(name) ?? '')));

  const isOwn = ownership(instance, pkg);
  // What is in rc's own environment counts as exported without anyone's having said so.
  const isMarked = (name: string): boolean =>
    process.env[name] === undefined ||
    instance.conf.some(({ text }) => new RegExp(`\\bexport\\b.*\\b${name}\\b`).test(text));
  const variables = new Map<string, Variable>();
  for (const [name, variable] of instance.configuration.variables) {
    const isMeant =
      isOwn(name) || named.has(name) || /_enable$|^openpkg_rc_def$/.test(name) || (variable.exported && isMarked(name));
    const seen = isMeant ? variable : view.privateNames.has(name) ? undefined : view.configuration.variables.get(name);
    if (seen) variables.set(name, seen);
  }
  // extglob has to be on before the functions are read.
  return {
    ...instance,
    configuration: { ...instance.configuration, variables, state: (state.pop() ?? '') + state.join('') },
  };
}
