import { existsSync, lstatSync, statSync } from 'node:fs';
import { codeOf, InstanceError, locate, quietly } from '../errors.ts';
import type { Configuration, ConfigurationInput } from '../instance/configuration/configuration.ts';
import { isYes, resolveConfiguration, restoreConfiguration } from '../instance/configuration/configuration.ts';
import { readSettings } from '../instance/configuration/settings.ts';
import { cronNoteFile, daemonNoteFile, noCron, readDaemonNote } from '../instance/cron.ts';
import type { Discovery, Fault } from '../instance/discovery.ts';
import { discoverPackages, noInstance } from '../instance/discovery.ts';
import type { Instance, ScheduleSource } from '../instance/instance.ts';
import { packagesAtHand } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { confFiles, funcFiles, packageDirs, scheduleFile } from '../instance/locations.ts';
import { assertTrusted, trustedOwner } from '../instance/permissions.ts';
import type { Package } from '../instance/rc-file.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { assignedNames } from '../instance/shell/assignments.ts';
import { cleanScript } from '../instance/shell/padding.ts';
import type { Source } from '../instance/source.ts';
import { readText } from '../instance/source.ts';
import { withDayFiles } from './day-files.ts';
import type { PackageIndex } from './package-index.ts';
import { packagesIn } from './package-index.ts';

/** Runs `work` on a part of the instance without which nothing can run. */
function essential<T>(path: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new InstanceError(locate(path, error), path);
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

function readSchedule(file: string, owner: number): ScheduleSource | undefined {
  if (!essential(file, () => lstatSync(file, { throwIfNoEntry: false }))) return undefined;
  if (existsSync(file)) essential(file, () => assertTrusted(file, owner));
  try {
    return { file, line: 1, text: readText(file) };
  } catch (error) {
    // Without the table, a user who may not read it could not tell which sections must not overlap.
    if (codeOf(error) === 'EACCES') throw new InstanceError(locate(file, error), file);
    return { file, line: 1, text: '', fault: locate(file, error) };
  }
}

function undecidedOf(
  pkg: Package,
  { variables }: Configuration,
  placeOf: (name: string, pkg: Package) => string,
): Fault[] {
  const name = `${variablePrefix(pkg.name)}_enable`;
  const value = variables.get(name)?.value ?? 'yes';
  if (isYes(value) || /^(?:no|false|off|0|)$/i.test(value)) return [];
  const hint = /[\u2018-\u201f\xab\xbb]/.test(value) ? 'its quotes are typographic ones' : 'write yes or no';
  return [
    {
      package: pkg.name,
      file: pkg.file,
      message: `${placeOf(name, pkg)}: ${name} is "${value}", which is neither a yes nor a no; ${hint}`,
    },
  ];
}

/** An index that holds, and the packages that the caller has business with. */
export interface Shortcut {
  index: PackageIndex;
  wanted: string[];
}

type Indexed = Pick<Instance, 'packages' | 'configuration' | 'index'>;

async function fromIndex(locations: Locations, { index, wanted }: Shortcut): Promise<Indexed | undefined> {
  const configuration = await restoreConfiguration(index.configuration, locations);
  return configuration && quietly(() => ({ packages: packagesIn(index, wanted), configuration, index }));
}

/** Throws an error with status 255 if the instance as a whole is unusable. */
export async function loadInstance(locations: Locations, shortcut?: Shortcut): Promise<Instance> {
  const owner = essential(locations.etc, () => trustedOwner(locations));
  const ownDirs = [
    ...(locations.layout === 'prefix' ? [locations.prefix] : []),
    locations.etc,
    ...(locations.dirs ? [] : packageDirs(locations)),
  ];
  // An instance that only runs crontabs needs no rc.d.
  const isBare =
    locations.file === null &&
    packageDirs(locations).every((dir) => quietly(() => statSync(dir, { throwIfNoEntry: false }) === undefined));
  const indexed = shortcut && (await fromIndex(locations, shortcut));
  const found = isBare || indexed ? { packages: [], faults: [], ignored: [], ...indexed } : discoverPackages(locations);
  for (const dir of ownDirs) essential(dir, () => assertTrusted(dir, owner));
  const scripts = (files: string[], isOptional: boolean): Source[] =>
    readSources(files, isOptional, owner).map((source) => ({
      ...source,
      text: essential(source.file, () => cleanScript(source.text)),
    }));
  const conf = scripts(confFiles(locations), locations.conf === null);
  const func = scripts(funcFiles(locations), locations.func === null);
  const schedule = readSchedule(scheduleFile(locations), owner);
  const instance = await instanceOf({ ...found, locations, conf, func, schedule });
  if (isBare && !instance.cron.hasCrontabs) throw noInstance(locations);
  return instance;
}

/** Most instances have nothing to do with cron's files, and load none of that code. */
async function withCron(instance: Instance): Promise<Instance> {
  const { locations, settings, packages } = instance;
  const hasAny =
    settings.crontabs.length > 0 ||
    packages.some((pkg) => pkg.origin) ||
    [daemonNoteFile, cronNoteFile].some((fileOf) => existsSync(fileOf(locations)));
  return hasAny ? (await import('../crontab/attach.ts')).attachCron(instance) : instance;
}

/** Works out the instance that these files make. */
export async function instanceOf(
  found: Discovery & ConfigurationInput & Pick<Instance, 'schedule'> & Partial<Indexed>,
): Promise<Instance> {
  const { locations, conf, func, schedule, index } = found;
  const configuration =
    found.configuration ?? (await resolveConfiguration({ locations, packages: found.packages, conf, func }));
  const placeOf = (name: string, pkg?: Package): string => {
    const source = [...(pkg?.config ? [pkg.config.body] : []), ...conf].findLast((candidate) =>
      assignedNames(candidate).has(name),
    );
    return source && !(name in locations.defines)
      ? `${source.file}:${assignedNames(source).get(name)}`
      : 'configuration';
  };
  const broken = new Set(configuration.faults.map((fault) => fault.package));
  const packages = broken.size > 0 ? found.packages.filter((pkg) => !broken.has(pkg.name)) : found.packages;
  const instance = await withCron({
    locations,
    packages,
    cron: noCron(),
    dayFiles: new Map(),
    index,
    undecided: packagesAtHand({ packages, index }).flatMap((pkg) => undecidedOf(pkg, configuration, placeOf)),
    faults: [...found.faults, ...configuration.faults],
    ignored: found.ignored,
    conf,
    func,
    schedule,
    configuration,
    settings: readSettings(configuration.variables, placeOf, () => {
      const headers = packages.flatMap((pkg) =>
        [...pkg.sections.values()].flatMap((one) => one.scheduling?.words ?? []),
      );
      return (
        Boolean(configuration.variables.get('rc_crontabs')?.value || readDaemonNote(locations)) ||
        /^[^#\n]*\bmail(?:-output)?=/m.test([schedule?.text, ...headers].join('\n'))
      );
    }),
  });
  return withDayFiles(instance);
}
