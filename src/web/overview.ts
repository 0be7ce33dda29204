// The pages about everything: the jobs, and the hosts.

import type { RunStatus } from '../history/records/run.ts';
import type { Outlook } from '../problems/outlook.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import { hostZoneName } from '../system/zone.ts';
import { plural } from '../text/printable.ts';
import { noticeList, problemCard } from '../views/html.ts';
import { html, type Markup } from '../views/markup.ts';
import { causesAmong, pauseLine, summaryOf, titleOf } from '../views/report.ts';
import { jobPath, page, type Site, statusMark, statusRow } from './layout.ts';
import type { Look } from './source.ts';
import { timeline } from './timeline.ts';

const PROBLEMS_SHOWN = 20;

function jobRow(site: Site, { job, state, reason, running, last, next: [next] }: Outlook, recent: RunStatus[]): Markup {
  const run = running ?? last;
  return html`<tr><th scope="row"><a href="${jobPath(site, job)}">${jobTitle(job)}${onHost(job)}</a></th>
<td>${state}${reason ? html` <span class="faint">${reason}</span>` : undefined}</td>
<td>${run ? html`<a href="${site.base}/runs/${run.id}">${statusMark(run.status)}</a>` : 'no run yet'}</td>
<td>${statusRow(recent)}</td><td data-label="next">${next === undefined ? '-' : localTime(next)}</td></tr>
`;
}

export function overviewPage(site: Site, look: Look, filter: string): string {
  const { problems, pauses, now } = look.survey;
  const words = filter.toLowerCase().split(/\s+/);
  const troubled = new Set(problems.map((problem) => `${problem.package}:${problem.section}`));
  const rows = look.outlooks
    .map((entry, i) => ({ entry, recent: look.recent[i] ?? [] }))
    .filter(({ entry: { job, state, last } }) =>
      words.every((word) =>
        `${jobTitle(job)}${onHost(job)} ${state} ${last?.status ?? ''}`.toLowerCase().includes(word),
      ),
    )
    .sort((a, b) => Number(troubled.has(jobKey(b.entry.job))) - Number(troubled.has(jobKey(a.entry.job))))
    .map(({ entry, recent }) => jobRow(site, entry, recent));
  const more = causesAmong(problems)
    .slice(PROBLEMS_SHOWN)
    .map((problem) => html`<li>${problem.kind}: ${titleOf(problem)}</li>`);
  const jobs =
    rows.length > 0
      ? html`<table><thead><tr><th>Job</th><th>State</th><th>Last result</th><th>Recent</th><th>Next</th></tr></thead><tbody>${rows}</tbody></table>`
      : html`<p>${filter ? 'No job matches.' : look.survey.isBlind ? 'No job can be shown.' : html`No jobs yet. <code>rc add</code> makes one.`}</p>`;
  return page(
    site,
    problems.length > 0 ? 'Needs attention' : 'All is well',
    html`<section id="summary" data-live><p>${summaryOf(look.survey).replace(/^All is well: /, '')}</p>${pauses.map((pause) => html`<p>${pauseLine(pause)}</p>`)}
<p class="faint">As of ${localTime(now)}. Times are in ${hostZoneName()}.</p>
${causesAmong(problems).slice(0, PROBLEMS_SHOWN).map(problemCard)}${more.length > 0 ? html`<ul>${more}</ul>` : undefined}
${noticeList(look.survey.notices)}
<h2>The last and the next 24 hours</h2><article>${timeline(look)}</article></section>
<h2>Jobs</h2>
<form role="search" action="${site.base}/"><label>Filter <input type="search" name="q" value="${filter}" placeholder="name, state or result"></label></form>
<section id="jobs" data-live>${jobs}</section>`,
  );
}

export function hostsPage(site: Site, { hosts, survey: { problems: all } }: Look): string {
  const cards = hosts.map(
    ({ host, lastTick, version, problems }) => html`<h2>${host}</h2>
<p>Last tick ${localTime(lastTick)}, version ${version}, ${plural(problems.length, 'problem')}.</p>${problems.map(problemCard)}`,
  );
  return page(
    site,
    'Hosts',
    html`<section id="hosts" data-live>${hosts.length > 0 ? cards : all.map(problemCard)}</section>`,
  );
}
