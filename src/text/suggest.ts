import { closest, distance } from 'fastest-levenshtein';

/** The end of an "unknown name" message: the nearest known name, or nothing if none is near. */
export function suggest(word: string, known: Iterable<string>): string {
  const names = [...known];
  if (names.length === 0) return '';
  const nearest = closest(word.toLowerCase(), names);
  const isNear = distance(word.toLowerCase(), nearest) <= Math.max(2, word.length / 3);
  return isNear ? `; did you mean "${nearest}"?` : '';
}

export const isMisspelt = (word: string, meant: string): boolean => distance(word.toLowerCase(), meant) <= 2;

/** Like `suggest`, but knows a package by its file's name, `rc.foo`. */
export function suggestPackage(word: string, known: string[]): string {
  const name = word.replace(/^rc\./, '');
  return known.includes(name) ? `; did you mean "${name}"?` : suggest(word, known);
}

/** Like `suggest`, but lists the accepted names where none is near. */
export function suggestOrList(word: string, known: readonly string[]): string {
  return suggest(word, known) || `; choose from ${known.join(', ')}`;
}
