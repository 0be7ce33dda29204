// Reads the pages of the manual: their headings, their blocks of code and their prose.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/instance.ts';

/** As GitHub makes it. */
const anchorOf = (heading) =>
  heading
    .toLowerCase()
    .replace(/[^\w -]/g, '')
    .replaceAll(' ', '-');

/** Returns the block that starts at the line `at`, if one does, and the line after it. */
function blockAt(lines, at) {
  const [, indent, fence, language] = /^( *)(```+|~~~+)\s*(\S*)/.exec(lines[at]) ?? [];
  if (fence) {
    const end = lines.findIndex((line, i) => i > at && line.trim() === fence);
    if (end < 0) throw new Error(`the block at line ${at + 1} has no end`);
    return { language, lines: lines.slice(at + 1, end).map((line) => line.slice(indent.length)), next: end + 1 };
  }
  const isIndented = (line) => /^(?: {4}|\t)/.test(line);
  if (!isIndented(lines[at]) || lines[at - 1] !== '') return undefined;
  const end = lines.findIndex((line, i) => i > at && !isIndented(line));
  return { language: 'sh', lines: lines.slice(at, end).map((line) => line.replace(/^(?: {4}|\t)/, '')), next: end };
}

export function parsePage(file, text) {
  const lines = `${text}\n`.split('\n');
  const page = { file, text, anchors: [], blocks: [], prose: '' };
  for (let at = 0; at < lines.length; ) {
    const block = blockAt(lines, at);
    if (block) {
      const { language, lines: content } = block;
      page.blocks.push({ language, lines: content, place: `${file}:${at + 1}`, anchor: page.anchors.at(-1) });
      at = block.next;
      continue;
    }
    const [, heading] = /^#+ (.*)/.exec(lines[at]) ?? [];
    if (heading) page.anchors.push(anchorOf(heading));
    page.prose += `${lines[at++]}\n`;
  }
  return page;
}

const FILES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];

export const PAGES = FILES.filter((file) => file.endsWith('.md')).map((file) =>
  parsePage(file, readFileSync(join(ROOT, file), 'utf8')),
);

export const pageOf = (file) => PAGES.find((page) => page.file === file);

/** What stands between backticks in the prose. */
export const codeSpansOf = ({ prose }) =>
  Array.from(prose.matchAll(/`([^`]+)`/g), ([, span]) => span.replaceAll('\\|', '|').replaceAll('\n', ' '));
