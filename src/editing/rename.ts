import { lstatSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { RcError, usageError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { readJob } from '../history/jobs.ts';
import { renameJob, renamePackage, storedSections } from '../history/rename.ts';
import { refuseName } from '../instance/add-packages.ts';
import { ownership } from '../instance/configuration/mentions.ts';
import { refuseCrontabJob } from '../instance/cron.ts';
import { hasPackage } from '../instance/discovery.ts';
import { Draft } from '../instance/draft.ts';
import { type Instance, requirePackage } from '../instance/instance.ts';
import { type Package, variablePrefix } from '../instance/rc-file.ts';
import { assignedNames, configNames } from '../instance/shell/assignments.ts';
import { readText, type Source } from '../instance/source.ts';
import { cronSectionOf, type JobName, jobTitle } from '../schedule/job-name.ts';
import { activeJob, type Timetable } from '../schedule/jobs.ts';
import { timingKey } from '../schedule/place.ts';
import type { Table } from '../schedule/table.ts';
import type { Change } from './change.ts';
import { mapOption } from './line-words.ts';
import { type NewNames, newJobWord, withNewNames, withNewSection } from './rename-text.ts';

// rc rename: gives a package another name, in its file, in the others and in the history.

/** The variables that are the package's by name. One that is exported keeps its name, since programs may read it. */
function newVariables(instance: Instance, pkg: Package, to: string): Map<string, string> {
  const prefix = variablePrefix(pkg.name);
  const assigned = [...configNames(pkg), ...instance.conf.flatMap((source) => [...assignedNames(source).keys()])];
  const own = assigned
    .filter(ownership(instance, pkg))
    .filter((name) => !instance.configuration.variables.get(name)?.exported);
  const names = [...own, ...['enable', 'usable', 'active'].map((aspect) => `${prefix}_${aspect}`)];
  if (/^\d/.test(to) && own.length > 0)
    throw usageError(`"${to}" starts with a digit, which the package's variables cannot`);
  return new Map(names.map((name) => [name, variablePrefix(to) + name.slice(prefix.length)]));
}

function newSections(
  { packages }: Instance,
  table: Table,
  pkg: Package,
  from: string,
  to: string,
): Map<string, string> {
  const section = cronSectionOf(from);
  const sharesRow = table.rows.has(section) && packages.some((other) => other !== pkg && other.sections.has(section));
  const isFree = !pkg.sections.has(cronSectionOf(to)) && !table.rows.has(cronSectionOf(to));
  return new Map(pkg.sections.has(section) && isFree && !sharesRow ? [[section, cronSectionOf(to)]] : []);
}

function draftNames(instance: Instance, table: Table, pkg: Package, names: NewNames): Draft {
  const draft = new Draft();
  const inAfter = (line: string): string =>
    mapOption(line, 'after', (list) =>
      list
        .split(',')
        .map((word) => newJobWord(word, names))
        .join(),
    );
  const rewrite = (source: Source, isShell: boolean): void => {
    const isMentioned = source.text.includes(names.from) || source.text.includes(variablePrefix(names.from));
    if (isMentioned) draft.editSource(source, (line) => withNewNames(line, names, isShell));
  };
  for (const source of [...instance.conf, ...instance.func]) rewrite(source, true);
  for (const other of instance.packages) {
    for (const section of [other.config, other.common, ...other.sections.values()])
      if (section) rewrite(section.body, !section.interpreter);
  }
  for (const { body, references } of pkg.sections.values()) {
    for (const line of [body.line - 1, ...references.keys()])
      draft.editLine(pkg.file, line, (text) => withNewSection(text, names));
  }
  for (const row of table.headers.values()) if (row.options.after) draft.editLine(row.file, row.line, inAfter);
  for (const row of table.rows.values()) {
    const withKey = (line: string): string =>
      row.key.includes(':') ? line.replace(/\S+/, (word) => newJobWord(word, names)) : withNewSection(line, names);
    draft.editLine(row.file, row.line, (line) => inAfter(withKey(line)));
  }
  return draft;
}

/** A value may come from a file that rc does not edit, or from the package's name. */
function refuseChangedValues(before: Instance, after: Instance, { variables }: NewNames): void {
  for (const [name, { value }] of before.configuration.variables) {
    const renamed = variables.get(name);
    if (!renamed || after.configuration.variables.get(renamed)?.value === value) continue;
    throw new RcError(
      `nothing was changed, as ${renamed} would not get the value that ${name} has; if a file that the configuration reads sets it, set both there first`,
    );
  }
}

function newFileOf(instance: Instance, pkg: Package, to: string): string {
  const { pattern } = instance.locations.rcfile;
  if (!pattern.includes('%s')) throw usageError('these packages are named after their directories; move the directory');
  refuseName(instance, to, pkg);
  const file = join(
    dirname(pkg.file),
    pattern.replace('%s', () => to),
  );
  if (lstatSync(file, { throwIfNoEntry: false })) throw new RcError(`${file} exists; choose another name`);
  return file;
}

/** If someone has moved the file already, the rest follows it. */
export function planRenaming(
  history: History,
  instance: Instance,
  { table, jobs }: Timetable,
  from: string,
  to: string,
): Change {
  const isKnown =
    storedSections(history, from).length > 0 || [...table.rows.keys()].some((key) => key.startsWith(`${from}:`));
  const isMoved = isKnown && !hasPackage(instance.locations, from) && hasPackage(instance.locations, to);
  const pkg = requirePackage(instance, isMoved ? to : from);
  refuseCrontabJob(pkg);
  const shared = [...jobs.values()].find((job) => job.package === pkg.name && job.isFleetJob);
  if (shared)
    throw new RcError(
      `${jobTitle(shared)} has scope=fleet, and the other hosts would go on running it under that name; disable it on all of them, and add the new one`,
    );
  const names = {
    from,
    to,
    sections: newSections(instance, table, pkg, from, to),
    variables: newVariables(instance, { ...pkg, name: from }, to),
  };
  const draft = draftNames(instance, table, pkg, names);
  if (!isMoved) draft.move(pkg.file, newFileOf(instance, pkg, to));
  const record = ({ timetable }: Sources): void => {
    const renamed = (section: string): JobName => ({ package: to, section: names.sections.get(section) ?? section });
    if (isMoved)
      for (const section of names.sections.keys())
        renameJob(history, { package: to, section }, renamed(section), false);
    for (const section of storedSections(history, from)) {
      const job = activeJob(timetable, renamed(section));
      const isOnTime = isMoved && job !== undefined && readJob(history, job)?.timing === timingKey(job);
      renameJob(history, { package: from, section }, renamed(section), isOnTime);
    }
    // A job that has neither run nor been seen by a tick may still be paused.
    for (const section of names.sections.keys())
      renameJob(history, { package: from, section }, renamed(section), false);
    renamePackage(history, from, to);
  };
  return { draft, newName: to, verify: (after) => refuseChangedValues(instance, after, names), record };
}

/** The lines of a renamed package that still hold a word with the old prefix of its variables. */
export function leftMentions(pkg: Package, from: string): string[] {
  const old = new RegExp(`(?<![\\w/.-])${variablePrefix(from)}_`);
  const own = `${variablePrefix(pkg.name)}_`;
  return readText(pkg.file)
    .split('\n')
    .flatMap((line, i) => (old.test(line.replaceAll(own, '')) && !/^\s*#/.test(line) ? `${pkg.file}:${i + 1}` : []));
}
