import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { nameOfOrigin, readJournal } from '../crontab/journal.ts';
import { markOf } from '../crontab/marks.ts';
import { namerBeside, namesOfEntries } from '../crontab/names.ts';
import { hasSettings, originOf, rcFileFor, sectionFor } from '../crontab/package.ts';
import type { CronEntry } from '../crontab/parse.ts';
import { parseCrontab } from '../crontab/parse.ts';
import { remarkOnScript, remarksOn } from '../crontab/remarks.ts';
import type { Starter } from '../crontab/scripts.ts';
import {
  doesMore,
  nameOfScript,
  otherScriptsPackage,
  scriptOrigin,
  scriptPackage,
  startersOf,
  startsDirectory,
} from '../crontab/scripts.ts';
import type { ImportSources, Origin, ScriptDirectory, Tab } from '../crontab/sources.ts';
import { stampOfAny } from '../crontab/stamps.ts';
import { readTies } from '../crontab/ties.ts';
import { quietly } from '../errors.ts';
import { type NewPackage, RESERVED_NAMES } from '../instance/add-packages.ts';
import { discoverPackages, isLeftover } from '../instance/discovery.ts';
import { type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import type { Package } from '../instance/rc-file.ts';
import { readText } from '../instance/source.ts';
import { optionNameOf, parseRows } from '../schedule/rows.ts';
import { findAccount } from '../system/accounts.ts';

export interface Conversion extends NewPackage {
  package: string;
  section: string;
  when: string;
  /** `FILE:LINE`, or a script's path. */
  source: string;
  /** Unset for a script. */
  entry?: CronEntry;
  origin?: Origin;
  /** Where anacron has noted its last run. */
  stamp?: string | undefined;
  /** It takes the place of a package whose line has changed. */
  isReplacement?: true;
}

export interface ImportPlan {
  conversions: Conversion[];
  /** What an earlier import took, with the file that each became. */
  taken: { source: string; file: string; origin?: Origin }[];
  /** The job that each replaced line has become. */
  names: Map<CronEntry, string>;
  /** The lines that cron must no longer run. */
  replaced: Starter[];
  /** Each starts with its source. */
  refusals: string[];
  warnings: string[];
}

interface ExistingFile {
  entry: string;
  file: string;
  text: string;
}

function existingFiles(locations: Locations): ExistingFile[] {
  const textOf = (file: string): string => {
    try {
      return readText(file);
    } catch {
      return '';
    }
  };
  return packageDirs(locations)
    .filter(existsSync)
    .flatMap((dir) =>
      readdirSync(dir).map((entry) => ({ entry, file: join(dir, entry), text: textOf(join(dir, entry)) })),
    );
}

const indexes = new WeakMap<ExistingFile[], Map<string, ExistingFile[]>>();

function madeFrom(entry: CronEntry, files: ExistingFile[]): ExistingFile[] {
  const index = indexes.get(files) ?? new Map<string, ExistingFile[]>();
  for (const file of indexes.has(files) ? [] : files)
    for (const [origin] of file.text.matchAll(/# crontab: .*\n/g))
      index.set(origin, [...(index.get(origin) ?? []), file]);
  indexes.set(files, index);
  return index.get(originOf(entry)) ?? [];
}

/** The lines of a user's crontab that have been imported, and so would run twice. */
export function doubledLines(locations: Locations, crontab: string): { entry: CronEntry; file: string }[] {
  const files = existingFiles(locations);
  return parseCrontab(crontab, false).entries.flatMap((entry) => {
    const [earlier] = madeFrom(entry, files);
    return earlier && entry.when !== '@reboot' ? { entry, file: earlier.file } : [];
  });
}

/** Hands out names that no package, row or command has. */
function namer(locations: Locations, files: ExistingFile[]): (wanted: string) => string {
  const file = scheduleFile(locations);
  const rows = existsSync(file) ? [...parseRows({ file, line: 1, text: readText(file) }).rows.keys()] : [];
  const taken = [
    ...RESERVED_NAMES,
    ...files.map(({ entry }) => entry.replace(/^rc\./, '')),
    ...rows.filter((key) => key.includes(':')).map((key) => key.split(':')[0] ?? ''),
  ];
  return namerBeside(taken);
}

interface Planning {
  plan: ImportPlan;
  locations: Locations;
  files: ExistingFile[];
  freeName(wanted: string): string;
  takesOver: boolean;
  /** The packages whose lines are live again, by the origin and the number of that line. */
  outdated: Map<string, Package>;
}

const placeOfLine = (origin: Origin, entry: CronEntry): string => `${nameOfOrigin(origin)}:${entry.line}`;

/** The options that someone has given the package since its import stay. */
function optionsKeptFrom(old: Package, entry: CronEntry): string[] {
  const words = old.sections.values().next().value?.scheduling?.words ?? [];
  const kept = words.filter((word) => !/^(?:when|tz|at|window|jitter)=/i.test(word));
  return [
    ...entry.options.filter((option) => !kept.some((word) => optionNameOf(word) === optionNameOf(option))),
    ...kept,
  ];
}

/** Returns why the line is refused, if it is. */
function planLine(
  { plan, files, freeName, takesOver, outdated }: Planning,
  tab: Tab,
  entry: CronEntry,
  wanted: string,
): string | undefined {
  const source = `${tab.label}:${entry.line}`;
  if (takesOver && entry.when === '@reboot')
    return void plan.warnings.push(`${source}: @reboot stays with cron, as ticks do not see a boot`);
  const namesakes = madeFrom(entry, files);
  const earlier = namesakes.find(({ text }) => hasSettings(text, entry));
  const old = outdated.get(placeOfLine(tab.origin, entry));
  if (earlier) {
    plan.taken.push({ source, file: earlier.file, origin: tab.origin });
    plan.names.set(entry, earlier.entry.replace(/^rc\./, ''));
  } else if (namesakes[0] && !old) {
    return `${namesakes[0].file} has this line with other settings; edit that file, or if this is another job, end the line with a comment of its own`;
  } else if (entry.user !== undefined && !findAccount(entry.user))
    return `there is no user "${entry.user}": ${entry.text}`;
  else {
    const name = old?.name ?? freeName(wanted);
    const text = rcFileFor(name, old ? { ...entry, options: optionsKeptFrom(old, entry) } : entry);
    plan.names.set(entry, name);
    plan.conversions.push({
      fileName: `rc.${name}`,
      text,
      package: name,
      section: sectionFor(name, entry),
      when: entry.when,
      source,
      entry,
      origin: tab.origin,
      stamp: stampOfAny([{ tab, entry }]),
      ...(old && { isReplacement: true }),
    });
    plan.warnings.push(...remarksOn(entry).map((remark) => `${source}: ${remark}`));
  }
  plan.replaced.push({ tab, entry });
  return undefined;
}

/** Returns the lines that run the directory, which must not become jobs as well. */
function planDirectory(
  { plan, locations, files, freeName, takesOver }: Planning,
  directory: ScriptDirectory,
  tabs: Tab[],
): Starter[] {
  const starters = startersOf(directory, tabs);
  const whole = files.find(({ text }) => startsDirectory(/^# crontab: (.*)/.exec(text)?.[1] ?? '', directory.path));
  const mixed = starters.find(({ entry }) => doesMore(entry.command));
  const objection = whole
    ? `${whole.file} runs all of it already; remove that package first`
    : takesOver && mixed && `${mixed.tab.label}:${mixed.entry.line} runs it and more; give it a line of its own`;
  if (objection) {
    plan.refusals.push(`${directory.path}: not imported: ${objection}`);
    return [];
  }
  // After a take-over, the line that gave the earlier scripts their time is a comment.
  const starter = (starters[0] ?? startersOf(directory, [], markOf(locations))[0])?.entry;
  const add = (source: string, wanted: string, make: (name: string) => ReturnType<typeof scriptPackage>): void => {
    const earlier = files.find(({ entry, text }) => text.startsWith(scriptOrigin(source)) && !isLeftover(entry));
    const name = earlier ? '' : freeName(wanted);
    if (earlier) plan.taken.push({ source, file: earlier.file });
    else plan.conversions.push({ ...make(name), package: name, source, stamp: stampOfAny(starters) });
    const remark = !earlier && remarkOnScript(source);
    if (remark) plan.warnings.push(`${source}: ${remark}`);
  };
  for (const script of directory.scripts) {
    add(script, nameOfScript(script), (name) => scriptPackage(name, directory, script, starter));
  }
  if (takesOver)
    add(`${directory.path}/*`, `other-${directory.period}`, (name) =>
      otherScriptsPackage(name, directory, starter, packageDirs(locations)[0] ?? ''),
    );
  if (takesOver && !starter)
    plan.warnings.push(`${directory.path}: no line that runs it was found; if something else does, stop that`);
  plan.replaced.push(...starters);
  return starters;
}

async function outdatedPackages(locations: Locations): Promise<Planning['outdated']> {
  const journal = readJournal(locations);
  const ties = journal
    ? await readTies(locations, journal, quietly(() => discoverPackages(locations).packages) ?? [])
    : [];
  return new Map(
    [...ties].flatMap(([pkg, tie]) =>
      'entry' in tie && pkg.origin?.startsWith('# crontab') ? [[placeOfLine(tie.origin, tie.entry), pkg]] : [],
    ),
  );
}

export async function planImport(
  locations: Locations,
  { tabs, directories, ignored, unusable }: ImportSources,
  takesOver: boolean,
): Promise<ImportPlan> {
  const plan: ImportPlan = {
    conversions: [],
    taken: [],
    names: new Map(),
    replaced: [],
    refusals: [...unusable],
    warnings: [...ignored],
  };
  const files = existingFiles(locations);
  const outdated = takesOver ? await outdatedPackages(locations) : new Map();
  const planning = { outdated, plan, locations, files, takesOver, freeName: namer(locations, files) };
  const covered = new Set(
    directories.flatMap((directory) => planDirectory(planning, directory, tabs)).map(({ entry }) => entry),
  );
  const importedDirectories = new Set(files.flatMap(({ text }) => /^# script: (.*)\//.exec(text)?.[1] ?? []));
  for (const tab of tabs) {
    const names = new Map(namesOfEntries(tab).map((name, i) => [tab.entries[i], name]));
    const lines = [...tab.entries.filter((entry) => !covered.has(entry)), ...tab.refusals].sort(
      (a, b) => a.line - b.line,
    );
    for (const one of lines) {
      const dir = 'command' in one && [...importedDirectories].find((path) => startsDirectory(one.command, path));
      if ('reason' in one) plan.refusals.push(`${tab.label}:${one.line}: not imported: ${one.reason}`);
      else if (dir)
        plan.refusals.push(
          `${tab.label}:${one.line}: not imported: the scripts of ${dir} have packages already; import that too`,
        );
      else {
        const refusal = planLine(planning, tab, one, names.get(one) ?? 'job');
        if (refusal) plan.refusals.push(`${tab.label}:${one.line}: not imported: ${refusal}`);
      }
    }
  }
  return plan;
}
