// The two pictures of a job's last 30 days. They share one time axis, and tell results apart by shape as well as colour.

import type { RunPoint } from '../history/records/queries.ts';
import { TREND_DAYS } from '../problems/trend.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { formatDuration } from '../text/time.ts';
import { html, type Markup } from './markup.ts';

export type Mark = 'ok' | 'failed' | 'skipped' | 'none';

const SHAPES: Record<Mark, Markup> = {
  ok: html`<rect x="1" y="5" width="8" height="6" rx="1"/>`,
  failed: html`<rect x="1" width="8" height="16" rx="1"/><path d="M3 6l4 4m0-4l-4 4"/>`,
  skipped: html`<rect x="1.5" y="3.5" width="7" height="9" rx="1"/>`,
  none: html`<circle cx="5" cy="8" r="1"/>`,
};

/** More points than this in the plot's width cannot be told apart. */
const COLUMNS = 120;

const markOf = ({ status }: RunPoint): Mark =>
  status === 'ok' || status === 'skipped' ? status : status === 'running' ? 'none' : 'failed';
const percent = (share: number): string => `${(share * 100).toFixed(1)}%`;

export function legendMark(mark: Mark): Markup {
  return html`<svg viewBox="0 0 10 16" aria-hidden="true"><g class="${mark}">${SHAPES[mark]}</g></svg>`;
}

/** One mark a day, for the worst result of that day. */
export function resultStrip(points: RunPoint[], bounds: number[]): Markup {
  const days = bounds.slice(0, -1).map((start, i) => {
    const marks = points.filter(({ startedAt }) => startedAt >= start && startedAt < (bounds[i + 1] ?? 0)).map(markOf);
    const present = (['failed', 'skipped', 'ok'] as const).filter((mark) => marks.includes(mark));
    const counts = present.map((mark) => `${marks.filter((other) => other === mark).length} ${mark}`);
    return {
      mark: present[0] ?? ('none' as Mark),
      title: `${localTime(start).slice(0, 10)}: ${counts.join(', ') || 'no run'}`,
    };
  });
  const label = `Last ${TREND_DAYS} days: ${plural(days.filter((day) => day.mark === 'failed').length, 'day')} with a failure`;
  const cells = days.map(
    ({ mark, title }, i) =>
      html`<g class="${mark}" transform="translate(${i * 10})"><title>${title}</title>${SHAPES[mark]}</g>`,
  );
  return html`<svg class="strip" viewBox="0 0 ${TREND_DAYS * 10} 16" role="img" aria-label="${label}">${cells}</svg>`;
}

/** The durations, from zero up. Where runs crowd, each column shows its longest success and its longest failure. */
export function durationPlot(points: RunPoint[], bounds: number[]): Markup {
  const [from = 0, to = 1] = [bounds[0], bounds.at(-1)];
  const shown = new Map<string, RunPoint & { durationMs: number }>();
  for (const { durationMs, ...point } of points) {
    if (durationMs === null) continue;
    const key = `${Math.floor(((point.startedAt - from) / (to - from)) * COLUMNS)} ${point.status === 'ok'}`;
    if (durationMs > (shown.get(key)?.durationMs ?? -1)) shown.set(key, { ...point, durationMs });
  }
  if (shown.size === 0) return html`<p class="scale">No finished run in these days.</p>`;
  const longest = Math.max(1, ...Array.from(shown.values(), (point) => point.durationMs));
  const dots = Array.from(shown.values(), ({ startedAt, durationMs, status }) => {
    const [x, y] = [percent((startedAt - from) / (to - from)), percent(1 - durationMs / longest)];
    const title = html`<title>${localTime(startedAt)}: ${status}, ${formatDuration(durationMs)}</title>`;
    return status === 'ok'
      ? html`<circle class="ok" cx="${x}" cy="${y}" r="2">${title}</circle>`
      : html`<svg x="${x}" y="${y}"><path class="cross" d="M-3.5-3.5l7 7m0-7l-7 7">${title}</path></svg>`;
  });
  const label = `Duration, from 0 to ${formatDuration(longest)}`;
  return html`<p class="scale">${label}</p><svg class="plot" role="img" aria-label="${label}">${dots}</svg>`;
}
