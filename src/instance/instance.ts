import { lstatSync } from 'node:fs';
import { instanceError, locate, RcError, usageError } from '../errors.ts';
import { suggestPackage } from '../text/suggest.ts';
import { assignedNames } from './assignments.ts';
import { type Configuration, type ConfigurationInput, resolveConfiguration } from './configuration.ts';
import { type Discovery, discoverPackages } from './discovery.ts';
import { confFiles, funcFiles, type Locations, packageDirs, scheduleFile } from './locations.ts';
import { assertTrusted, trustedOwner } from './permissions.ts';
import type { Package } from './rc-file.ts';
import { readSettings, type Settings } from './settings.ts';
import { cleanScript } from './shell-lexer.ts';
import { readText, type Source } from './source.ts';

/** An instance as its files stood at one moment. Later edits do not reach what runs from it. */
export interface Instance extends ConfigurationInput, Discovery {
  configuration: Configuration;
  settings: Settings;
  schedule: Source | undefined;
}

/** Runs `work` on a part of the instance without which nothing can run. */
function essential<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw instanceError(locate(path, error));
  }
}

function readSources(files: string[], isOptional: boolean, owner: number): Source[] {
  return files.flatMap((file) =>
    essential(file, () => {
      if (isOptional && !lstatSync(file, { throwIfNoEntry: false })) return [];
      if (file !== '/dev/null') assertTrusted(file, owner);
      return [{ file, line: 1, text: readText(file) }];
    }),
  );
}

/** Throws an error with status 255 if the instance as a whole is unusable. */
export async function loadInstance(locations: Locations): Promise<Instance> {
  const owner = essential(locations.etc, () => trustedOwner(locations));
  const ownDirs = [
    ...(locations.layout === 'prefix' ? [locations.prefix] : []),
    locations.etc,
    ...(locations.dirs ? [] : packageDirs(locations)),
  ];
  const found = discoverPackages(locations);
  for (const dir of ownDirs) essential(dir, () => assertTrusted(dir, owner));
  const scripts = (files: string[], isOptional: boolean): Source[] =>
    readSources(files, isOptional, owner).map((source) => ({ ...source, text: cleanScript(source.text) }));
  const conf = scripts(confFiles(locations), locations.conf === null);
  const func = scripts(funcFiles(locations), locations.func === null);
  const [schedule] = readSources([scheduleFile(locations)], true, owner);
  const configuration = await resolveConfiguration({ locations, packages: found.packages, conf, func });
  const placeOf = (name: string): string => {
    const source = conf.findLast((candidate) => assignedNames(candidate).has(name));
    return source && !(name in locations.defines)
      ? `${source.file}:${assignedNames(source).get(name)}`
      : 'configuration';
  };
  const broken = new Set(configuration.faults.map((fault) => fault.package));
  return {
    locations,
    packages: found.packages.filter((pkg) => !broken.has(pkg.name)),
    faults: [...found.faults, ...configuration.faults],
    ignored: found.ignored,
    conf,
    func,
    schedule,
    configuration,
    settings: readSettings(configuration.variables, placeOf),
  };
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
