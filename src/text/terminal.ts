// What a terminal would have been left with: progress bars have overwritten themselves, and colours are gone.

const TOKEN =
  // biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose
  /\x1b\[([0-?]{0,40})[ -/]{0,4}([@-~])|\x1b[\]PX^_][^\x07\x1b\n]{0,4096}(?:\x07|\x1b\\)|\x1b[ -/]{0,4}[0-~]|[\r\n\b\x07]|[^\x1b\r\n\b\x07]+|\x1b/g;
/** A cursor moves no further than on a screen. */
const MAX_MOVE = 500;

export function screenLines(text: string): string[] {
  // biome-ignore lint/suspicious/noControlCharactersInRegex: finding them is the purpose
  if (!/[\x1b\r\b\x07]/.test(text)) return text.replace(/\n$/, '').split('\n');
  const lines: string[][] = [[]];
  let [row, column] = [0, 0];
  for (const [token, parameter = '', command] of text.matchAll(TOKEN)) {
    const line = lines[row] ?? [];
    const count = Math.min(Number.parseInt(parameter, 10) || 1, MAX_MOVE);
    if (token === '\n') [row, column] = [row + 1, 0];
    else if (token === '\r') column = 0;
    else if (token === '\b' || command === 'D') column = Math.max(0, column - count);
    else if (command === 'C') column = Math.min(column + count, Math.max(column, MAX_MOVE));
    else if (command === 'G') column = count - 1;
    else if (command === 'A' || command === 'F') row = Math.max(0, row - count);
    else if (command === 'B' || command === 'E') row = Math.min(row + count, lines.length - 1);
    else if (command === 'K' && parameter === '1') line.fill(' ', 0, Math.min(column + 1, MAX_MOVE));
    else if (command === 'K' || (command === 'J' && /^0?$/.test(parameter)))
      line.length = parameter === '2' ? 0 : Math.min(line.length, column);
    else if (token === '\x1b' || !(token.startsWith('\x1b') || token === '\x07'))
      for (const character of token) line[column++] = character;
    if (command === 'E' || command === 'F') column = 0;
    if (command === 'J' && /^0?$/.test(parameter)) lines.length = row + 1;
    lines[row] ??= [];
  }
  while (lines.at(-1)?.length === 0) lines.pop();
  return lines.map((line) =>
    Array.from(line, (character) => character ?? ' ')
      .join('')
      .trimEnd(),
  );
}
