// The first page: what broke, what is well again, and each job.

import { DAY } from '../../text/time.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { causesAmong, summaryOf } from '../../views/report.ts';
import type { Page } from '../frame.ts';
import type { PageRequest } from '../site.ts';
import { chooseJobs } from './job-choice.ts';
import { jobTable, stateCounts } from './job-table.ts';
import { noticeList } from './notices.ts';
import { problemList } from './problems.ts';
import { axisOf } from './time-axis.ts';
import { timeline } from './timeline.ts';

const MOST_FAILURES_READ = 2000;

function filterForm({ site, query }: PageRequest): Markup {
  const kept = ['state', 'sort', 'hours', 'until'].map((name) =>
    query[name] ? html`<input type="hidden" name="${name}" value="${query[name]}">` : undefined,
  );
  return html`<form id="filter" role="search" action="${site.base}/#jobs">${kept}<input type="search" name="q" value="${query.q}" aria-label="Filter" placeholder="Filter by name or result" autocomplete="off"></form>`;
}

async function jobSections(request: PageRequest): Promise<Markup> {
  const { source, look, query } = request;
  const choice = chooseJobs(request);
  const axis = axisOf(query, look.survey.now);
  if (look.survey.isBlind) return html``;
  if (look.outlooks.length === 0)
    return html`<p class="card empty">No jobs yet. <code>rc add</code> makes one, and <code>rc import</code> takes them from a crontab.</p>`;
  const jobs = choice.shown.map(({ job }) => job);
  const { results, groups } = await source.past(jobs, axis);
  return html`<div class="heading"><h2>Jobs</h2><nav class="chips" aria-label="Jobs by state">${stateCounts(request, choice)}</nav>${filterForm(request)}</div>
<div id="table">${jobTable(request, choice, results)}</div>
<section id="timeline">${jobs.length > 0 ? timeline(request, choice, groups, axis) : undefined}</section>`;
}

export async function overviewPage(request: PageRequest): Promise<Page> {
  const { survey } = request.look;
  const title = survey.problems.length > 0 ? 'Needs attention' : 'All is well';
  const lastDay = { conditions: [], failed: true, since: survey.now - DAY, limit: MOST_FAILURES_READ };
  const failures = survey.isBlind ? [] : await request.source.runs(lastDay);
  const body = html`<div id="summary" data-live><div class="heading"><h1>${title}</h1><p class="faint">${summaryOf(survey).replace(/^All is well: /, '')}</p></div>
${problemList(request, causesAmong(survey.problems))}${noticeList(request, failures)}</div>
<section id="jobs" data-live>${await jobSections(request)}</section>`;
  return { title, path: '/', refresh: 'usual', body };
}
