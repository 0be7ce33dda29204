import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { asJobName, nameOfCommand } from '../crontab/names.ts';
import { hasSettings, originOf, rcFileFor, sectionFor } from '../crontab/package.ts';
import type { CronEntry } from '../crontab/parse.ts';
import { parseCrontab } from '../crontab/parse.ts';
import { remarksOn } from '../crontab/remarks.ts';
import type { Starter } from '../crontab/scripts.ts';
import {
  doesMore,
  otherScriptsPackage,
  scriptOrigin,
  scriptPackage,
  startersOf,
  startsDirectory,
} from '../crontab/scripts.ts';
import type { ImportSources, ScriptDirectory, Tab } from '../crontab/sources.ts';
import { markOf } from '../crontab/sources.ts';
import { type NewPackage, RESERVED_NAMES } from '../instance/add-packages.ts';
import { isLeftover } from '../instance/discovery.ts';
import { type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { readText } from '../instance/source.ts';
import { parseRows } from '../schedule/rows.ts';
import { findAccount } from '../system/accounts.ts';

export interface Conversion extends NewPackage {
  package: string;
  section: string;
  when: string;
  /** `FILE:LINE`, or a script's path. */
  source: string;
  /** Unset for a script. */
  entry?: CronEntry;
}

export interface ImportPlan {
  conversions: Conversion[];
  /** What an earlier import took, with the file that each became. */
  taken: { source: string; file: string }[];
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

function madeFrom(entry: CronEntry, files: ExistingFile[]): ExistingFile[] {
  const origin = originOf(entry);
  return files.filter(({ text }) => text.includes(origin));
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
  const used = new Set(taken.map(variablePrefix));
  return (wanted) => {
    let name = wanted;
    for (let n = 2; used.has(variablePrefix(name)); n++) name = `${wanted}-${n}`;
    used.add(variablePrefix(name));
    return name;
  };
}

interface Planning {
  plan: ImportPlan;
  locations: Locations;
  files: ExistingFile[];
  freeName(wanted: string): string;
  takesOver: boolean;
}

/** Returns why the line is refused, if it is. */
function planLine({ plan, files, freeName, takesOver }: Planning, tab: Tab, entry: CronEntry): string | undefined {
  const source = `${tab.label}:${entry.line}`;
  if (takesOver && entry.when === '@reboot')
    return void plan.warnings.push(`${source}: @reboot stays with cron, as ticks do not see a boot`);
  const namesakes = madeFrom(entry, files);
  const earlier = namesakes.find(({ text }) => hasSettings(text, entry));
  if (earlier) plan.taken.push({ source, file: earlier.file });
  else if (namesakes[0]) {
    return `${namesakes[0].file} has this line with other settings; edit that file, or if this is another job, end the line with a comment of its own`;
  } else if (entry.user !== undefined && !findAccount(entry.user))
    return `there is no user "${entry.user}": ${entry.text}`;
  else {
    const own = nameOfCommand(entry.command);
    const inFile =
      tab.jobName &&
      (tab.entries.length === 1 || asJobName(tab.jobName) === own ? tab.jobName : `${tab.jobName}-${own}`);
    const name = freeName(asJobName(entry.name ?? inFile ?? own));
    const written = { fileName: `rc.${name}`, text: rcFileFor(name, entry) };
    plan.conversions.push({
      ...written,
      package: name,
      section: sectionFor(name, entry),
      when: entry.when,
      source,
      entry,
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
    else plan.conversions.push({ ...make(name), package: name, source });
  };
  for (const script of directory.scripts) {
    add(script, asJobName(basename(script).replaceAll('.', '-')), (name) =>
      scriptPackage(name, directory, script, starter),
    );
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

export function planImport(
  locations: Locations,
  { tabs, directories, ignored }: ImportSources,
  takesOver: boolean,
): ImportPlan {
  const plan: ImportPlan = { conversions: [], taken: [], replaced: [], refusals: [], warnings: [...ignored] };
  const files = existingFiles(locations);
  const planning = { plan, locations, files, takesOver, freeName: namer(locations, files) };
  const covered = new Set(
    directories.flatMap((directory) => planDirectory(planning, directory, tabs)).map(({ entry }) => entry),
  );
  const importedDirectories = new Set(files.flatMap(({ text }) => /^# script: (.*)\//.exec(text)?.[1] ?? []));
  for (const tab of tabs) {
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
        const refusal = planLine(planning, tab, one);
        if (refusal) plan.refusals.push(`${tab.label}:${one.line}: not imported: ${refusal}`);
      }
    }
  }
  return plan;
}
