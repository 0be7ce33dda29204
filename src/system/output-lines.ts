// A run's output as people are shown it: as a terminal would be left with it, in its order, and masked.

import { decode } from '../text/bytes.ts';
import { printable } from '../text/printable.ts';
import type { Mask } from '../text/secrets.ts';
import { screenLines } from '../text/terminal.ts';
import type { StreamName } from './capture.ts';
import { STREAMS } from './capture.ts';
import type { KeptOutput } from './output.ts';
import { inWholeLines, maskOfRun } from './output.ts';

export interface OutputLine {
  stream: StreamName;
  text: string;
}

const MAX_LINE = 300;

function screenOf(output: KeptOutput): OutputLine[] {
  return inWholeLines(output).flatMap(({ stream, data }) =>
    screenLines(decode(data)).map((text) => ({ stream, text })),
  );
}

export function allLines(output: KeptOutput, mask: Mask): OutputLine[] {
  const hide = maskOfRun(output, mask);
  return inWholeLines(output).flatMap(({ stream, data }) => {
    // A colour may stand inside a secret, and a carriage return may leave only a part of one.
    const lines = hide(screenLines(hide(decode(data))).join('\n')).split('\n');
    return lines.map((text) => ({ stream, text: printable(text) }));
  });
}

/** The last `count` lines of each stream, of bounded length, with a note wherever lines are left out. */
export function lastLines(output: KeptOutput, count: number, mask: Mask): OutputLine[] {
  const hide = maskOfRun(output, mask);
  const lines = screenOf(output);
  const shown = new Set(STREAMS.flatMap((stream) => lines.filter((line) => line.stream === stream).slice(-count)));
  let passed = 0;
  return lines.flatMap((line, i) => {
    if (!shown.has(line)) {
      passed++;
      return [];
    }
    const { stream } = line;
    const note = passed === 0 ? [] : [{ stream, text: `[${passed} ${passed === i ? 'earlier' : 'more'} lines]` }];
    passed = 0;
    // Masked before it is cut, which could leave half a secret.
    const text = hide(line.text);
    const ends = text.length > MAX_LINE ? `${text.slice(0, MAX_LINE / 2)} [...] ${text.slice(-MAX_LINE / 2)}` : text;
    return [...note, { stream, text: printable(ends) }];
  });
}

export const outputTail = (output: KeptOutput, count: number, mask: Mask): string[] =>
  lastLines(output, count, mask).map(({ text }) => text);
