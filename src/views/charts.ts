// The two pictures of a job's last 30 days. They share one time axis, and tell results apart by shape as well as colour.

import type { RunGroup } from '../history/records/groups.ts';
import type { RunStatus } from '../history/records/run.ts';
import type { Day } from '../problems/trend.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { DAY, formatDuration, HOUR, MINUTE, SECOND } from '../text/time.ts';
import { html, type Markup } from './markup.ts';

/** Where a day and a run lead, on a page that has links. */
export interface ChartLinks {
  day(day: Day): string;
  run(id: number): string;
}

type Mark = 'ok' | 'failed' | 'skipped' | 'lost' | 'none';

const MARK_WORDS: Record<Mark, string> = {
  ok: 'ok',
  failed: 'failed',
  skipped: 'skipped',
  lost: 'due, but nothing ran',
  none: 'not due, or no record',
};

/** Each fills the width that it is given, and is 20 high. */
const SHAPES: Record<Mark, Markup> = {
  ok: html`<rect x="8%" y="5" width="84%" height="10" rx="2"/>`,
  failed: html`<rect x="8%" width="84%" height="20" rx="2"/><svg x="50%" y="10"><path d="M-2.5-2.5l5 5m0-5l-5 5"/></svg>`,
  skipped: html`<rect x="12%" y="5.5" width="76%" height="9" rx="2"/>`,
  lost: html`<rect x="12%" y="0.5" width="76%" height="19" rx="2"/>`,
  none: html`<circle cx="50%" cy="10" r="1.5"/>`,
};

/** More points than this in the plot's width cannot be told apart. */
const COLUMNS = 120;
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];

/** Half the height of the plot is the first of these that is enough. */
const ROUND_DURATIONS = [
  ...[5, 10, 25, 50, 100, 250, 500],
  ...[SECOND, MINUTE].flatMap((unit) => [1, 2, 3, 5, 10, 15, 20, 30, 45].map((count) => count * unit)),
  ...[1, 1.5, 2, 3, 4, 6, 12].map((count) => count * HOUR),
];

/** A timeout and an interruption look like any other failure. */
export const toneOf = (status: RunStatus): 'ok' | 'running' | 'skipped' | 'failed' =>
  status === 'timeout' || status === 'interrupted' ? 'failed' : status;

export const percent = (share: number): string => `${Number((share * 100).toFixed(2))}%`;

/** `24 Dec`. */
export function dateInWords(time: number): string {
  const [, month, day] = localTime(time).split(/[- ]/);
  return `${Number(day)} ${MONTHS[Number(month) - 1]}`;
}

/** A chart has too many links for the Tab key, and the lists of runs lead to the same places. */
export const chartLink = (path: string | undefined, shape: Markup): Markup =>
  path === undefined ? shape : html`<a href="${path}" tabindex="-1">${shape}</a>`;

export function dayLegend(): Markup {
  const entries = Object.entries(SHAPES).map(
    ([mark, shape]) =>
      html`<span><svg width="14" height="20" aria-hidden="true"><g class="${mark}">${shape}</g></svg> ${MARK_WORDS[mark as Mark]}</span> `,
  );
  return html`<p class="legend"><span>Each day's worst result:</span> ${entries}</p>`;
}

function resultOf({ groups, isLost }: Day): { mark: Mark; words: string } {
  const counts = (['failed', 'skipped', 'ok', 'running'] as const)
    .map((tone) => ({
      tone,
      count: groups.reduce((sum, { status, count }) => (toneOf(status) === tone ? sum + count : sum), 0),
    }))
    .filter(({ count }) => count > 0);
  const worst = counts[0]?.tone ?? (isLost ? 'lost' : 'none');
  const mark = worst === 'running' ? 'none' : worst;
  return { mark, words: counts.map(({ tone, count }) => `${count} ${tone}`).join(', ') || MARK_WORDS[mark] };
}

function resultStrip(days: Day[], links: ChartLinks | undefined): Markup {
  const results = days.map((day) => ({ day, ...resultOf(day) }));
  const daysWith = (wanted: Mark): string => plural(results.filter(({ mark }) => mark === wanted).length, 'day');
  const label = `Last ${days.length} days: ${daysWith('failed')} with a failure, and ${daysWith('lost')} lost`;
  const cells = results.map(({ day, mark, words }, i) =>
    chartLink(
      day.groups.length > 0 ? links?.day(day) : undefined,
      html`<title>${localTime(day.from).slice(0, 10)}: ${words}</title><svg x="${percent(i / days.length)}" width="${percent(1 / days.length)}">${SHAPES[mark]}</svg>`,
    ),
  );
  const marked = cells.map((cell, i) => html`<g class="${results[i]?.mark}">${cell}</g>`);
  return html`<svg class="strip" role="${links ? 'group' : 'img'}" aria-label="${label}">${marked}</svg>`;
}

/** The durations, from zero up. Where runs crowd, each column shows its longest success and its longest failure. */
function durationPlot(days: Day[], links: ChartLinks | undefined): Markup {
  const from = days[0]?.from ?? 0;
  const length = (days.at(-1)?.to ?? 1) - from;
  const shown = new Map<string, RunGroup & { durationMs: number }>();
  for (const { durationMs, ...run } of days.flatMap(({ groups }) => groups)) {
    if (durationMs === null || run.status === 'skipped') continue;
    const key = `${Math.floor(((run.startedAt - from) / length) * COLUMNS)} ${run.status === 'ok'}`;
    if (durationMs > (shown.get(key)?.durationMs ?? -1)) shown.set(key, { ...run, durationMs });
  }
  if (shown.size === 0) return html`<p class="faint">No run has ended in these days.</p>`;
  const longest = Math.max(...Array.from(shown.values(), (run) => run.durationMs));
  const top = 2 * (ROUND_DURATIONS.find((ms) => 2 * ms >= longest) ?? Math.ceil(longest / 2 / DAY) * DAY);
  const scale = [0, 0.5, 1].map((share) => {
    const y = percent(1 - share);
    return html`<line x2="100%" y1="${y}" y2="${y}"/><text x="-8" y="${y}" dy="4">${share === 0 ? 0 : formatDuration(share * top)}</text>`;
  });
  const dots = Array.from(shown.values(), ({ id, startedAt, durationMs, status }) => {
    const x = percent((startedAt - from) / length);
    const y = percent(1 - durationMs / top);
    const title = html`<title>${localTime(startedAt)}: ${status}, ${formatDuration(durationMs)}</title>`;
    const dot =
      status === 'ok'
        ? html`<circle class="ok" cx="${x}" cy="${y}" r="3"/>`
        : html`<svg x="${x}" y="${y}"><path class="cross" d="M-3.5-3.5l7 7m0-7l-7 7"/></svg>`;
    return html`<g>${chartLink(links?.run(id), html`${title}${dot}`)}</g>`;
  });
  const label = `How long the runs took: at most ${formatDuration(longest)}`;
  return html`<svg class="plot" role="${links ? 'group' : 'img'}" aria-label="${label}">${scale}${dots}</svg>`;
}

/** Today, and each seventh day before it. */
function dateAxis(days: Day[]): Markup {
  const dates = days.map(({ from }, i) => {
    if ((days.length - 1 - i) % 7 !== 0) return undefined;
    const x = percent((i + 0.5) / days.length);
    return html`<line x1="${x}" x2="${x}" y2="4"/><text x="${x}" y="17">${i === days.length - 1 ? 'today' : dateInWords(from)}</text>`;
  });
  return html`<svg class="dates" aria-hidden="true">${dates}</svg>`;
}

/** A mark for each day's worst result, the durations, and the dates of both. */
export function trendChart(days: Day[], links?: ChartLinks): Markup {
  return html`<div class="trend">${resultStrip(days, links)}${durationPlot(days, links)}${dateAxis(days)}</div>`;
}
