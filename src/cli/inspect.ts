// The modes that only look: --query, --config, --labels and --info.

import { existsSync } from 'node:fs';
import { machine, release, type } from 'node:os';
import { isatty } from 'node:tty';
import { version } from '../assets.ts';
import { Status, usageError } from '../errors.ts';
import { query, type VariableRow, variableRows } from '../instance/configuration/variables.ts';
import { type Instance, requirePackage } from '../instance/instance.ts';
import { confFiles, funcFiles, historyFile, logFile, packageDirs, scheduleFile } from '../instance/locations.ts';
import { bashCommand } from '../system/programs.ts';
import { print, STDOUT } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { paint } from '../text/table.ts';
import { usesColour } from './flags.ts';
import { openInstance, packageOfFile, tellFaults } from './open.ts';
import type { SectionFlags } from './sections.ts';

/** Scripts get single blanks between the columns; a terminal gets them aligned. */
function configLines(rows: VariableRow[], flags: SectionFlags): string[] {
  const quoted = (value: string): string => `"${value.split('\t').map(printable).join('\t')}"`;
  const widthOf = (texts: string[]): number =>
    isatty(STDOUT) ? texts.reduce((w, text) => Math.max(w, Math.min(text.length, 28)), 0) : 0;
  const [nameWidth, valueWidth] = [
    widthOf(rows.map((row) => row.name)),
    widthOf(rows.map((row) => quoted(row.standard))),
  ];
  return rows.map(({ name, standard, effective }) => {
    const differs = standard !== effective;
    const line = `${name.padEnd(nameWidth)} ${quoted(standard).padEnd(valueWidth)} ${differs ? '!=' : '=='} ${quoted(effective)}`;
    return paint(line, 'bold', differs && usesColour(flags));
  });
}

function infoLines({ locations, packages, faults }: Instance): string[] {
  const paths = (list: string[]): string =>
    list.map((path) => (existsSync(path) ? path : `${path} (absent)`)).join(', ');
  const fields = {
    version: version(),
    platform: `${type()} ${release()} ${machine()}, Node.js ${process.versions.node}, ${bashCommand()[0]}`,
    prefix: locations.prefix || '/',
    'rc files': paths([...packageDirs(locations), ...(locations.file ? [locations.file] : [])]),
    config: paths(confFiles(locations)),
    functions: paths(funcFiles(locations)),
    schedule: paths([scheduleFile(locations)]),
    history: paths([historyFile(locations)]),
    log: paths([logFile(locations)]),
    packages:
      [...packages.map((pkg) => pkg.name), ...faults.map((fault) => `${fault.package} (broken)`)].join(' ') || '(none)',
  };
  return Object.entries(fields).map(([label, value]) => `${label.padEnd(11)}${printable(value)}`);
}

export async function run(words: string[], flags: SectionFlags): Promise<number> {
  if (flags.query && words.length === 0) throw usageError('--query needs the name of a variable');
  if (flags.labels && words.length === 0 && !flags.script && !flags.file)
    throw usageError('--labels needs the name of a package, or "all"');
  const surplus = flags.query ? undefined : words[flags.info ? 0 : 1];
  if (surplus !== undefined) throw usageError(`one argument too many: "${surplus}"`);
  const instance = await openInstance(flags, words);
  const [target = packageOfFile(instance, flags) ?? 'all'] = words;
  const isAll = !flags.query && target === 'all';
  const packages = isAll || flags.query ? instance.packages : [requirePackage(instance, target)];
  const isSound = tellFaults(instance, isAll);
  let lines: string[];
  if (flags.query) lines = words.map((word) => query(instance, word));
  else if (flags.config) lines = configLines(await variableRows(instance, packages), flags);
  else if (flags.info) lines = infoLines(instance);
  else
    lines = packages.flatMap((pkg) =>
      Array.from(pkg.sections.keys(), (name) => (isAll ? `${pkg.name} ${name}` : name)),
    );
  print(lines.map((line) => `${line}\n`).join(''));
  return isSound ? Status.ok : Status.problem;
}
