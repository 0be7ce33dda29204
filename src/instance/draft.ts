import { existsSync, readFileSync } from 'node:fs';
import { decodeMarked, type Source } from '../instance/source.ts';
import { encode } from '../text/bytes.ts';

// Changes to an instance's files, line by line, that have not been written yet. All else in a file stays as it is: its
// comments, its encoding and its line ends.

interface DraftFile {
  /** Null for a file that does not exist yet. */
  original: Buffer | null;
  /** Null for a line that is deleted, so that the others keep their numbers. */
  lines: (string | null)[];
  endings: string[];
  /** Null for a file that is to go. */
  path: string | null;
}

export interface FileChange {
  from: string;
  to: string | null;
  original: Buffer | null;
  content: Buffer;
}

function encodeLike(original: Buffer | null, text: string): Buffer {
  const mark = original?.toString('hex', 0, 3) ?? '';
  if (mark.startsWith('fffe')) return Buffer.from(`\ufeff${text}`, 'utf16le');
  if (mark.startsWith('feff')) return Buffer.from(`\ufeff${text}`, 'utf16le').swap16();
  return encode(mark === 'efbbbf' ? `\ufeff${text}` : text);
}

export class Draft {
  readonly #files = new Map<string, DraftFile>();

  #open(file: string): DraftFile {
    const known = this.#files.get(file);
    if (known) return known;
    const original = existsSync(file) ? readFileSync(file) : null;
    const text = original ? decodeMarked(original) : '';
    const parts = text.split(text.includes('\n') ? /(\r*\n)/ : /(\r)/);
    const opened = {
      original,
      lines: parts.filter((_, i) => i % 2 === 0),
      endings: parts.filter((_, i) => i % 2),
      path: file,
    };
    this.#files.set(file, opened);
    return opened;
  }

  /** Replaces a line by what `edit` makes of it. Null deletes it. Lines count from 1. */
  editLine(file: string, line: number, edit: (text: string) => string | null): void {
    const { lines } = this.#open(file);
    const text = lines[line - 1];
    if (typeof text === 'string') lines[line - 1] = edit(text);
  }

  line(file: string, line: number): string {
    return this.#open(file).lines[line - 1] ?? '';
  }

  /** Edits each line of a section's body, or of a whole file. */
  editSource({ file, line, text }: Source, edit: (text: string) => string | null): void {
    const count = text.replace(/\n$/, '').split('\n').length;
    for (let i = 0; text !== '' && i < count; i++) this.editLine(file, line + i, edit);
  }

  append(file: string, text: string): void {
    const { lines, endings } = this.#open(file);
    const ending = endings[0] ?? '\n';
    // What follows the last line end is a line only if it is not empty.
    if (lines.at(-1)) endings.push(ending);
    else lines.pop();
    lines.push(text, '');
    endings.push(ending);
  }

  /** Null takes the file out of the instance. */
  move(file: string, to: string | null): void {
    this.#open(file).path = to;
  }

  changes(): FileChange[] {
    return [...this.#files].flatMap(([from, { original, lines, endings, path }]) => {
      const content = encodeLike(
        original,
        lines.map((line, i) => (line === null ? '' : line + (endings[i] ?? ''))).join(''),
      );
      return path === from && content.equals(original ?? Buffer.alloc(0)) ? [] : { from, to: path, original, content };
    });
  }
}
