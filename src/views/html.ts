import { readAsset } from '../assets.ts';
import type { ShownNotice } from '../problems/notices.ts';
import type { Problem } from '../problems/problem.ts';
import type { Survey } from '../problems/survey.ts';
import type { Trend } from '../problems/trend.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import { hostZoneName } from '../system/zone.ts';
import { printable } from '../text/printable.ts';
import { formatDuration } from '../text/time.ts';
import { dayLegend, trendChart } from './charts.ts';
import { html, type Markup } from './markup.ts';
import { patternInWords } from './pattern-words.ts';
import { causesAmong, effectsInWords, pauseLine, summaryOf, surveyedPlace, titleOf } from './report.ts';

const block = (lines: string[]): Markup | undefined =>
  lines.length > 0 ? html`<pre>${lines.join('\n')}</pre>` : undefined;

export function nextCommands(commands: string[]): Markup | undefined {
  const listed = commands.map((command, i) => html`${i === 0 ? '' : ', then '}<code>${printable(command)}</code>`);
  return listed.length > 0 ? html`<p class="faint">Next: ${listed}</p>` : undefined;
}

function problemCard(problem: Problem): Markup {
  return html`<article class="problem">
<h3><span class="failed">${problem.kind}</span>: ${titleOf(problem)}</h3>
<p>Since ${localTime(problem.since)}: ${printable(problem.message)}</p>${block(problem.output)}${effectsInWords(problem.effects).map((line) => html`<p>${line}</p>`)}
${nextCommands(problem.next)}
</article>
`;
}

function noticeList(notices: ShownNotice[]): Markup | undefined {
  const items = notices.map(
    (one) => html`<li><b>${jobTitle(one)}</b>, ${localTime(one.at)}: ${printable(one.message)}</li>`,
  );
  return items.length > 0 ? html`<h2>Notices</h2>\n<ul>${items}</ul>` : undefined;
}

function lastFailure(trend: Trend): Markup | undefined {
  if (!trend.lastFailure) return undefined;
  const { run } = trend.lastFailure;
  const output = block(trend.lastFailure.output) ?? html`<p class="faint">It printed nothing.</p>`;
  return html`<details><summary>Last failure, ${localTime(run.startedAt)}</summary>
<p class="faint">Run ${run.id} ${outcomeInWords(run)}.</p>${output}</details>`;
}

function jobCard(trend: Trend): Markup {
  const { job, lastRun, days } = trend;
  const took = typeof lastRun?.durationMs === 'number' ? `, ${formatDuration(lastRun.durationMs)}` : '';
  const result = lastRun
    ? html`<b class="${lastRun.status === 'ok' ? 'ok' : 'failed'}">${lastRun.status}</b> at ${localTime(lastRun.startedAt)}${took}`
    : 'Has not run yet.';
  return html`<article class="job">
<h3>${jobTitle(job)}${onHost(job)}</h3>
<p class="faint">${patternInWords(job.pattern)}${job.tz ? ` (${job.tz})` : ''}</p>
<p>${result}</p>
${trendChart(days)}
${lastFailure(trend)}
</article>
`;
}

/** One page with no script, that loads nothing. It comes in pieces, since thousands of jobs make many megabytes. */
export function* htmlReport(survey: Survey, trends: Trend[]): Generator<string> {
  const { problems, now } = survey;
  const jobs = trends.toSorted((a, b) => Number(!a.health?.failedRuns) - Number(!b.health?.failedRuns));
  yield html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>rc on ${surveyedPlace(survey)}: ${problems.length > 0 ? 'needs attention' : 'all is well'}</title>
<style>${{ markup: readAsset('src/views/report.css') }}</style>
</head>
<body>
<h1>rc on ${surveyedPlace(survey)}</h1>
<p>${summaryOf(survey)}</p>
${survey.pauses.map((pause) => html`<p>${pauseLine(pause)}</p>`)}
<p class="faint">As of ${localTime(now)}. Times are in ${hostZoneName()}.</p>
${problems.length > 0 ? html`<h2>Problems</h2>\n${causesAmong(problems).map(problemCard)}` : undefined}
${noticeList(survey.notices)}
`.markup;
  if (jobs.length > 0) {
    yield html`<h2>Jobs</h2>
${dayLegend()}
<div class="jobs">`.markup;
    for (const trend of jobs) yield jobCard(trend).markup;
    yield '</div>';
  }
  yield '\n</body>\n</html>\n';
}
