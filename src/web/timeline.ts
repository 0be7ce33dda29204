// How many jobs were at work in each quarter of an hour of the last day, and how many are due in those of the next.

import type { Outlook } from '../problems/outlook.ts';
import type { Pattern } from '../schedule/pattern.ts';
import { nextSlot } from '../schedule/slots.ts';
import { localTime } from '../system/local-time.ts';
import { DAY, MINUTE } from '../text/time.ts';
import { html, type Markup } from '../views/markup.ts';
import type { Look } from './source.ts';

const STEP_MS = 15 * MINUTE;
const STEPS = DAY / STEP_MS;
const HEIGHT = 60;

/** Jobs that share a time are worked out once. */
function dueCounts(entries: Outlook[], now: number, columnOfTime: (time: number) => number): number[] {
  const groups = new Map<string, [Outlook[], Pattern]>();
  for (const entry of entries) {
    const { pattern, tz, delayMs, atMs } = entry.job;
    const key = `${pattern?.text} ${tz} ${delayMs} ${atMs} ${entry.next[0]}`;
    if (pattern && entry.next.length > 0 && !groups.get(key)?.[0].push(entry)) groups.set(key, [[entry], pattern]);
  }
  const counts = new Array<number>(2 * STEPS).fill(0);
  for (const [group, pattern] of groups.values()) {
    const { job, next } = group[0] as Outlook;
    for (let time = Math.max(now, next[0] ?? now); columnOfTime(time) < 2 * STEPS; ) {
      counts[columnOfTime(time)] = (counts[columnOfTime(time)] ?? 0) + group.length;
      const columnEnd = (Math.floor(time / STEP_MS) + 1) * STEP_MS;
      time = nextSlot({ pattern, tz: job.tz }, columnEnd - 1 - job.delayMs) + job.delayMs;
    }
  }
  return counts;
}

export function timeline({ spans, outlooks: entries, survey: { now } }: Look): Markup {
  const start = (Math.floor(now / STEP_MS) + 1) * STEP_MS - DAY;
  const column = (time: number): number => Math.floor((time - start) / STEP_MS);
  const columns = dueCounts(entries, now, column).map((due) => ({ due, ran: 0, failed: 0 }));
  for (const { startedAt, durationMs, status } of spans) {
    const end = status === 'running' ? now : startedAt + (durationMs ?? 0);
    for (const one of status === 'skipped'
      ? []
      : columns.slice(Math.max(0, column(startedAt)), Math.max(0, column(end) + 1))) {
      one.ran++;
      one.failed += Number(status !== 'ok' && status !== 'running');
    }
  }
  const most = Math.max(1, ...columns.map(({ due, ran }) => due + ran));
  const bars = columns.map(({ due, ran, failed }, i) => {
    if (due + ran === 0) return undefined;
    const height = Math.max(2, Math.round((HEIGHT * (due + ran)) / most));
    const words = [ran && `${ran} ran`, failed && `${failed} failed`, due && `${due} due`].filter(Boolean).join(', ');
    return html`<g><title>${localTime(start + i * STEP_MS)}: ${words}</title><rect class="${ran ? 'ok' : 'due'}" x="${i * 5 + 0.5}" y="${HEIGHT - height}" width="4" height="${height}"/>${failed ? html`<rect class="failed" x="${i * 5 + 0.5}" y="${HEIGHT + 2}" width="4" height="8"/>` : undefined}</g>`;
  });
  const label = `Jobs in each quarter of an hour, at most ${most}: solid ran, hollow are due. A mark below the line is a failure.`;
  return html`<p class="scale">${label}</p>
<svg class="timeline" viewBox="0 0 ${STEPS * 10} ${HEIGHT + 10}" preserveAspectRatio="none" role="img" aria-label="${label}"><path d="M0 ${HEIGHT}h${STEPS * 10}M${STEPS * 5} 0v${HEIGHT + 10}"/>${bars}</svg>
<div class="axis"><span>24 h ago</span><span>now</span><span>in 24 h</span></div>`;
}
