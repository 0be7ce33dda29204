// `rc check`: what can be found wrong without running a section.

import { statSync } from 'node:fs';
import { assetPath } from '../assets.ts';
import { causeOf } from '../errors.ts';
import { exportable, exportedNames } from '../executor/environment.ts';
import { accountFor, switchCommand, userOf } from '../executor/user.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { assignedNames, configNames } from '../instance/assignments.ts';
import { NETWORK_VARIABLES } from '../instance/channels.ts';
import { isCommandName, yieldsToPackage } from '../instance/command-names.ts';
import { trimBlanks } from '../instance/here-documents.ts';
import { defaultConfiguration, type Instance } from '../instance/instance.ts';
import { readabilityFor } from '../instance/permissions.ts';
import { fillScript, fillText } from '../instance/placeholders.ts';
import { type Package, type Section, variablePrefix } from '../instance/rc-file.ts';
import { searchPath } from '../instance/search-path.ts';
import { atOwnLine, type Source } from '../instance/source.ts';
import { isBuiltIn } from '../instance/variables.ts';
import { unevenSteps } from '../schedule/pattern.ts';
import type { Table } from '../schedule/table.ts';
import { lookUp } from '../schedule/table.ts';
import { holdingFaults, loadTimetable } from '../schedule/timetable.ts';
import { findAccount, isRoot } from '../system/accounts.ts';
import { bashCommand, findProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { encode } from '../text/bytes.ts';
import { suggest } from '../text/suggest.ts';

export interface Finding {
  severity: 'error' | 'warning';
  /** Starts with the file, and the line where there is one. */
  message: string;
}

const error = (message: string): Finding => ({ severity: 'error', message });
const warning = (message: string): Finding => ({ severity: 'warning', message });
const headerOf = ({ body }: Section): string => `${body.file}:${body.line - 1}`;

function sharedFiles({ conf, func, schedule }: Instance): Source[] {
  return [...conf, ...func, ...(schedule && !schedule.fault ? [schedule] : [])];
}

async function checkSyntax(instance: Instance, section: Section): Promise<Finding[]> {
  const { body, references } = section;
  const lines = body.text.split('\n').map((line, i) => (references.has(body.line + i) ? ':' : line));
  const input = encode(atOwnLine({ ...body, text: fillScript(lines.join('\n'), instance.configuration.placeholders) }));
  // A section may turn extglob on before it uses it, which a mere reading would not see.
  const { stderr, failed } = await startProgram([...bashCommand(), '-O', 'extglob', '-n'], {
    input,
    env: { LC_ALL: 'C' },
  });
  const [, line, text] = /line (\d+): (?:warning: )?(.*)/.exec(stderr) ?? [];
  if (text === undefined) return failed ? [error(`${headerOf(section)}: ${stderr}`)] : [];
  const lastLine = body.line + body.text.trimEnd().split('\n').length - 1;
  return [error(`${body.file}:${Math.min(Number(line), lastLine)}: ${text} (in %${section.name})`)];
}

/** A backslash with a blank after it continues no line, though the indent of the next one says that it should. */
function checkContinuations({ file, line, text }: Source): Finding[] {
  const lines = text.split('\n');
  const indent = (i: number): number => lines[i]?.search(/\S/) ?? 0;
  return lines.flatMap((content, i) =>
    /[ \t]$/.test(content) && trimBlanks(content).endsWith(' \\') && indent(i + 1) > indent(i)
      ? warning(`${file}:${line + i}: a blank follows the backslash, so the line is not continued`)
      : [],
  );
}

function checkHeader(instance: Instance, section: Section): Finding[] {
  const findings: Finding[] = [];
  const user = userOf(instance, section);
  try {
    if (user !== undefined) switchCommand(accountFor(user));
  } catch (thrown) {
    findings.push(error(`${headerOf(section)}: %${section.name} ${causeOf(thrown)}`));
  }
  if (section.name === 'status' && !section.passthrough)
    findings.push(warning(`${headerOf(section)}: %status has no -o, so "rc PACKAGE status" shows nothing of it`));
  const [program] = fillText(section.interpreter ?? '', instance.configuration.placeholders).split(' ');
  const dirs = program?.startsWith('/') ? ['/'] : searchPath(instance.locations).split(':');
  if (program && /^[\w./+-]+$/.test(program) && !findProgram(program, dirs)) {
    findings.push(error(`${headerOf(section)}: the interpreter "${program}" is not installed`));
  }
  return findings;
}

function checkNames(instance: Instance, table: Table, pkg: Package): Finding[] {
  const findings: Finding[] = [];
  const enable = `${variablePrefix(pkg.name)}_enable`;
  if (pkg.sections.size === 0 && !pkg.config)
    findings.push(warning(`${pkg.file}: has no sections; a header starts in column 0`));
  if (isCommandName(pkg.name))
    findings.push(
      warning(
        `${pkg.file}: "${pkg.name}" is also a command; ${yieldsToPackage(pkg.name) ? `reach that with "rc --command ${pkg.name}"` : `run it with "rc -x ${pkg.name}"`}`,
      ),
    );
  const twin = instance.packages.find(
    (other) => other.name < pkg.name && variablePrefix(other.name) === variablePrefix(pkg.name),
  );
  if (twin) findings.push(warning(`${pkg.file}: shares its variables, such as ${enable}, with ${twin.name}`));
  const original = instance.packages.find((other) => pkg.name.startsWith(`${other.name}.`));
  const shared = original && configNames(pkg).find((name) => configNames(original).includes(name));
  if (shared)
    findings.push(warning(`${pkg.file}: sets ${shared}, as ${original.name} does; if it is a copy, move it away`));
  for (const section of pkg.sections.values()) {
    const isPeriodic = lookUp(table, { package: pkg.name, section: section.name });
    const hint =
      !isPeriodic && /ly$/.test(section.name)
        ? suggest(section.name, table.rows.keys()) || '; add one to rc.schedule'
        : '';
    if (hint)
      findings.push(warning(`${headerOf(section)}: %${section.name} has no schedule row, so no tick runs it${hint}`));
  }
  return findings;
}

/** A nested rc reads the instance's files anew, as the section's user. */
function checkReadable(instance: Instance, pkg: Package, section: Section): Finding[] {
  const user = userOf(instance, section);
  const account = user === undefined ? undefined : findAccount(user);
  const callsRc = /\brcService\s+\S+\s+(?:active|usable)|(?:^|[\s"';(])rc\s/m.test(section.body.text);
  if (!account || account.uid === 0 || !callsRc) return [];
  const mayRead = readabilityFor(account);
  return [pkg, ...sharedFiles(instance)].flatMap(({ file }) => {
    if (mayRead(file)) return [];
    return warning(`${headerOf(section)}: %${section.name} calls rc as ${account.name}, who cannot read ${file}`);
  });
}

async function checkPackage(instance: Instance, table: Table, pkg: Package): Promise<Finding[]> {
  const sections = [...(pkg.common ? [pkg.common] : []), ...pkg.sections.values()];
  const syntax = await Promise.all(
    sections.map((section) => (section.interpreter ? [] : checkSyntax(instance, section))),
  );
  return [
    ...syntax.flat(),
    ...sections.flatMap((section) => [
      ...checkContinuations(section.body),
      ...checkHeader(instance, section),
      ...checkReadable(instance, pkg, section),
    ]),
    ...checkNames(instance, table, pkg),
  ];
}

function checkRows(instance: Instance, table: Table): Finding[] {
  const keys = new Set(
    instance.packages.flatMap((pkg) => [...pkg.sections.keys()].flatMap((name) => [name, `${pkg.name}:${name}`])),
  );
  const isBroken = (key: string): boolean => instance.faults.some((fault) => key.startsWith(`${fault.package}:`));
  return [...table.rows.values()]
    .filter(
      ({ key, place, bad }) => !bad && !keys.has(key) && !isBroken(key) && !place.startsWith(assetPath('schedules')),
    )
    .map(({ key, place }) =>
      warning(`${place}: the row "${key}" matches no section of any package${suggest(key, keys)}`),
    );
}

function checkSteps({ rows }: Table): Finding[] {
  return [...rows.values()].flatMap(({ when, place }) =>
    (typeof when === 'object' ? unevenSteps(when) : []).flatMap(({ field, step }) => {
      const [cycle, unit] =
        [
          ['hour', 'm'],
          ['day', 'h'],
          ['month', 'd'],
        ][field] ?? [];
      return cycle
        ? warning(
            `${place}: the step /${step} starts again each ${cycle}, as under cron; for even gaps, write @every ${step}${unit}`,
          )
        : [];
    }),
  );
}

async function checkOverrides(instance: Instance): Promise<Finding[]> {
  const { variables: defaults } = await defaultConfiguration(instance);
  const enables = new Set(instance.packages.map((pkg) => `${variablePrefix(pkg.name)}_enable`));
  const isKnown = (name: string): boolean =>
    defaults.has(name) ||
    enables.has(name) ||
    isBuiltIn(name) ||
    NETWORK_VARIABLES.includes(name) ||
    // An exported variable is meant for programs, and a broken package's defaults are not known.
    instance.configuration.variables.get(name)?.exported !== false ||
    instance.faults.some((fault) => name.startsWith(`${variablePrefix(fault.package)}_`));
  return instance.conf.flatMap((source) =>
    [...assignedNames(source)]
      .filter(([name]) => !isKnown(name))
      .map(([name, line]) =>
        warning(`${source.file}:${line}: ${name} has no default in any %config${suggest(name, defaults.keys())}`),
      ),
  );
}

/** Root refuses such files when it loads them. Anyone else only hears of them. */
function checkModes(instance: Instance): Finding[] {
  const files = isRoot() ? [] : [...instance.packages, ...sharedFiles(instance)].map(({ file }) => file);
  return files
    .filter((file) => statSync(file).isFile() && statSync(file).mode & 0o022)
    .map((file) => warning(`${file}: is writable by group or others, and root would refuse it`));
}

function checkExports({ configuration: { variables } }: Instance): Finding[] {
  const fitting = exportable(exportedNames(variables), variables);
  return exportedNames(variables)
    .filter((name) => !fitting.has(name))
    .map((name) => warning(`configuration: ${name} is too large for the environment, and is not exported`));
}

function checkSqlite(): Finding[] {
  try {
    loadSqlite();
    return [];
  } catch (thrown) {
    return [error(causeOf(thrown))];
  }
}

export async function checkInstance(instance: Instance): Promise<Finding[]> {
  const { table } = loadTimetable(instance);
  const findings = [
    ...checkSqlite(),
    ...instance.faults.map((fault) => error(fault.message)),
    ...holdingFaults(instance, table).map(error),
    ...instance.settings.faults.map(error),
    ...instance.configuration.warnings.map(warning),
    ...checkExports(instance),
  ];
  for (const pkg of instance.packages) findings.push(...(await checkPackage(instance, table, pkg)));
  return [
    ...findings,
    ...checkRows(instance, table),
    ...checkSteps(table),
    ...(await checkOverrides(instance)),
    ...checkModes(instance),
    ...instance.ignored.map(({ file, reason }) => warning(`${file}: ignored: ${reason}`)),
  ];
}
