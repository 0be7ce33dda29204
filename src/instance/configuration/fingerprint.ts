// A configuration that runs commands may give another result though no file has changed.

import type { Source } from '../source.ts';
import type { Evaluation, ShellState } from './evaluate.ts';

/** The steps that bash evaluated, and a fingerprint of the results that an idle tick depends on. */
export interface BashPass {
  steps: Source[];
  fingerprint: string;
}

const READ_BY_TICKS = /_enable$|^(?:rc|l)_/;

export function configurationFingerprint({ results, end }: Evaluation): string {
  const values = (state?: ShellState): unknown[] =>
    [...(state?.variables ?? [])].flatMap(([name, { value }]) => (READ_BY_TICKS.test(name) ? [name, value] : []));
  const isClean = results.every(({ outcome, messages }) => outcome === 'finished' && messages.length === 0);
  return JSON.stringify([isClean, values(end?.before), values(end?.after)]);
}
