// The page of one job: all that rc show gives, its last 30 days and its runs.

import type { Outlook } from '../../problems/outlook.ts';
import { daysOf, TREND_DAYS, trendPeriod } from '../../problems/trend.ts';
import { jobKey, jobTitle } from '../../schedule/job-name.ts';
import type { ShownJob } from '../../schedule/jobs.ts';
import { onHost } from '../../schedule/jobs.ts';
import { optionWord } from '../../schedule/rows.ts';
import { listInWords, printable, printableLines } from '../../text/printable.ts';
import { formatDuration } from '../../text/time.ts';
import { dayLegend, trendChart } from '../../views/charts.ts';
import type { JobDefinition } from '../../views/job.ts';
import { originInWords, whenInWords } from '../../views/job.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { jobPath, runPath, withQuery } from '../../views/page-paths.ts';
import { nextInWords, optionsInWords, startInWords, stateInWords } from '../../views/schedule.ts';
import type { Page } from '../frame.ts';
import { buttonLink, factList, relativeTime, stateBadges, usualDuration } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { problemsOf } from '../site.ts';
import { conditionsOf } from '../sources/find-runs.ts';
import type { Look } from '../sources/source.ts';
import { jobControls } from './controls.ts';
import { problemList } from './problems.ts';
import { runTable } from './run-table.ts';
import { runsPath } from './runs.ts';

const code = (text: string | null): Markup | undefined =>
  text ? html`<pre>\n${printableLines(text).join('\n')}</pre>` : undefined;

function commandCard(job: ShownJob, definition: JobDefinition | undefined): Markup {
  if (!definition) {
    const hosts = job.host ?? (listInWords(job.holders ?? []) || 'other hosts');
    return html`<p>Its files are on ${hosts}, where <code>rc show ${jobTitle(job)}</code> tells what it runs.</p>`;
  }
  const { command, interpreter, common, remark, user, file, line } = definition;
  return html`${code(command)}${factList([
    ['Through', interpreter && printable(interpreter)],
    ['First', code(common)],
    ['Note', remark && printable(remark)],
    ['As', user],
    ['File', html`<code>${printable(file)}:${line}</code>`],
  ])}`;
}

function scheduleCard(outlook: Outlook, definition: JobDefinition | undefined, now: number): Markup {
  const { job, next, state, reason, running } = outlook;
  const lines = (items: (string | Markup)[]): Markup | undefined =>
    items.length > 0 ? html`${items.map((item) => html`<div>${item}</div>`)}` : undefined;
  const start = (time: number): Markup =>
    html`${startInWords(job, time)} <span class="faint">${relativeTime(time, now)}</span>`;
  const settings = (definition?.settings ?? []).map(
    (one) =>
      html`<code>${printable(optionWord(one.name, one.value))}</code> <span class="faint" title="${one.file}">${originInWords(one)}</span>`,
  );
  return factList([
    ['When', whenInWords(job)],
    ['State', printable(running ? stateInWords(outlook) : reason ? `${state}: ${reason}` : state)],
    ['Next', lines(next.length > 0 ? next.map(start) : nextInWords(outlook))],
    ['Options', printable(optionsInWords(job).join('; '))],
    ['Set by', lines(settings)],
    ['Hosts', job.host === null ? listInWords(job.holders ?? []) : null],
  ]);
}

function lastTickFor({ survey, hosts }: Look, { host }: ShownJob): number | null {
  return hosts.find((one) => one.host === host)?.lastTick ?? survey.lastTick;
}

export async function jobPage(request: PageRequest, outlook: Outlook): Promise<Page> {
  const { site, source, look } = request;
  const { job, running } = outlook;
  const { now } = look.survey;
  const runs = await runTable(
    request,
    { conditions: conditionsOf(job) },
    { showsJob: false, folds: true, empty: 'It has not run yet.', pathOf: (before) => jobPath(job, '', { before }) },
  );
  const definition = await source.definition(job);
  const { groups, results } = await source.past([job], trendPeriod(now));
  const usual = usualDuration(results[0] ?? []);
  const own = problemsOf(look, job);
  const stoppages = look.survey.problems.filter(
    (one) => one.kind === 'stopped' && one.package === null && (one.host ?? job.host) === job.host,
  );
  const chart = trendChart(daysOf(job, groups[0] ?? [], lastTickFor(look, job), now), {
    day: (day) => site.base + runsPath(job, day),
    run: (id) => site.base + runPath({ id }),
  });
  const title = jobTitle(job) + onHost(job);
  const body = html`<div id="job" data-live><div class="heading"><h1>${title}</h1><p>${stateBadges(outlook, own)}</p>
<div class="actions">${running && buttonLink(site, runPath(running), 'Follow the run')}${jobControls(site, outlook, 'Run now')}</div></div>
${problemList(request, [...stoppages, ...own], false)}
<div id="definition" class="halves"><section class="card"><h2>What it runs</h2>${commandCard(job, definition)}</section>
<section class="card"><h2>Schedule</h2>${scheduleCard(outlook, definition, now)}</section></div>
<section id="trend"><div class="heading"><h2>The last ${TREND_DAYS} days</h2>${usual === undefined ? undefined : html`<p class="faint">It usually takes ${formatDuration(usual)}.</p>`}</div>
<div class="card">${chart}${dayLegend()}</div></section>
<section id="runs"><div class="heading"><h2>Runs</h2><p class="actions">${buttonLink(site, withQuery('/runs', { job: jobKey(job), host: job.host, status: 'failure' }), 'Only the failures')}</p></div>${runs}</section></div>`;
  return { title, refresh: 'usual', body };
}
