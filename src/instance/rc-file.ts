import { causeOf, LineError } from '../errors.ts';
import { suggest } from '../text/suggest.ts';

import { type Header, isRunnable, looksLikeHeader, parseHeader } from './header.ts';
import { withoutPadding } from './shell/padding.ts';
import { type Script, scriptOf } from './shell/scanner.ts';
import { hasOptions, isPlainlyHeader, lineAt, readPlainBody, readShellBody } from './shell/section-body.ts';
import type { Source } from './source.ts';

export interface Section extends Header {
  /** Starts on the line after the header. */
  body: Source;
  /** The `%other` lines of the body, by their line in the file. */
  references: ReadonlyMap<number, string>;
}

/** Where a package that is only in memory comes from: a line of a crontab, or a script of a directory such as cron.daily. */
export interface CronSource {
  /** The line as it is written, or the script's path. */
  text: string;
  isScript: boolean;
  /** Its author is neither root nor the user of this rc. */
  isForeign: boolean;
  /** The file in which anacron notes the day of its last run. */
  stamp?: string | undefined;
}

export interface Package {
  name: string;
  file: string;
  config: Section | undefined;
  common: Section | undefined;
  /** The runnable sections, in the order of the file. */
  sections: Map<string, Section>;
  /** Set for a crontab's job that is run in place. `file` is then that crontab or script. */
  cron?: CronSource;
  /** The first line of a file that `rc import` wrote, which says what it was made from. */
  origin?: string;
  /** All of its rc file. */
  text?: string;
  /** It comes from the index, and its text is parsed only if a section is asked for. Its `origin` is not known. */
  isResting?: true;
}

/** The start of a package's variables: `-`, `.` and `+` cannot be part of a shell name. */
export function variablePrefix(packageName: string): string {
  return packageName.replace(/\W/g, '_');
}

/** Reads the section whose header is at `start`, and tells where the next header is. */
function readSection(file: string, script: Script, start: number): { section: Section; next: number } {
  const [number, line] = [script.lineOf(start), lineAt(script.text, start)];
  let header: Header;
  try {
    header = parseHeader(line);
  } catch (error) {
    throw new LineError(number, causeOf(error));
  }
  const from = start + line.length + 1;
  const { text, end, references } =
    header.interpreter === undefined
      ? readShellBody(script, from)
      : readPlainBody(script, from, looksLikeHeader, (other) => hasOptions(other) && isPlainlyHeader(other));
  return { section: Object.assign(header, { body: { file, line: number + 1, text }, references }), next: end };
}

function checkReferences(pkg: Package): void {
  const [configLine] = pkg.config?.references.keys() ?? [];
  if (configLine) throw new LineError(configLine, '%config cannot run another section');
  const cleared = new Set<Section>();
  const visit = (section: Section, trail: string[]): void => {
    if (cleared.has(section)) return;
    for (const [line, name] of section.references) {
      const target = pkg.sections.get(name);
      if (!target)
        throw new LineError(line, `there is no section %${name} to run${suggest(name, pkg.sections.keys())}`);
      if (trail.length > 100) throw new LineError(line, 'sections run each other more than 100 deep');
      if (trail.includes(name)) {
        throw new LineError(line, `sections run each other in a cycle: %${[...trail, name].join(' -> %')}`);
      }
      visit(target, [...trail, name]);
    }
    cleared.add(section);
  };
  if (pkg.common) visit(pkg.common, []);
  for (const section of pkg.sections.values()) visit(section, [section.name]);
}

/** Splits an rc file into its sections. Throws a LineError at the first fault. */
export function parseRcFile(name: string, file: string, text: string): Package {
  const script = scriptOf(withoutPadding(text.endsWith('\n') ? text : `${text}\n`));
  const sections = new Map<string, Section>();
  let hasReferences = false;
  for (
    let at = readPlainBody(script, 0, (line) => /^%[ \t]*\w/.test(line), isPlainlyHeader).end;
    at < script.text.length;
  ) {
    const { section, next } = readSection(file, script, at);
    const first = sections.get(section.name);
    if (first)
      throw new LineError(
        section.body.line - 1,
        `%${section.name} is repeated; it began at line ${first.body.line - 1}`,
      );
    sections.set(section.name, section);
    hasReferences ||= section.references.size > 0;
    at = next;
  }
  const pkg: Package = { name, file, config: sections.get('config'), common: sections.get('common'), sections, text };
  const [origin] = /^# (?:crontab|script): .*\n/.exec(text) ?? [];
  if (origin) pkg.origin = origin;
  for (const sectionName of sections.keys()) if (!isRunnable(sectionName)) sections.delete(sectionName);
  if (hasReferences) checkReferences(pkg);
  return pkg;
}
