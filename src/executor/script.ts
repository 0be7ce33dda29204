// Turns an instance and a section into shell text.

import { join, resolve } from 'node:path';
import { readAsset } from '../assets.ts';
import type { Configuration } from '../instance/configuration/configuration.ts';
import { fillScript, fillText } from '../instance/configuration/placeholders.ts';
import type { Instance } from '../instance/instance.ts';
import type { Package, Section } from '../instance/rc-file.ts';
import { LIBEXEC, searchPath } from '../instance/search-path.ts';
import { runsAs, userOf } from '../instance/section-user.ts';
import { atOwnLine, type Source } from '../instance/source.ts';
import { isCronSection } from '../schedule/job-name.ts';
import { quote } from '../text/quote.ts';
import { exportable, exportedNames, interpreterExports } from './environment.ts';
import { strayGuards } from './strays.ts';
import type { TempOptions } from './temp-dir.ts';

export interface SectionScript {
  /** Defines what the two parts below refer to. */
  setup: string;
  common: Source | undefined;
  body: Source;
}

/** Bash reads the prelude for every section, so comments and indents are worth leaving out. */
export function shellLines(asset: string): string[] {
  return readAsset(asset)
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line && !line.startsWith('#'));
}

/** Bash gets through assignments fastest at about this many to a command. */
const ASSIGNMENTS_PER_LINE = 32;

export function assignmentLines(variables: Configuration['variables']): string[] {
  const words = [...variables].flatMap(([name, { value, array }]) => (array ? [] : `${name}=${quote(value)}`));
  const lines = [...variables.values()].flatMap(({ array }) => array ?? []);
  for (let at = 0; at < words.length; at += ASSIGNMENTS_PER_LINE) {
    lines.push(words.slice(at, at + ASSIGNMENTS_PER_LINE).join(' '));
  }
  return lines;
}

/** A PATH in the configuration comes first, but takes nothing away. */
export function pathRepair({ locations }: Instance): string {
  return `rcPath -p PATH ${quote(LIBEXEC)}; rcPath PATH ${searchPath(locations).split(':').map(quote).join(' ')}`;
}

/**
 * What every section begins with: the functions, the configuration, and the instance's rc.func. Nothing has an
 * effect outside the shell until the line `gate`, so a shell can get that far while it waits for its turn.
 */
export function prelude(instance: Instance, options: TempOptions, gate = ''): string {
  const { variables, state, placeholders } = instance.configuration;
  const exported = [...exportable(exportedNames(variables), variables)];
  return [
    ...shellLines('src/instance/configuration/functions.sh'),
    `__rc_program=${quote(join(LIBEXEC, 'rc'))}`,
    `__rc_packages=${quote(` ${instance.packages.map((pkg) => pkg.name).join(' ')} `)}`,
    options.tmpdir ? `__rc_tmpdir=${quote(resolve(options.tmpdir))}` : '',
    options.keep ? '__rc_keep=yes' : '',
    ...assignmentLines(variables),
    exported.length > 0 ? `export ${exported.join(' ')}` : '',
    gate,
    state,
    ...instance.func.map((source) => fillScript(source.text, placeholders)),
    variables.has('PATH') ? pathRepair(instance) : '',
  ]
    .filter(Boolean)
    .map((line) => `${line}\n`)
    .join('');
}

/** Sections are indented by custom, and Python refuses a program that is. */
function unindented(text: string): string {
  const indent = /^[ \t]*(?=[^\s#])/m.exec(text)?.[0] ?? '';
  return text.replace(new RegExp(`^${indent}`, 'gm'), '');
}

/** The `cd` at the start of what rc add and rc import write. */
const GENERATED_CD = /^((?: {4}(?:set -o pipefail|\[ -x .* \] \|\| exit 0)\n)? {4}cd .* \|\|) exit$/m;

/** Makes a failure of that `cd` one of rc's own set-up. */
function withOwnSetup(pkg: Package, { name }: Section, text: string): string {
  const isGenerated = isCronSection(name) || /^ {4}(?:# )?\w+_enable="yes"\n\n$/.test(pkg.config?.body.text ?? '');
  return isGenerated && GENERATED_CD.exec(text)?.index === 0 ? text.replace(GENERATED_CD, '$1 __rc_give_up 1') : text;
}

export function sectionScript(instance: Instance, pkg: Package, section: Section): SectionScript {
  const { placeholders } = instance.configuration;
  const user = runsAs(instance, section);
  const referred = new Set<Section>();

  const call = (name: string): string => {
    const target = pkg.sections.get(name);
    // A section that asks for another user must not borrow the rights of the one that refers to it.
    if (!target || (userOf(instance, target) ?? user) !== user) return `"$__rc_program" --exec -- ${pkg.name} ${name}`;
    referred.add(target);
    return `__rc_refer ${name}`;
  };

  const textOf = ({ body, references, interpreter }: Section): Source => {
    if (interpreter !== undefined) {
      const program = /python[\d.]*(?:\s|$)/.test(interpreter) ? unindented(body.text) : body.text;
      const words = [fillScript(interpreter, placeholders), fillText(program, placeholders)].map(quote);
      const text = `${interpreterExports(instance, pkg, program)}; __rc_interpret ${words.join(' ')}\n`;
      return { ...body, line: body.line - 1, text };
    }
    const lines = body.text.split('\n').map((line, i) => {
      const name = references.get(body.line + i);
      return name === undefined ? line : `    ${call(name)}`;
    });
    return { ...body, text: fillScript(lines.join('\n'), placeholders) };
  };

  const common = pkg.common && textOf(pkg.common);
  const own = textOf(section);
  const body = { ...own, text: withOwnSetup(pkg, section, own.text) };
  const definitions: string[] = [];
  // The set grows while this loop runs, as sections refer to further ones.
  for (const target of referred) definitions.push(`[${target.name}]=${quote(atOwnLine(textOf(target)))}`);
  const table = referred.size > 0 ? `declare -A __rc_sections=(${definitions.join('\n')})\n` : '';
  return { setup: table + strayGuards([section, ...referred, pkg.common]), common, body };
}

/** The text that launch.sh reads. `before` is shell text to run ahead of %common. */
export function launchScript({ setup, common, body }: SectionScript, before: string, trace: boolean): string {
  const [on, off] = trace ? ['set -x; ', '{ set +x; } 2>/dev/null; '] : ['', ''];
  const commonText = `${common ? `${on}${atOwnLine(common)}\n` : ''}${off}__rc_common_done=yes`;
  return `${setup}__rc_common=${quote(commonText)}\n__rc_body=${quote(on + atOwnLine(body))}\n${before}`;
}
