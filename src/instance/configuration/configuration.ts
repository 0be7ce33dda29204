import { InstanceError } from '../../errors.ts';
import { quote } from '../../text/quote.ts';
import { isSecretName } from '../../text/secrets.ts';
import type { Fault } from '../discovery.ts';
import type { Locations } from '../locations.ts';
import { type Package, variablePrefix } from '../rc-file.ts';
import { searchEnvironment } from '../search-path.ts';
import { assignedNames, namesExportedIn } from '../shell/assignments.ts';
import { isShellVariable, type Variable } from '../shell/declarations.ts';
import { evaluatePlain } from '../shell/plain.ts';
import type { Source } from '../source.ts';
import {
  type Evaluation,
  evaluate,
  offerEvaluation,
  STEP_LIMIT_SECONDS,
  type StepResult,
  type Watch,
} from './evaluate.ts';
import { type BashPass, configurationFingerprint } from './fingerprint.ts';
import { defaultPlaceholders, fillScript, type Placeholders } from './placeholders.ts';
import { SETTING_DEFAULTS } from './settings.ts';

export interface ConfigurationInput {
  locations: Locations;
  packages: Package[];
  conf: Source[];
  func: Source[];
}

/** The outcome of every %config, rc.conf and -D. It is worked out once, and each section gets a copy. */
export interface Configuration {
  variables: Map<string, Variable>;
  /** Shell text that restores the rest: the functions and the umask. */
  state: string;
  placeholders: Placeholders;
  /** Packages whose %config failed. Nothing of theirs is in the result. */
  faults: Fault[];
  /** What the files wrote to stderr on the way. */
  warnings: string[];
  /** Missing if the files hold only plain assignments. */
  bashPass?: BashPass;
}

interface Step extends Source {
  pkg?: Package | undefined;
}

const IDENTITY = ['HOME', 'USER', 'LOGNAME', 'SHELL', 'PATH'];

export function isYes(value: string): boolean {
  return /^(?:yes|true|on|1)$/i.test(value);
}

/** A package is enabled unless its `_enable` is set to other than yes. */
export function isEnabled(configuration: Configuration, packageName: string): boolean {
  return isYes(configuration.variables.get(`${variablePrefix(packageName)}_enable`)?.value ?? 'yes');
}

function assignments(file: string, values: Record<string, string>): Step {
  const lines = Object.entries(values).map(([name, value]) => `${name}=${quote(value)}`);
  return { file, line: 1, text: lines.join('\n') };
}

function stepsOf({ locations, packages, conf, func }: ConfigurationInput, placeholders: Placeholders): Step[] {
  const fill = ({ file, line, text }: Source, pkg?: Package): Step => ({
    file,
    line,
    text: fillScript(text, placeholders),
    pkg,
  });
  const configs = packages.flatMap((pkg) => (pkg.config ? fill(pkg.config.body, pkg) : []));
  const overrides = [...conf.map((source) => fill(source)), assignments('--define', locations.defines)];
  const builtIn = { openpkg_rc_def: 'yes', ...SETTING_DEFAULTS, ...defaultPlaceholders(locations.prefix) };
  return [
    assignments('built-in defaults', builtIn),
    ...func.map((source) => fill(source)),
    ...configs.filter((step) => step.pkg?.name === 'openpkg'),
    ...overrides,
    ...configs.filter((step) => step.pkg?.name !== 'openpkg'),
    ...overrides,
  ];
}

/** Why a step's result cannot be used, if it cannot. */
function failureOf(step: Step, { outcome, messages }: StepResult): string | undefined {
  const what = step.pkg ? '%config' : 'the file';
  const start = `${step.file}:${step.pkg ? step.line - 1 : step.line}`;
  if (outcome === 'hung') return `${start}: ${what} did not finish within ${STEP_LIMIT_SECONDS} seconds`;
  const lineText = (line: number): string => step.text.split('\n')[line - step.line] ?? '';
  if (outcome === 'finished') {
    // Bash takes `name = value` for a command and goes on, with the old value in force.
    const spaced = messages.find(({ line }) => line && /^[ \t]*\w+(?:[ \t]+=|=[ \t]+[^ \t#])/.test(lineText(line)));
    // After `password= hunter2`, the command that bash names is the secret.
    const isSecret = isSecretName(/(\w+)=[ \t]/.exec(lineText(spaced?.line ?? 0))?.[1] ?? '');
    return (
      spaced &&
      `${step.file}:${spaced.line}: ${isSecret ? 'command not found' : spaced.text}; write name=value with no blanks around "="`
    );
  }
  const cause = messages.findLast(({ line, text }) => line && !text.startsWith('`'));
  if (cause) return `${step.file}:${cause.line}: ${cause.text}`;
  const exitAt = step.text.split('\n').findIndex((line) => /^[^#]*\bexit\b/.test(line));
  const place = exitAt < 0 ? start : `${step.file}:${step.line + exitAt}`;
  const said = messages.map(({ text }) => ` (${text})`).at(-1) ?? '';
  return `${place}: ${what} ${outcome === 'exited' ? 'exits' : 'stops'} before its end${said}`;
}

/** What the steps set, as opposed to what the shell began with. */
function variablesOf(steps: Step[], { before, after }: NonNullable<Evaluation['end']>): Map<string, Variable> {
  // Without bash, there is nothing else.
  if (before.variables.size === 0) return after.variables;
  const exported = new Set(steps.flatMap(({ text }) => namesExportedIn(text)));
  // A value that equals the caller's still has to reach a section that gets a fresh environment.
  const isAssigned = (name: string): boolean =>
    !IDENTITY.includes(name) &&
    (exported.has(name) || steps.some((step) => step.text.includes(`${name}=`) && assignedNames(step).has(name)));
  const isSet = ([name, { value }]: [string, Variable]): boolean =>
    !isShellVariable(name) && (before.variables.get(name)?.value !== value || isAssigned(name));
  return new Map([...after.variables].filter(isSet));
}

/** The packages whose %config failed. Throws if something else did first. */
function failuresOf(steps: Step[], { results }: Evaluation): { pkg: Package; message: string }[] {
  const failures = results.flatMap((result, i) => {
    const step = steps[i];
    const message = step && failureOf(step, result);
    return message ? [{ pkg: step.pkg, file: step.file, message }] : [];
  });
  if (failures[0] && !failures[0].pkg) throw new InstanceError(failures[0].message, failures[0].file);
  return failures.flatMap(({ pkg, message }) => (pkg ? { pkg, message } : []));
}

function configurationOf(steps: Step[], { results, end }: Evaluation, given: Placeholders): Configuration {
  if (!end) throw new InstanceError('bash ended before it had read the configuration; rc needs bash 4.4 or later');
  const variables = variablesOf(steps, end);
  const placeholders = { ...given };
  for (const name of Object.keys(placeholders)) {
    if (name !== 'l_prefix') placeholders[name] = variables.get(name)?.value ?? '';
  }
  const warnings = results.flatMap(({ messages }, i) =>
    messages.map(({ line, text }) => `${steps[i]?.file}${line ? `:${line}` : ''}: ${text}`),
  );
  const state = end.functions + (end.after.umask === end.before.umask ? '' : `umask ${end.after.umask}\n`);
  return { variables, state, placeholders, faults: [], warnings: [...new Set(warnings)] };
}

/** A pass that was begun in case a %config never ends. */
interface Fallback {
  without: Package;
  result: Promise<Configuration>;
  controller: AbortController;
}

/** How long a %config runs before a pass without it begins: the first time, and within such a pass. */
const STALL_MS = { first: 1000, further: 100 };

/**
 * Evaluates the configuration. A %config that fails is left out and the pass is repeated, so that none of
 * its half-made values stay. A failure anywhere else makes the instance unusable. The pass without a slow %config
 * begins before that has run out of time, so that several which hang wait out their limit together.
 */
export async function resolveConfiguration(input: ConfigurationInput, cancel?: AbortSignal): Promise<Configuration> {
  const env = searchEnvironment(input.locations);
  const without = (left: Package[], signal: AbortSignal | undefined): Promise<Configuration> =>
    resolveConfiguration({ ...input, packages: input.packages.filter((pkg) => !left.includes(pkg)) }, signal);
  let fallback: Fallback | undefined;
  const dropFallback = (): void => {
    fallback?.controller.abort();
    fallback = undefined;
  };
  const watchOver = (steps: Step[]): Watch => ({
    cancel,
    stallMs: cancel ? STALL_MS.further : STALL_MS.first,
    onStall(index) {
      const [pkg, controller] = [steps[index]?.pkg, new AbortController()];
      if (pkg) fallback = { without: pkg, controller, result: without([pkg], controller.signal) };
      fallback?.result.catch(() => {});
      return dropFallback;
    },
  });
  cancel?.addEventListener('abort', dropFallback);
  try {
    for (let placeholders = defaultPlaceholders(input.locations.prefix), isRefilled = false; ; isRefilled = true) {
      cancel?.throwIfAborted();
      const steps = stepsOf(input, placeholders);
      const plain = evaluatePlain(steps, env);
      const evaluation = plain ?? (await evaluate(steps, env, watchOver(steps)));
      const failures = failuresOf(steps, evaluation);
      if (failures.length > 0) {
        const failed = failures.map(({ pkg }) => pkg);
        // The pass that is under way finds the other failures again, by itself.
        const begun = failures.filter(({ pkg }) => pkg === fallback?.without);
        const rest = await (begun.length > 0 && fallback ? fallback.result : without(failed, cancel));
        const faults = (begun.length > 0 ? begun : failures).map(({ pkg, message }) => ({
          package: pkg.name,
          file: pkg.file,
          message,
        }));
        return { ...rest, faults: [...faults, ...rest.faults] };
      }
      const configuration = configurationOf(steps, evaluation, placeholders);
      const isSame = JSON.stringify(placeholders) === JSON.stringify(configuration.placeholders);
      placeholders = configuration.placeholders;
      // A %config may use @l_rusr@, whose value is known only now.
      const isFilled = isSame || stepsOf(input, placeholders).every((step, i) => step.text === steps[i]?.text);
      if (!isRefilled && !isFilled) continue;
      if (plain) return configuration;
      const sources = steps.map(({ file, line, text }) => ({ file, line, text }));
      return { ...configuration, bashPass: { steps: sources, fingerprint: configurationFingerprint(evaluation) } };
    }
  } finally {
    dropFallback();
  }
}

/** A sound configuration, in a form that can be stored: its values if they are plain, and otherwise its steps. */
export type KeptConfiguration = Pick<Configuration, 'placeholders'> &
  ({ bashPass: BashPass } | { names: string[]; values: string[] });

export function keptConfiguration({ placeholders, bashPass, variables }: Configuration): KeptConfiguration {
  if (bashPass) return { placeholders, bashPass };
  return { placeholders, names: [...variables.keys()], values: Array.from(variables.values(), ({ value }) => value) };
}

/** Nothing if its commands now give a result that changes the jobs. The next pass then takes that result over. */
export async function restoreConfiguration(
  kept: KeptConfiguration,
  locations: Locations,
): Promise<Configuration | undefined> {
  const env = searchEnvironment(locations);
  if ('names' in kept) {
    const inherited = new Set(Object.keys(env));
    const variables = new Map<string, Variable>();
    kept.names.forEach((name, i) => {
      variables.set(name, { value: kept.values[i] ?? '', exported: inherited.has(name) });
    });
    return { variables, state: '', placeholders: kept.placeholders, faults: [], warnings: [] };
  }
  const { bashPass, placeholders } = kept;
  const result = await evaluate(bashPass.steps, env);
  if (configurationFingerprint(result) === bashPass.fingerprint)
    return { ...configurationOf(bashPass.steps, result, placeholders), bashPass };
  offerEvaluation({ steps: bashPass.steps, result });
  return undefined;
}
