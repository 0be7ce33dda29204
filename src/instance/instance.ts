import { RcError, usageError } from '../errors.ts';
import type { Days } from '../text/days.ts';
import { suggestPackage } from '../text/suggest.ts';
import { type CommandName, yieldsToPackage } from './command-names.ts';
import { type Configuration, type ConfigurationInput, resolveConfiguration } from './configuration/configuration.ts';
import type { Settings } from './configuration/settings.ts';
import type { CronState } from './cron.ts';
import type { Discovery, Fault } from './discovery.ts';
import { rcCommand } from './locations.ts';
import type { Package } from './rc-file.ts';
import type { Source } from './source.ts';

/** An instance as its files stood at one moment. Later edits do not reach what runs from it. */
export interface Instance extends ConfigurationInput, Discovery {
  configuration: Configuration;
  settings: Settings;
  schedule: ScheduleSource | undefined;
  /** Packages whose `_enable` is neither a yes nor a no. They still run on demand. */
  undecided: Fault[];
  cron: CronState;
  /** The files that `except=` names, by their paths. */
  dayFiles: Map<string, DayFile>;
  /** Set if some packages are resting. */
  index?: JobIndex | undefined;
}

/** What is known of all jobs without parsing their packages. The files that it was made from had no fault. */
export interface JobIndex {
  /** The keys of the jobs, in their order. */
  jobs: string[];
  /** The addresses in their `mail=` and `mail-output=`. */
  recipients: string[];
}

/** The packages that have been parsed. Without an index, those are all. */
export const packagesAtHand = ({ packages, index }: Pick<Instance, 'packages' | 'index'>): Package[] =>
  index ? packages.filter((pkg) => !pkg.isResting) : packages;

export type DayFile = { days: Days } | { fault: string };

export interface ScheduleSource extends Source {
  /** Why the text cannot be had. That holds the jobs, but no run on demand. */
  fault?: string;
}

/** The package of that name. `otherNames` are further words that the user may have meant. */
export function requirePackage(instance: Instance, name: string, otherNames: string[] = []): Package {
  const pkg = instance.packages.find((candidate) => candidate.name === name);
  if (pkg) return pkg;
  const fault = instance.faults.find((candidate) => candidate.package === name);
  if (fault) throw new RcError(fault.message);
  const known = [...instance.packages.map((candidate) => candidate.name), ...otherNames];
  throw usageError(`unknown package "${name}"${suggestPackage(name, known) || '; "rc --info" lists the packages'}`);
}

/** The configuration as the packages ship it, without rc.conf and -D. */
export function defaultConfiguration(instance: Instance): Promise<Configuration> {
  return resolveConfiguration({ ...instance, conf: [], locations: { ...instance.locations, defines: {} } });
}

/** How the user calls a command on this instance, though a package may have its name. */
export function commandLine({ locations, packages }: Instance, name: CommandName): string {
  const isHidden = yieldsToPackage(name) && packages.some((pkg) => pkg.name === name);
  return `${rcCommand(locations)} ${isHidden ? '--command ' : ''}${name}`;
}

/** An rc.conf that is empty counts as none. */
export const hasConf = ({ conf }: Instance): boolean => conf.some(({ text }) => text.trim());
