import { causeOf } from '../errors.ts';
import { accountFor, switchCommand } from '../executor/user.ts';
import { isCommandName, yieldsToPackage } from '../instance/command-names.ts';
import { enableName } from '../instance/configuration/enabling.ts';
import { fillScript, fillText } from '../instance/configuration/placeholders.ts';
import type { Instance } from '../instance/instance.ts';
import { readabilityFor } from '../instance/permissions.ts';
import { type Package, type Section, variablePrefix } from '../instance/rc-file.ts';
import { LIBEXEC, searchPath } from '../instance/search-path.ts';
import { userOf } from '../instance/section-user.ts';
import { configNames } from '../instance/shell/assignments.ts';
import { trimBlanks } from '../instance/shell/here-documents.ts';
import { atOwnLine, type Source } from '../instance/source.ts';
import { isCronSection } from '../schedule/job-name.ts';
import { lookUp, type Table } from '../schedule/table.ts';
import { findAccount } from '../system/accounts.ts';
import { bashCommand, findProgram } from '../system/programs.ts';
import { startProgram } from '../system/run-program.ts';
import { encode } from '../text/bytes.ts';
import { suggest } from '../text/suggest.ts';
import { error, type Finding, warning } from './finding.ts';

const headerOf = ({ body }: Section): string => `${body.file}:${body.line - 1}`;

export function sharedFiles({ conf, func, schedule }: Instance): Source[] {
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

function checkShtool({ locations }: Instance, { body, name }: Section): Finding[] {
  const [call, command] = /^[^#\n]*\bshtool[ \t]+(?!rotate\b|platform\b)([a-z]+)/m.exec(body.text) ?? [];
  if (
    call === undefined ||
    findProgram(
      'shtool',
      searchPath(locations)
        .split(':')
        .filter((dir) => dir !== LIBEXEC),
    )
  )
    return [];
  const line = body.line + body.text.slice(0, body.text.indexOf(call)).split('\n').length - 1;
  return [
    warning(
      `${body.file}:${line}: %${name} calls "shtool ${command}", which needs GNU shtool, and that is not installed`,
    ),
  ];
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
  const enables = configNames(pkg).filter((name) => name.endsWith('_enable') && name !== enable);
  const original = instance.packages.find(
    (other) =>
      pkg.name.startsWith(`${other.name}.`) || (enables.length > 0 && enables.includes(enableName(other.name))),
  );
  const shared = original && configNames(pkg).find((name) => configNames(original).includes(name));
  if (shared)
    findings.push(
      warning(
        `${pkg.file}: sets ${shared}, as ${original.name} does; if it is a copy, rename its variables or move it away`,
      ),
    );
  for (const section of pkg.sections.values()) {
    const isPeriodic = lookUp(table, { package: pkg.name, section: section.name });
    if (isPeriodic || !(/ly$/.test(section.name) || isCronSection(section.name))) continue;
    const advice = '; add one to rc.schedule, or when= to its header';
    const hint =
      (!isCronSection(section.name) && suggest(section.name, [...table.builtIn.keys(), ...table.rows.keys()])) ||
      advice;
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

export async function checkPackage(instance: Instance, table: Table, pkg: Package): Promise<Finding[]> {
  const sections = [...(pkg.common ? [pkg.common] : []), ...pkg.sections.values()];
  const syntax = await Promise.all(
    sections.map((section) => (section.interpreter ? [] : checkSyntax(instance, section))),
  );
  return [
    ...syntax.flat(),
    ...sections.flatMap((section) => [
      ...checkContinuations(section.body),
      ...checkShtool(instance, section),
      ...checkHeader(instance, section),
      ...checkReadable(instance, pkg, section),
    ]),
    ...checkNames(instance, table, pkg),
  ];
}
