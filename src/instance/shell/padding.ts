// Some editors, and text copied from a terminal, end every line in blanks. Bash would then see no continued line
// and no end of a here-document.

import { trimBlanks } from './here-documents.ts';
import { type Scan, type Script, scan, scriptOf } from './scanner.ts';

/** Where nearly every line is padded, no blank at an end is meant. Elsewhere `\ ` is an escaped blank, as to bash. */
export function withoutPadding(text: string): string {
  if (!/[ \t]$/m.test(text)) return text;
  const lines = text.split('\n');
  const written = lines.filter(Boolean);
  const padded = written.filter((line) => /[ \t]$/.test(line));
  const isPadded = padded.length >= 0.8 * written.length && padded.some((line) => !trimBlanks(line).endsWith('\\'));
  return isPadded ? lines.map(trimBlanks).join('\n') : text;
}

/** The scanned text from `start` on, less the blanks in here-documents whose delimiter shows them to be padding. */
export function scannedText({ text }: Script, start: number, { end, padded }: Scan): string {
  let [result, reached] = ['', start];
  for (const [from, to] of padded) {
    result += text.slice(reached, from) + text.slice(from, to).split('\n').map(trimBlanks).join('\n');
    reached = to;
  }
  return result + text.slice(reached, end);
}

/** A whole file of shell text, less the blanks that are padding. */
export function cleanScript(text: string): string {
  const script = scriptOf(withoutPadding(text));
  return script.text.includes('<<') ? scannedText(script, 0, scan(script)) : script.text;
}
