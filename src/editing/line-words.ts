import { optionNameOf, optionWord } from '../schedule/rows.ts';

// Edits the words of a row or a header in place, and leaves its blanks and its comment alone.

interface Word {
  text: string;
  start: number;
  end: number;
}

/** With their quotes, up to the comment. */
function wordsOf(line: string): Word[] {
  const all = Array.from(line.matchAll(/(?:[^ \t'"]|'[^']*'|"[^"]*"|['"])+/g), ({ 0: text, index }) => ({
    text,
    start: index,
    end: index + text.length,
  }));
  const comment = all.findIndex(({ text }) => text.startsWith('#'));
  return comment < 0 ? all : all.slice(0, comment);
}

const splice = (line: string, start: number, end: number, text: string): string =>
  line.slice(0, start) + text + line.slice(end);

export const hasOption = (line: string, name: string): boolean =>
  wordsOf(line).some(({ text }) => optionNameOf(text) === name);

/** Sets an option where it stands, or else after the last word. An empty value removes it. */
export function withOption(line: string, name: string, value: string): string {
  const words = wordsOf(line);
  const own = words.filter(({ text }) => optionNameOf(text) === name);
  const end = words.at(-1)?.end ?? 0;
  if (own.length === 0) return value ? splice(line, end, end, ` ${optionWord(name, value)}`) : line;
  return own.reduceRight((edited, word, i) => {
    if (value && i === own.length - 1) return splice(edited, word.start, word.end, optionWord(name, value));
    return splice(edited, line.slice(0, word.start).trimEnd().length, word.end, '');
  }, line);
}

/** Replaces the value of each option of that name by what `edit` makes of it. */
export function mapOption(line: string, name: string, edit: (value: string) => string): string {
  const word = wordsOf(line).findLast(({ text }) => optionNameOf(text) === name);
  const value = word?.text.slice(name.length + 1).replace(/['"]/g, '');
  return value === undefined || edit(value) === value ? line : withOption(line, name, edit(value));
}

function timeWords(row: string): Word[] {
  const words = wordsOf(row).slice(1);
  const firstOption = words.findIndex(({ text }) => text.includes('='));
  return firstOption < 0 ? words : words.slice(0, firstOption);
}

/** The time of a row as it is written, with any `off` before it. */
export const rowTime = (row: string): string =>
  timeWords(row)
    .map(({ text }) => text.replace(/['"]/g, ''))
    .join(' ');

export function withRowTime(row: string, time: string): string {
  const words = timeWords(row);
  const keyEnd = wordsOf(row)[0]?.end ?? 0;
  const [first] = words;
  return first ? splice(row, first.start, words.at(-1)?.end ?? 0, time) : splice(row, keyEnd, keyEnd, `  ${time}`);
}

/** Null for a row that no longer says anything. Its comment stays. */
export function unlessEmptyRow(row: string): string | null {
  const [, time, option] = wordsOf(row);
  return time?.text === '-' && !option ? row.slice(time.end).trim() || null : row;
}
