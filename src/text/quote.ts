export function isPlainWord(text: string): boolean {
  return /^[\w@%+=:,./-]+$/.test(text) && !text.startsWith('=');
}

/** One word for any Bourne shell. */
export function quote(text: string): string {
  return isPlainWord(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

/** One word for csh, where `!`, a newline and a backslash before either are special even in quotes. */
export function quoteCsh(text: string): string {
  return `'${text.replace(/['\\!]/g, "'\\$&'").replaceAll('\n', '\\\n')}'`;
}

/** Splits at blanks, honouring both kinds of quote; an unquoted `#` that starts a word ends the text. */
export function splitWords(text: string): string[] {
  if (!/['"#]/.test(text)) return text.match(/[^ \t\n]+/g) ?? [];
  const words: string[] = [];
  for (const [word] of text.matchAll(/(?:[^ \t\n'"]|'[^']*'|"[^"]*")+|['"]/g)) {
    if (word.startsWith('#')) break;
    if (word === '"' || word === "'") throw new Error(`the quote ${word} is never closed`);
    words.push(word.replace(/'([^']*)'|"([^"]*)"/g, '$1$2'));
  }
  return words;
}
