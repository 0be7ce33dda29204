// Most configurations are nothing but assignments of plain words. Starting bash for them would be a third of
// a short command, so they are worked out here. Anything else, anywhere, leaves the whole pass to bash.

import type { Evaluation } from '../configuration/evaluate.ts';
import type { Source } from '../source.ts';
import type { Variable } from './declarations.ts';

// A name with a lower-case letter and an underscore is none of bash's own, but for auto_resume, which is inert here.
const ASSIGNMENT = /^[ \t]*([a-z][a-z0-9]*_\w*)=((?:[\w@%+=:,./-]|'[^']*'|"[^"`\\]*")*)(?:[ \t]+#.*|[ \t]*)$/;
const LITERAL = /^"[^"$]*"$/;
const EMPTY = /^[ \t]*(?:#|$)/;
/** The patterns above are slow, or run out of stack, on a line that no one would write by hand. */
const MAX_LINE = 2000;

function expand(word: string, variables: Map<string, Variable>): string | undefined {
  if (LITERAL.test(word)) return word.slice(1, -1);
  let isKnown = true;
  const fill = (text: string): string =>
    text.replace(/\$(?:\{(\w+)\}|(\w*))/g, (_, braced?: string, bare?: string) => {
      const variable = variables.get(braced ?? bare ?? '');
      isKnown &&= variable !== undefined;
      return variable?.value ?? '';
    });
  const value = word.replace(/'([^']*)'|"([^"]*)"/g, (_, single?: string, double = '') => single ?? fill(double));
  return isKnown ? value : undefined;
}

/** What bash would make of the steps, or nothing if it takes bash to tell. */
export function evaluatePlain(steps: Source[], env: NodeJS.ProcessEnv): Evaluation | undefined {
  const variables = new Map<string, Variable>();
  for (const line of steps.flatMap((step) => step.text.split('\n'))) {
    if (EMPTY.test(line)) continue;
    const match = line.length <= MAX_LINE ? ASSIGNMENT.exec(line) : null;
    const name = match?.[1];
    const value = name && expand(match[2] ?? '', variables);
    // Values that double at each line would fill the memory; bash has a limit set for that.
    if (name === undefined || value === undefined || value.length > MAX_LINE) return undefined;
    variables.set(name, { value, exported: env[name] !== undefined });
  }
  return {
    results: steps.map(() => ({ outcome: 'finished', messages: [] })),
    end: { before: { variables: new Map(), umask: '' }, after: { variables, umask: '' }, functions: '' },
  };
}
