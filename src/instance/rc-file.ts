import { causeOf, LineError } from '../errors.ts';
import { suggest } from '../text/suggest.ts';
import { type Header, looksLikeHeader, parseHeader, SECTION_NAME } from './header.ts';
import { lexLines } from './shell-lexer.ts';
import type { Source } from './source.ts';

export interface Section extends Header {
  /** Starts on the line after the header. */
  body: Source;
  /** The `%other` lines of the body, by their line in the file. */
  references: Map<number, string>;
}

export interface Package {
  name: string;
  file: string;
  config: Section | undefined;
  common: Section | undefined;
  /** The runnable sections, in the order of the file. */
  sections: Map<string, Section>;
}

const REFERENCE = new RegExp(`^[ \\t]+%(${SECTION_NAME})(?:[ \\t]*|[ \\t]+#.*)$`);

export function isRunnable(section: string): boolean {
  return section !== 'config' && section !== 'common';
}

/** The start of a package's variables: `-`, `.` and `+` cannot be part of a shell name. */
export function variablePrefix(packageName: string): string {
  return packageName.replace(/\W/g, '_');
}

/** Reads the section whose header is at `start`, and tells where the next header is. */
function readSection(file: string, lines: string[], start: number): { section: Section; next: number } {
  let header: Header;
  try {
    header = parseHeader(lines[start] ?? '');
  } catch (error) {
    throw new LineError(start + 1, causeOf(error));
  }
  const isShell = header.interpreter === undefined;
  const body: string[] = [];
  const references = new Map<number, string>();
  for (const { index, text, place, unclosed } of lexLines(lines, start + 1)) {
    if (text.startsWith('%') && place !== 'here-document') {
      // A header ends even an open quote, so that one slip does not swallow the rest of the file.
      if (looksLikeHeader(text) || (isShell && place === 'command')) break;
    }
    if (isShell && unclosed) {
      throw new LineError(index + 1, `this here-document never ends: no line holds only "${unclosed}"`);
    }
    const target = isShell && place === 'command' ? REFERENCE.exec(text)?.[1] : undefined;
    if (target) references.set(index + 1, target.toLowerCase());
    body.push(isShell ? text : (lines[index] ?? ''));
  }
  const text = body.map((line) => `${line}\n`).join('');
  return { section: { ...header, body: { file, line: start + 2, text }, references }, next: start + 1 + body.length };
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
  const lines = text.replace(/\n$/, '').split('\n');
  const all = new Map<string, Section>();
  for (let at = lines.findIndex((line) => /^%[ \t]*\w/.test(line)); at >= 0 && at < lines.length; ) {
    const { section, next } = readSection(file, lines, at);
    const first = all.get(section.name);
    if (first) throw new LineError(at + 1, `%${section.name} is repeated; it began at line ${first.body.line - 1}`);
    all.set(section.name, section);
    at = next;
  }
  const sections = new Map([...all].filter(([sectionName]) => isRunnable(sectionName)));
  const pkg = { name, file, config: all.get('config'), common: all.get('common'), sections };
  checkReferences(pkg);
  return pkg;
}
