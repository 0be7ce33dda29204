// A lane for each job, with its runs as bars, so that one sees what overlapped and what waited.

import type { Period, RunGroup } from '../../history/records/groups.ts';
import type { RunStatus } from '../../history/records/run.ts';
import { KEPT_IN_FULL } from '../../history/thin.ts';
import type { Outlook } from '../../problems/outlook.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import type { ShownJob } from '../../schedule/jobs.ts';
import { onHost } from '../../schedule/jobs.ts';
import { nextSlot } from '../../schedule/slots.ts';
import { localTime } from '../../system/local-time.ts';
import { plural } from '../../text/printable.ts';
import { formatDuration, HOUR, MINUTE } from '../../text/time.ts';
import { chartLink, percent, toneOf } from '../../views/charts.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import type { QueryValues } from '../../views/page-paths.ts';
import { runPath } from '../../views/page-paths.ts';
import { buttonLink } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import type { JobChoice } from './job-choice.ts';
import { overviewPath } from './job-choice.ts';
import { runsPath } from './runs.ts';
import type { TimeAxis } from './time-axis.ts';
import { AXIS_HOURS, labelOf, shareOf } from './time-axis.ts';

/** A tick starts its jobs some seconds after their slot, which is no wait. */
const LEAST_WAIT_MS = MINUTE;
/** So that a short run can be seen and hit. */
const LEAST_WIDTH = 0.004;
/** Of bars that overlap, the later of these lies on top. */
const LAYERS = ['skipped', 'ok', 'running', 'failed'];

/** One run, or a stretch in which runs of one status follow each other too closely to be told apart. */
interface Bar {
  from: number;
  to: number;
  isCrowded: boolean;
  count: number;
  run: RunGroup;
}

/** Of the older successes of a job that runs every few seconds, the history keeps only one for each hour. */
function standsForItsHour({ pattern }: ShownJob, { status, scheduledFor }: RunGroup, now: number): boolean {
  const everyMs = pattern?.every?.ms ?? MINUTE;
  return everyMs < MINUTE && status === 'ok' && (scheduledFor ?? now) < now - KEPT_IN_FULL * everyMs;
}

function barsOf(job: ShownJob, groups: RunGroup[], axis: TimeAxis, now: number): Bar[] {
  const bars: Bar[] = [];
  const stretches = new Map<RunStatus, Bar>();
  for (const run of groups) {
    const end = run.status === 'running' ? now : run.startedAt + (run.durationMs ?? 0);
    const isForHour = standsForItsHour(job, run, now);
    if (run.count === 1 && !isForHour) {
      bars.push({ from: run.startedAt, to: end, isCrowded: false, count: 1, run });
      continue;
    }
    const from = axis.from + Math.floor((run.startedAt - axis.from) / axis.stepMs) * axis.stepMs;
    const hourEnd = isForHour ? (Math.floor(run.startedAt / HOUR) + 1) * HOUR : 0;
    const to = Math.max(end, hourEnd, Math.min(from + axis.stepMs, now));
    const before = stretches.get(run.status);
    if (before && before.to >= from) {
      before.to = Math.max(before.to, to);
      before.count += run.count;
    } else {
      const stretch = { from, to, isCrowded: true, count: run.count, run };
      stretches.set(run.status, stretch);
      bars.push(stretch);
    }
  }
  return bars.sort((a, b) => LAYERS.indexOf(toneOf(a.run.status)) - LAYERS.indexOf(toneOf(b.run.status)));
}

/** Each lies in the middle of a lane that is 28 high. */
const HEIGHTS = { ok: 12, running: 12, skipped: 10, failed: 20, crowded: 12, waited: 3, due: 10 };

function rectangle(kind: keyof typeof HEIGHTS, axis: Period, from: number, to: number, title?: string): Markup {
  const start = Math.min(shareOf(axis, from), 1 - LEAST_WIDTH);
  const width = Math.max(LEAST_WIDTH, shareOf(axis, to) - start);
  const height = HEIGHTS[kind];
  return html`<rect class="${kind}" x="${percent(start)}" width="${percent(width)}" y="${14 - height / 2}" height="${height}">${title && html`<title>${title}</title>`}</rect>`;
}

function runBar(
  { site }: PageRequest,
  job: ShownJob,
  axis: TimeAxis,
  { from, to, isCrowded, count, run }: Bar,
): Markup {
  const tone = toneOf(run.status);
  if (isCrowded) {
    const title = `${localTime(from)} to ${localTime(to)}: ${run.status}, ${plural(count, 'run')} on record`;
    const path = runsPath(job, { from, to: Math.ceil(to / MINUTE) * MINUTE }, run.status);
    return chartLink(site.base + path, rectangle(tone === 'ok' ? 'crowded' : tone, axis, from, to, title));
  }
  const due = run.scheduledFor === null || run.attempt > 1 ? from : run.scheduledFor + job.delayMs;
  const hasWaited = from - due >= LEAST_WAIT_MS;
  const took = tone === 'skipped' ? '' : `, ${formatDuration(to - from)}`;
  const title = `${localTime(from, 'second')}: ${run.status}${took}${hasWaited ? `, after a wait of ${formatDuration(from - due)}` : ''}`;
  const wait = hasWaited ? rectangle('waited', axis, due, from) : undefined;
  return chartLink(site.base + runPath(run), html`<title>${title}</title>${wait}${rectangle(tone, axis, from, to)}`);
}

/** The coming starts. Those that are less than a step apart make one stretch. */
function dueMarks({ job, next: [first] }: Outlook, axis: TimeAxis): Markup[] {
  const { pattern, delayMs } = job;
  if (!pattern || first === undefined) return [];
  const startAfter = (time: number): number => nextSlot({ ...job, pattern }, time - delayMs) + delayMs;
  const stretches: { from: number; to: number }[] = [];
  let time = first < axis.from ? startAfter(axis.from) : first;
  for (; time < axis.to; time = startAfter(time + axis.stepMs / 2)) {
    const last = stretches.at(-1);
    if (last && time - last.to <= axis.stepMs) last.to = time;
    else stretches.push({ from: time, to: time });
  }
  return stretches.map(({ from, to }) =>
    rectangle('due', axis, from, to, to > from ? `due often from ${localTime(from)}` : `due at ${localTime(from)}`),
  );
}

function lane(request: PageRequest, outlook: Outlook, groups: RunGroup[], axis: TimeAxis): Markup {
  const { job, claim, state, reason } = outlook;
  const { now } = request.look.survey;
  const isWaiting = state === 'waiting' && claim && claim.due < Math.min(now, axis.to) && now > axis.from;
  const wait = isWaiting ? rectangle('waited', axis, claim.due, now, reason ?? '') : undefined;
  const name = jobTitle(job) + onHost(job);
  const bars = barsOf(job, groups, axis, now).map((bar) => runBar(request, job, axis, bar));
  return html`<li><a href="${request.site.base}${runsPath(job, axis)}" title="The runs of ${name} in this time">${name}</a><svg>${dueMarks(outlook, axis)}${wait}${bars}</svg></li>`;
}

/** It lies behind the lanes. Each label leads to a closer look at the time around it. */
function grid({ site, look, query }: PageRequest, axis: TimeAxis): Markup {
  const { now } = look.survey;
  const closer = AXIS_HOURS[AXIS_HOURS.indexOf(axis.hours) - 1];
  const labels = axis.labels.map((time) => {
    const x = percent(shareOf(axis, time));
    const path = closer && overviewPath(query, { hours: closer, until: localTime(time + (Number(closer) * HOUR) / 2) });
    const text = html`<text x="${x}" y="12">${labelOf(time)}</text>`;
    return html`<g><line x1="${x}" x2="${x}" y1="18" y2="100%"/>${chartLink(path && `${site.base}${path}#timeline`, text)}</g>`;
  });
  const x = percent(shareOf(axis, now));
  const present =
    now > axis.from && now < axis.to
      ? html`<line class="now" x1="${x}" x2="${x}" y1="18" y2="100%"/><text class="now" x="${x}" y="100%" dy="12">now</text>`
      : undefined;
  return html`<div class="grid"><svg>${labels}${present}</svg></div>`;
}

function axisControls({ site, look, query }: PageRequest, axis: TimeAxis): Markup {
  const pathWith = (changes: QueryValues): string => `${overviewPath(query, changes)}#timeline`;
  const lengths = AXIS_HOURS.map(
    (hours) =>
      html`<a href="${site.base}${pathWith({ hours })}"${hours === axis.hours ? html` aria-current="true"` : undefined}>${formatDuration(Number(hours) * HOUR)}</a>`,
  );
  const later = axis.to + Number(axis.hours) * HOUR;
  const laterPath = pathWith({ until: later < look.survey.now ? localTime(later) : undefined });
  return html`<nav class="actions" aria-label="The time that is shown"><span class="chips">${lengths}</span>
${buttonLink(site, pathWith({ until: localTime(axis.from) }), 'Earlier')}${buttonLink(site, query.until ? laterPath : undefined, 'Later')}</nav>`;
}

function legend(): Markup {
  const sample = { from: 0, to: 1, stepMs: 1 };
  const entries = (['ok', 'crowded', 'failed', 'running', 'skipped', 'waited', 'due'] as const).map(
    (kind) =>
      html`<span><svg width="14" height="28" aria-hidden="true">${rectangle(kind, sample, 0, 1)}</svg> ${kind === 'crowded' ? 'many ok runs' : kind}</span> `,
  );
  return html`<p class="legend">${entries}</p>`;
}

/** `groups` are those of the jobs that the table shows. */
export function timeline(
  request: PageRequest,
  { shown, total }: JobChoice,
  groups: RunGroup[][],
  axis: TimeAxis,
): Markup {
  const which = shown.length < total ? `, for the ${shown.length} jobs above` : '';
  return html`<div class="heading"><h2>Timeline</h2><p class="faint">${localTime(axis.from)} to ${localTime(axis.to)}${which}</p>${axisControls(request, axis)}</div>
<div class="card"><div class="lanes">${grid(request, axis)}<ul>${shown.map((entry, i) => lane(request, entry, groups[i] ?? [], axis))}</ul></div>${legend()}</div>`;
}
