import { sectionName } from '../instance/header.ts';

// Finds a package's names in shell text, in the places where they cannot mean anything else.

const escaped = (text: string): string => text.replace(/[.+]/g, '\\$&');

export interface NewNames {
  from: string;
  to: string;
  /** The new names of sections and of variables, by the old ones. */
  sections: Map<string, string>;
  variables: Map<string, string>;
}

/** What may stand before a variable's name: `$`, `${`, or the start of a command that assigns or names it. */
const BEFORE_USE = /(?:\$\{?[#!]?|\b(?:rcVarIsYes|unset|rc[ \t]+(?:-q|--query))[ \t]+)$/;
const BEFORE_ASSIGNMENT = /(?:^|[;&|({)]|\b(?:then|else|do|local|readonly|declare(?:[ \t]+-\w+)*))[ \t]*(?:#[ \t]*)?$/;

/** `isShell` is false for the text of another interpreter, which finds the variables in its environment by name. */
export function withNewNames(line: string, { from, to, sections, variables }: NewNames, isShell: boolean): string {
  const withVariables = line.replace(/\w+/g, (word, at: number) => {
    const name = variables.get(word);
    if (!name) return word;
    const before = line.slice(0, at);
    // %status prints the three aspects as assignments.
    const isAssigned =
      /^\+?=/.test(line.slice(at + word.length)) &&
      (BEFORE_ASSIGNMENT.test(before) || /_(?:enable|usable|active)$/.test(word));
    return !isShell || isAssigned || BEFORE_USE.test(before) || /^\s*rc_secrets=/.test(line) ? name : word;
  });
  const callers = String.raw`(?<![\w.-])((?:rcService|opServiceEnabled|rc(?:[ \t]+(?:run|history|output|pause|resume|kill|-[\w-]+))*)[ \t]+)`;
  const call = new RegExp(String.raw`${callers}${escaped(from)}(?![\w.+-])(?:(:|[ \t]+)(cron-[\w.-]+))?`, 'g');
  return withVariables.replace(
    call,
    (_, caller: string, gap = '', section = '') => `${caller}${to}${gap}${sections.get(section) ?? section}`,
  );
}

/** A header, a `%other` line or a row for all sections of a name, with the section's new name. */
export function withNewSection(line: string, { sections }: NewNames): string {
  return line.replace(/^(\s*%?)([\w.-]+)/, (whole, start: string, name: string) => {
    const renamed = sections.get(name.toLowerCase());
    return renamed ? start + renamed : whole;
  });
}

/** `package` or `package:section`, as in a row or in `after=`. */
export function newJobWord(word: string, { from, to, sections }: NewNames): string {
  const [pkg, section] = word.split(':');
  if (pkg !== from) return word;
  return section === undefined ? to : `${to}:${sections.get(sectionName(section)) ?? section}`;
}
