// The overview's table of jobs, with the counts that filter it.

import type { RecentResult } from '../../history/records/queries.ts';
import { jobKey, jobTitle } from '../../schedule/job-name.ts';
import { onHost } from '../../schedule/jobs.ts';
import { printable } from '../../text/printable.ts';
import { formatDuration } from '../../text/time.ts';
import { dateInWords, toneOf } from '../../views/charts.ts';
import { whenInWords } from '../../views/job.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { jobPath, runPath } from '../../views/page-paths.ts';
import { nextInWords, startInWords } from '../../views/schedule.ts';
import { buttonLink, link, relativeTime, resultMark, stateBadges, tookOf, usualDuration } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import type { JobChoice, JobEntry, SortKey, StateChoice } from './job-choice.ts';
import { isInState, JOBS_A_PAGE, overviewPath, STATE_CHOICES, STATE_LABELS } from './job-choice.ts';

const RECENT = 10;

/** The first click on a column sorts it as its `first` says. */
const COLUMNS: { label: string; key?: SortKey; first?: 'descending' }[] = [
  { label: 'Job', key: 'name' },
  { label: 'State', key: 'state' },
  { label: 'Last run', key: 'last', first: 'descending' },
  { label: 'Took', key: 'took', first: 'descending' },
  { label: 'Recent' },
  { label: 'Next run', key: 'next' },
];

export function stateCounts({ site, query }: PageRequest, { matching, state: chosen }: JobChoice): Markup {
  const chip = (state: StateChoice | undefined): Markup | undefined => {
    const count = matching.filter((entry) => !state || isInState(entry, state)).length;
    if (count === 0 && state && state !== chosen) return undefined;
    const path = overviewPath(query, { state, page: undefined });
    return html`<a id="state-${state ?? 'all'}" href="${site.base}${path}#jobs"${state === chosen ? html` aria-current="true"` : undefined}>${state ? STATE_LABELS[state] : 'All'} <b>${count}</b></a>`;
  };
  return html`${[undefined, ...STATE_CHOICES].map(chip)}`;
}

function columnHeads({ site, query }: PageRequest, { sort }: JobChoice): Markup[] {
  return COLUMNS.map(({ label, key, first }) => {
    if (!key) return html`<th scope="col" class="unsorted">${label}</th>`;
    const isSorted = key === sort.key;
    const willDescend = isSorted ? !sort.isDescending : first === 'descending';
    const path = overviewPath(query, { sort: willDescend ? `-${key}` : key, page: undefined });
    const order = isSorted ? html` aria-sort="${sort.isDescending ? 'descending' : 'ascending'}"` : undefined;
    return html`<th scope="col"${order}>${link(site, `${path}#jobs`, label)}</th>`;
  });
}

/** Oldest first. */
function recentMarks(newestFirst: RecentResult[]): Markup | undefined {
  const statuses = newestFirst
    .slice(0, RECENT)
    .map(({ status }) => status)
    .reverse();
  if (statuses.length === 0) return undefined;
  const words = statuses.join(', ');
  return html`<span class="recent" role="img" aria-label="${words}" title="${words}">${statuses.map((status) => html`<i class="${toneOf(status)}"></i>`)}</span>`;
}

function jobRow({ site, look }: PageRequest, entry: JobEntry, results: RecentResult[]): Markup {
  const { job, reason, running, last, problems } = entry;
  const { now } = look.survey;
  const [next] = entry.next;
  const run = running ?? last;
  const usual = usualDuration(results);
  const took = run && tookOf(run, now);
  const below = (content: string | Markup | undefined): Markup | undefined =>
    content ? html` <small>${content}</small>` : undefined;
  const lastRun = run && link(site, runPath(run), html`${resultMark(run)}${below(relativeTime(run.startedAt, now))}`);
  const nextRun =
    next === undefined
      ? undefined
      : html`${relativeTime(next, now)}${below(`${dateInWords(next)} ${startInWords(job, next).slice(11)}`)}`;
  return html`<tr id="${encodeURIComponent(`job ${jobKey(job)}${onHost(job)}`)}"><th scope="row">${link(site, jobPath(job), jobTitle(job) + onHost(job))}${below(whenInWords(job))}</th>
<td class="state">${stateBadges(entry, problems)}${below(printable(reason ?? ''))}</td>
<td class="nowrap">${lastRun ?? html`<span class="faint">no run yet</span>`}</td>
<td class="nowrap"${took ? html` data-label="took"` : undefined}>${took}${below(usual === undefined ? undefined : `usually ${formatDuration(usual)}`)}</td>
<td class="last-on-phone">${recentMarks(results)}</td>
<td data-label="next">${nextRun ?? html`<span class="faint">${job.enabled && entry.state !== 'done' ? nextInWords(entry) : 'never'}</span>`}</td></tr>
`;
}

function pager({ site, query }: PageRequest, { total, page, shown }: JobChoice): Markup | undefined {
  if (total <= JOBS_A_PAGE) return undefined;
  const first = (page - 1) * JOBS_A_PAGE + 1;
  const last = first + shown.length - 1;
  const step = (to: number, isThere: boolean, label: string): Markup =>
    buttonLink(site, isThere ? `${overviewPath(query, { page: to })}#jobs` : undefined, label);
  return html`<nav class="actions pager" aria-label="Pages of jobs"><span class="faint">${first} to ${last} of ${total}</span>${step(page - 1, page > 1, 'Previous')}${step(page + 1, last < total, 'Next')}</nav>`;
}

/** `results` are those of the jobs that are shown. */
export function jobTable(request: PageRequest, choice: JobChoice, results: RecentResult[][]): Markup {
  if (choice.total === 0)
    return html`<p class="card empty">No job matches. ${link(request.site, '/', 'Show all jobs')}</p>`;
  return html`<div class="card list"><table class="job-table"><thead><tr>${columnHeads(request, choice)}</tr></thead>
<tbody>${choice.shown.map((entry, i) => jobRow(request, entry, results[i] ?? []))}</tbody></table></div>${pager(request, choice)}`;
}
