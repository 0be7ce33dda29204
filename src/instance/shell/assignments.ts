import type { Package } from '../rc-file.ts';
import type { Source } from '../source.ts';

/** The variables that a text visibly assigns, each with the line where it first does. */
export function assignedNames({ text, line }: Source): Map<string, number> {
  const names = new Map<string, number>();
  const assignment =
    /(?:^|[;&|])[ \t]*(?:(?:export|readonly|declare(?: -\w+)*)[ \t]+)?([A-Za-z_]\w*)\+?=|\$\{(\w+):?=/g;
  text.split('\n').forEach((content, i) => {
    if (/^[ \t]*#/.test(content)) return;
    for (const [, assigned, defaulted] of content.matchAll(assignment)) {
      const name = assigned ?? defaulted ?? '';
      if (!names.has(name)) names.set(name, line + i);
    }
  });
  return names;
}

/** The variables that a package's %config visibly assigns. */
export function configNames(pkg: Package): string[] {
  return pkg.config ? [...assignedNames(pkg.config.body).keys()] : [];
}

/** The variables that a text visibly exports, with a value or without. */
export function namesExportedIn(text: string): string[] {
  const lists = text.includes('export') ? text.matchAll(/^[^#\n]*\bexport[ \t]([^;&|#\n]*)/gm) : [];
  return Array.from(lists, ([, list = '']) => list.split(/\s+/).map((word) => word.split('=')[0] ?? '')).flat();
}
