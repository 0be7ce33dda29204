// A configuration that runs commands may give another result though no file has changed.

import type { Source } from '../source.ts';
import type { Evaluation, ShellState } from './evaluate.ts';

/** What bash was given, and the part of its answer that bears on a tick which runs nothing. */
export interface BashPass {
  steps: Source[];
  bearing: string;
}

const BEARS_ON_TICKS = /_enable$|^(?:rc|l)_/;

export function bearingOf({ results, end }: Evaluation): string {
  const values = (state?: ShellState): unknown[] =>
    [...(state?.variables ?? [])].flatMap(([name, { value }]) => (BEARS_ON_TICKS.test(name) ? [name, value] : []));
  const isClean = results.every(({ outcome, messages }) => outcome === 'finished' && messages.length === 0);
  return JSON.stringify([isClean, values(end?.before), values(end?.after)]);
}
