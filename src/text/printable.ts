// biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose
const CONTROL = /[\x00-\x1f\x7f-\x9f\u2028\u2029\u202a-\u202e\u2066-\u2069\udc80-\udcff]/gu;

function spell(character: string): string {
  const code = character.charCodeAt(0);
  if (code > 0xff && code < 0xdc80) return `\\u${code.toString(16)}`;
  return `\\x${(code & 0xff).toString(16).padStart(2, '0')}`;
}

/** One line that cannot steer a terminal or end a header: control characters are spelled out. */
export function printable(text: string): string {
  return text.replaceAll('\t', ' ').replace(CONTROL, spell);
}

export function printableLines(text: string): string[] {
  return text.split(/\r?\n/).map(printable);
}

/** What a program says of its failure goes into logs and messages, so its URLs lose all but their host. */
export function withoutSecrets(text: string): string {
  return text.replace(/\b(https?:\/\/)(?:[^\s/]*@)?([^\s/?#]*)\S*/gi, '$1$2');
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}

/** Breaks at blanks. A word longer than the width, such as a path, stays whole. */
export function wrap(text: string, width: number): string[] {
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last !== undefined && last.length + word.length < width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(word);
  }
  return lines;
}

/** `a, b and c`, or for a long list `a, b, c and 9 more`. */
export function listInWords(names: string[], most = 5): string {
  const shown = names.length > most ? [...names.slice(0, most), `${names.length - most} more`] : names;
  return [shown.slice(0, -1).join(', '), shown.at(-1)].filter(Boolean).join(' and ');
}
