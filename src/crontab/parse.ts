// Reads a crontab as Debian's cron does.

import { causeOf } from '../errors.ts';
import { trimBlanks } from '../instance/here-documents.ts';
import { parsePattern } from '../schedule/pattern.ts';
import { zoneOf } from '../system/zone.ts';
import { LINE_TAG } from './install.ts';

export interface CronEntry {
  line: number;
  text: string;
  /** Five fields or an `@` name, with single blanks. */
  when: string;
  /** From the user column of a system crontab. */
  user: string | undefined;
  command: string;
  /** What follows the first `%`. */
  input: string;
  /** The settings above the line. */
  variables: Map<string, string>;
}

export interface Refusal {
  line: number;
  reason: string;
}

export function parseSetting(line: string): [name: string, value: string] | undefined {
  const [, name, value] = /^[ \t]*("[^"=]+"|'[^'=]+'|[^ \t=]+)[ \t]*=[ \t]*(.*)$/s.exec(trimBlanks(line)) ?? [];
  const unquote = (text: string): string => /^(["'])(.*)\1$/s.exec(text)?.[2] ?? text;
  return name === undefined || value === undefined ? undefined : [unquote(name), unquote(value)];
}

/** An unescaped `%` ends the command. The rest is its input, with a newline for each further `%`. */
function splitInput(text: string): Pick<CronEntry, 'command' | 'input'> {
  const end = Array.from(text.matchAll(/\\.|%/gs)).find(([token]) => token === '%')?.index ?? text.length;
  const input = text
    .slice(end + 1)
    .replace(/\\.|%/gs, (token) => (token === '%' ? '\n' : token === '\\%' ? '%' : token));
  return {
    command: text.slice(0, end).replace(/\\([%\\])/g, '$1'),
    input: input === '' || input.endsWith('\n') ? input : `${input}\n`,
  };
}

function parseEntry(text: string, isSystem: boolean): Pick<CronEntry, 'when' | 'user' | 'command' | 'input'> {
  const timeFields = text.startsWith('@') ? 1 : 5;
  const [, head, rest] =
    new RegExp(`^((?:[^ \\t]+[ \\t]+){${timeFields + Number(isSystem)}})([^ \\t].*)$`, 's').exec(text) ?? [];
  if (head === undefined || rest === undefined) {
    throw new Error(`it is neither NAME=value nor a time${isSystem ? ', a user' : ''} and a command`);
  }
  const words = head.split(/[ \t]+/);
  const when = words.slice(0, timeFields).join(' ');
  if (when !== '@reboot') parsePattern(when);
  if (
    /#|(?<!ju)l/i.test(
      words
        .slice(2, timeFields)
        .join(' ')
        .replace(/april|july/gi, ''),
    )
  )
    throw new Error('cron has no L or #, though rc.schedule does');
  const user = isSystem ? words[timeFields] : undefined;
  if (user !== undefined && !/^\w[\w.@$-]*$/.test(user)) throw new Error(`"${user}" is not a user name`);
  return { when, user, ...splitInput(rest) };
}

export function parseCrontab(content: string, isSystem: boolean): { entries: CronEntry[]; refusals: Refusal[] } {
  const entries: CronEntry[] = [];
  const refusals: Refusal[] = [];
  const variables = new Map<string, string>();
  content.split('\n').forEach((raw, i) => {
    const text = raw.replace(/^[ \t]+/, '');
    if (text === '' || text.startsWith('#') || LINE_TAG.test(text)) return;
    const setting = parseSetting(text);
    if (setting) {
      variables.set(...setting);
      return;
    }
    // rc's own line stays where it is: importing it would make ticks start ticks.
    if (/(?:^|[\s/])rc(?:\.cjs)?'?\s(?:.*\s)?tick(?:[\s;&|]|$)/.test(text)) {
      if (/;|&&|\|\|/.test(text)) refusals.push({ line: i + 1, reason: `it runs "rc tick" and more: ${text}` });
      return;
    }
    try {
      zoneOf(variables.get('CRON_TZ') || null);
      entries.push({ line: i + 1, text, variables: new Map(variables), ...parseEntry(text, isSystem) });
    } catch (error) {
      refusals.push({ line: i + 1, reason: `${causeOf(error)}: ${text}` });
    }
  });
  return { entries, refusals };
}
