// The pages about one job, and one run.

import type { Run } from '../history/records/run.ts';
import type { Outlook } from '../problems/outlook.ts';
import type { Problem } from '../problems/problem.ts';
import type { Day } from '../problems/trend.ts';
import { TREND_DAYS } from '../problems/trend.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import type { OutputLine } from '../system/output-lines.ts';
import { formatDuration } from '../text/time.ts';
import { dayLegend, trendChart } from '../views/charts.ts';
import { problemCard } from '../views/html.ts';
import { html, type Markup } from '../views/markup.ts';
import { patternInWords } from '../views/pattern-words.ts';
import { optionsInWords } from '../views/schedule.ts';
import { actionButton, jobPath, page, type Site, statusMark } from './layout.ts';

export const PAGE_SIZE = 50;

const tookOf = ({ durationMs }: Run): string => (durationMs === null ? '-' : formatDuration(durationMs));

function facts(pairs: [string, string | Markup | null | undefined][]): Markup {
  return html`<dl>${pairs.map(([name, value]) => (value ? html`<dt>${name}</dt><dd>${value}</dd>` : undefined))}</dl>`;
}

function controls(site: Site, { job, state, running }: Outlook): Markup | undefined {
  if (!site.canControl) return undefined;
  const path = jobPath(site, job);
  const isHere = job.holders?.includes(site.fleetHost ?? '') ?? job.enabled;
  return html`<div class="actions">${running ? actionButton(`${site.base}/runs/${running.id}`, 'kill', 'Kill') : isHere ? actionButton(path, 'run', 'Run now') : undefined}
${state === 'paused' ? actionButton(path, 'resume', 'Resume') : actionButton(path, 'pause', site.fleetHost ? 'Pause on all hosts' : 'Pause')}</div>`;
}

/** `runs` has one more than a page, if there are older ones. */
export function jobPage(site: Site, entry: Outlook, problems: Problem[], runs: Run[], days: Day[]): string {
  const { job, state, reason, next } = entry;
  const rows = runs.slice(0, PAGE_SIZE).map(
    (
      run,
    ) => html`<tr><th scope="row"><a href="${site.base}/runs/${run.id}">${localTime(run.startedAt)}</a>${site.fleetHost ? onHost(run) : ''}</th>
<td>${statusMark(run.status)}</td><td>${tookOf(run)}</td><td>${run.trigger} <span class="faint">${run.reason ?? ''}</span></td></tr>`,
  );
  const older = `${jobPath(site, job)}${job.host ? '&' : '?'}before=${runs[PAGE_SIZE - 1]?.id}`;
  return page(
    site,
    jobTitle(job) + onHost(job),
    html`<section id="job" data-live>${problems.map(problemCard)}
${facts([
  ['When', job.pattern ? `${patternInWords(job.pattern)}${job.tz ? `, ${job.tz}` : ''} (${job.pattern.text})` : 'off'],
  ['Options', optionsInWords(job).join('; ')],
  ['State', reason ? `${state}: ${reason}` : state],
  ['Next', next.map((time) => localTime(time)).join(', ')],
])}${controls(site, entry)}
<h2>The last ${TREND_DAYS} days</h2><article>${trendChart(days)}${dayLegend()}</article>
<h2>Runs</h2>${rows.length > 0 ? html`<table><thead><tr><th>Started</th><th>Result</th><th>Took</th><th>Trigger</th></tr></thead><tbody>${rows}</tbody></table>` : html`<p>None.</p>`}
${runs.length > PAGE_SIZE ? html`<p><a href="${older}">Older runs</a></p>` : undefined}</section>`,
  );
}

const outputLine = ({ stream, text }: OutputLine): Markup =>
  stream === 'stderr' ? html`<span class="stderr">${text}\n</span>` : html`${text}\n`;

export function runPage(site: Site, run: Run, output: OutputLine[] | string): string {
  const isRunning = run.status === 'running';
  const streams =
    typeof output === 'string'
      ? html`<p>${output}</p>`
      : html`<h2>Output</h2>${output.length > 0 ? html`<pre>\n${output.map(outputLine)}</pre>` : html`<p class="faint">Nothing.</p>`}`;
  const job = { package: run.package, section: run.section, host: site.fleetHost ? run.host : null };
  return page(
    site,
    `Run ${run.id} of ${jobTitle(run)}`,
    html`<section id="run" data-live="${isRunning ? 'often' : ''}">${facts([
      [
        'Job',
        run.scheduledFor === null && ['start', 'stop', 'restart', 'status'].includes(run.section)
          ? jobTitle(run)
          : html`<a href="${jobPath(site, job)}">${jobTitle(run)}</a>`,
      ],
      [
        'Result',
        html`${statusMark(run.status)}${isRunning || run.status === 'ok' ? '' : `: it ${outcomeInWords(run)}`}`,
      ],
      ['Reason', run.reason],
      ['Started', `${localTime(run.startedAt, 'second')} (${run.trigger}), as ${run.user}${onHost(run)}`],
      ['Took', isRunning ? null : tookOf(run)],
    ])}${site.canControl && isRunning ? actionButton(`${site.base}/runs/${run.id}`, 'kill', 'Kill') : undefined}</section>
<section id="output" data-live>${streams}</section>`,
  );
}
