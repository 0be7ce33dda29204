// The @l_prefix@ words that OpenPKG fills in when it installs a package.

import { currentAccount, currentGroup } from '../../system/accounts.ts';
import { isPlainWord, quote } from '../../text/quote.ts';
import { type Quoting, scan, scriptOf } from '../shell/scanner.ts';

export type Placeholders = Record<string, string>;

const PLACEHOLDER = /@(l_prefix|l_[smrn](?:usr|grp))@/g;

const ESCAPES: Record<Quoting, (value: string) => string> = {
  none: quote,
  single: (value) => value.replaceAll("'", "'\\''"),
  ansi: (value) => value.replace(/['\\]/g, '\\$&'),
  double: (value) => value.replace(/["$`\\]/g, '\\$&'),
  here: (value) => value.replace(/[$`\\]/g, '\\$&'),
  literal: (value) => value,
};

export function defaultPlaceholders(prefix: string): Placeholders {
  const accounts = [...'smrn'].flatMap((role) => [
    [`l_${role}usr`, currentAccount().name],
    [`l_${role}grp`, currentGroup()],
  ]);
  return { l_prefix: prefix, ...Object.fromEntries(accounts) };
}

export function fillText(text: string, values: Placeholders): string {
  return text.replace(PLACEHOLDER, (word, name: string) => values[name] ?? word);
}

/** Like `fillText`, but a blank or a `$` in a value is escaped for the quotes that it lands in. */
export function fillScript(text: string, values: Placeholders): string {
  if (!text.includes('@l_')) return text;
  if (Object.values(values).every((value) => value === '' || isPlainWord(value))) return fillText(text, values);
  const { quoting } = scan(scriptOf(text));
  return text.replace(PLACEHOLDER, (_, name: string, at: number) => {
    const value = values[name];
    return value ? ESCAPES[quoting.get(at) ?? 'none'](value) : '';
  });
}

/** Quoted so that not even a word like `@l_prefix@` changes. */
export function literal(text: string): string {
  return quote(text).replaceAll('@l_', "@''l_");
}

/** Like `literal`, but on one line of bash, whatever the text holds. */
export const onOneLine = (text: string): string =>
  text.includes('\n')
    ? `$'${text.replace(/['\\]/g, '\\$&').replaceAll('\n', '\\n').replaceAll('@l_', '\\x40l_')}'`
    : literal(text);
