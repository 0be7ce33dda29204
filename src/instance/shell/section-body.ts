// Where a section's body ends, and which of its lines run other sections.

import { LineError, quietly } from '../../errors.ts';
import { CUSTOMARY, isRunnable, looksLikeHeader, parseHeader, SECTION_NAME } from '../header.ts';
import { scannedText } from './padding.ts';
import { type LinePlace, type Scan, type Script, scan } from './scanner.ts';

const REFERENCE = new RegExp(`^[ \\t]+%(${SECTION_NAME})(?:[ \\t]*|[ \\t]+#.*)$`);

const NAMED = new RegExp(`^%(${SECTION_NAME})`);

/** Shared, since an empty map for each of thousands of sections adds up. */
const NONE: ReadonlyMap<number, string> = new Map();

export const lineAt = (text: string, start: number): string =>
  text.slice(start, (text.indexOf('\n', start) + 1 || text.length + 1) - 1);

export const hasOptions = (line: string): boolean => /^\s*\S+[ \t]+(?:-|when=)/.test(line);

/** Whether a line is a valid header that no one would write as a line of text. */
export function isPlainlyHeader(line: string): boolean {
  const name = quietly(() => parseHeader(line).name);
  return name !== undefined && (hasOptions(line) || !isRunnable(name) || CUSTOMARY.includes(name));
}

const indentedHeader = (line: number, text: string): LineError =>
  new LineError(line, `the header "${text.trim().slice(0, 40)}" is indented; a header starts in column 0`);

/**
 * Inside quotes, a line such as `%s` or `%d files` is text. One that is plainly a header ends even an open quote, so
 * that one slip does not swallow the rest of the file; and if the quotes never close, any valid header does.
 */
function scanShell(script: Script, start: number): Scan {
  const { text } = script;
  let doubted = false;
  const until = (isStrict: boolean) => (at: number, place: LinePlace) => {
    const line = lineAt(text, at);
    if (place === 'command') return true;
    if (!looksLikeHeader(line)) return false;
    const header = quietly(() => parseHeader(line));
    if (!header) return false;
    doubted = true;
    // A line such as `%s size=%d` is far more likely to be a format than a job.
    if (header.scheduling) return isStrict;
    return isPlainlyHeader(line) || isStrict || place === 'words' || text[at - 2] === '\n';
  };
  const found = scan(script, start, until(false));
  return found.isOpen && doubted ? scan(script, start, until(true)) : found;
}

export function readShellBody(
  script: Script,
  start: number,
): { text: string; end: number; references: ReadonlyMap<number, string> } {
  const found = scanShell(script, start);
  const references = new Map<number, string>();
  for (const at of found.percentCommands) {
    const name = NAMED.exec(script.text.slice(at, at + 100))?.[1];
    if (!name) continue;
    const [number, line] = [script.lineOf(at), lineAt(script.text, script.text.lastIndexOf('\n', at) + 1)];
    const target = REFERENCE.exec(line)?.[1];
    if (target) references.set(number, target.toLowerCase());
    else if (hasOptions(line) && looksLikeHeader(line.trim())) throw indentedHeader(number, line);
    else throw new LineError(number, `%${name} runs another section only as an indented line of its own`);
  }
  const unclosed = found.unclosedDocument;
  if (unclosed && !found.isOpen) {
    throw new LineError(
      script.lineOf(unclosed.at),
      `this here-document never ends: no line holds only "${unclosed.delimiter}"`,
    );
  }
  return {
    text: scannedText(script, start, found),
    end: found.end,
    references: references.size > 0 ? references : NONE,
  };
}

/** An interpreter's text, and that before the first header, is not shell. It ends at a line that looks like a header. */
export function readPlainBody(
  script: Script,
  start: number,
  isEnd: (line: string) => boolean,
  isSlip: (line: string) => boolean,
): ReturnType<typeof readShellBody> {
  const { text } = script;
  let end = start;
  for (let line = lineAt(text, end); end < text.length && !isEnd(line); line = lineAt(text, end)) {
    if (/^[ \t]+%/.test(line) && isSlip(line.trim())) throw indentedHeader(script.lineOf(end), line);
    end += line.length + 1;
  }
  return { text: text.slice(start, end), end, references: NONE };
}
