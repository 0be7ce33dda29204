// The small parts that the pages share: results, states and times.

import type { RecentResult } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { Outlook } from '../problems/outlook.ts';
import type { Problem } from '../problems/problem.ts';
import { localTime } from '../system/local-time.ts';
import { DAY, formatDuration, HOUR, iso, MINUTE, SECOND } from '../text/time.ts';
import { toneOf } from '../views/charts.ts';
import type { Markup } from '../views/markup.ts';
import { html } from '../views/markup.ts';
import { outcomeCell } from '../views/outcome.ts';
import type { Site } from './site.ts';

const GLYPHS = { ok: '✓', running: '▸', skipped: '–', failed: '✕' };

/** `✕ failed (exit 3)`. */
export function resultMark(run: Run): Markup {
  const tone = toneOf(run.status);
  return html`<b class="result ${tone}"><span aria-hidden="true">${GLYPHS[tone]}</span> ${outcomeCell(run).text}</b>`;
}

export const badge = (text: string, tone: string): Markup => html`<span class="badge ${tone}">${text}</span>`;

/** The kinds of a job's problems, and its state unless that adds nothing to them. */
export function stateBadges({ state }: Outlook, problems: Problem[]): Markup {
  const kinds = [...new Set(problems.map(({ kind }) => kind))];
  const isStateShown = kinds.length === 0 || (state !== 'idle' && !kinds.some((kind) => kind === state));
  return html`${kinds.map((kind) => html`${badge(kind, 'problem-kind')} `)}${isStateShown ? badge(state, state) : undefined}`;
}

function roughly(ms: number): string {
  if (ms < MINUTE) return `${Math.floor(ms / SECOND)} s`;
  if (ms < HOUR) return `${Math.floor(ms / MINUTE)} min`;
  return ms < 2 * DAY ? `${Math.floor(ms / HOUR)} h` : `${Math.floor(ms / DAY)} days`;
}

/** `3 h ago` or `in 5 min`, with the exact time on hover. */
export function relativeTime(time: number, now: number): Markup {
  const words = time > now ? `in ${roughly(time - now)}` : `${roughly(now - time)} ago`;
  return html`<time datetime="${iso(time)}" title="${localTime(time, 'second')}">${words}</time>`;
}

export function exactTime(time: number, now: number): Markup {
  return html`${localTime(time, 'second')} <span class="faint">${relativeTime(time, now)}</span>`;
}

/** How long a run took, or has taken so far. */
export function tookOf({ status, startedAt, durationMs }: Run, now: number): string | undefined {
  if (status === 'running')
    return `${formatDuration(Math.max(SECOND, now - startedAt - ((now - startedAt) % SECOND)))} so far`;
  return durationMs === null ? undefined : formatDuration(durationMs);
}

/** The median duration of the successes. */
export function usualDuration(results: RecentResult[]): number | undefined {
  const durations = results.flatMap(({ status, durationMs }) => (status === 'ok' ? (durationMs ?? []) : []));
  return durations.sort((a, b) => a - b)[Math.floor(durations.length / 2)];
}

/** A list of names and values, without those that have no value. */
export function factList(pairs: [string, string | Markup | null | undefined][]): Markup {
  return html`<dl>${pairs.map(([name, value]) => (value ? html`<div><dt>${name}</dt><dd>${value}</dd></div>` : undefined))}</dl>`;
}

export const link = ({ base }: Site, path: string, content: string | Markup): Markup =>
  html`<a href="${base}${path}">${content}</a>`;

/** A link that looks like a button, or the same greyed out if it leads nowhere. */
export function buttonLink({ base }: Site, path: string | undefined, label: string): Markup {
  return path === undefined
    ? html`<a class="button" role="link" aria-disabled="true">${label}</a>`
    : html`<a class="button" href="${base}${path}">${label}</a>`;
}
