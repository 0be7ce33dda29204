// The request that each kind of monitor wants for each step of a run.

import type { Payload } from './channels/http.ts';

export type Step =
  | { kind: 'start' }
  | { kind: 'success'; durationMs: number | null }
  /** `status` is never 0, whatever a timeout made of the run's own. */
  | { kind: 'failure'; status: number; text: string }
  /** The run has ended with no verdict: it said "not now", or it will be retried. */
  | { kind: 'undecided'; text: string };

export interface Ping {
  url: string;
  payload?: Payload;
}

function withQuery(url: URL, values: Record<string, string | number>): Ping {
  for (const [name, value] of Object.entries(values)) url.searchParams.set(name, String(value));
  return { url: url.href };
}

/** The first line, and as much of the end as a URL can take. */
function shortened(text: string, limit: number): string {
  const [first = '', ...rest] = text.split('\n');
  return [first, [...rest.join('\n')].slice(-limit).join('')].filter(Boolean).join('\n');
}

/** A push monitor knows only up and down. */
function forUptimeKuma(url: URL, step: Step): Ping | undefined {
  if (step.kind === 'success') return withQuery(url, { status: 'up', msg: 'OK', ping: step.durationMs ?? '' });
  return step.kind === 'failure'
    ? withQuery(url, { status: 'down', msg: shortened(step.text, 200), ping: '' })
    : undefined;
}

function forCronitor(url: URL, step: Step): Ping | undefined {
  if (step.kind === 'failure')
    return withQuery(url, { state: 'fail', status_code: step.status, message: shortened(step.text, 800) });
  return step.kind === 'undecided' ? undefined : withQuery(url, { state: step.kind === 'start' ? 'run' : 'complete' });
}

/** `/log` adds an entry, and leaves the check as it is. */
function forHealthchecks(url: URL, step: Step): Ping {
  const last = step.kind === 'failure' ? step.status : { start: 'start', success: 0, undecided: 'log' }[step.kind];
  url.pathname = `${url.pathname.replace(/\/$/, '')}/${last}`;
  const headers = { 'content-type': 'text/plain; charset=utf-8' };
  return { url: url.href, ...('text' in step && { payload: { headers, body: `${step.text}\n` } }) };
}

/** Nothing if that monitor has no word for the step. */
export function pingFor(address: string, step: Step): Ping | undefined {
  const url = new URL(address);
  if (/\/api\/push\/[^/]+\/?$/.test(url.pathname)) return forUptimeKuma(url, step);
  const isCronitor = /(?:^|\.)cronitor\.(?:link|io)$/.test(url.hostname) || /^\/p\/[^/]+\/[^/]+$/.test(url.pathname);
  return (isCronitor ? forCronitor : forHealthchecks)(url, step);
}
