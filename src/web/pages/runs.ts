// The history of all jobs, filtered by job, status, host and time.

import type { Condition } from '../../history/records/queries.ts';
import { RUN_STATUSES } from '../../history/records/run.ts';
import { sectionName } from '../../instance/header.ts';
import { jobKey, jobTitle, splitJobWord } from '../../schedule/job-name.ts';
import { localTime, parseTime } from '../../system/local-time.ts';
import { printable } from '../../text/printable.ts';
import { iso } from '../../text/time.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import type { PlacedName } from '../../views/page-paths.ts';
import { withQuery } from '../../views/page-paths.ts';
import { choiceIn, timeIn } from '../fields.ts';
import type { Page } from '../frame.ts';
import type { PageRequest } from '../site.ts';
import { conditionsOf } from '../sources/find-runs.ts';
import { runTable } from './run-table.ts';

/** Stands for failed, timeout and interrupted. */
const ANY_FAILURE = 'failure';
const STATUS_CHOICES = [ANY_FAILURE, ...RUN_STATUSES] as const;
const MOST_SUGGESTED = 500;

/** The path of a job's runs in a period. */
export function runsPath(job: PlacedName, { from, to }: { from: number; to: number }, status?: string): string {
  const since = localTime(from, 'second');
  const until = localTime(to, 'second');
  // When the clocks go back, a local time may stand for two.
  const isClear = parseTime(since) === from && parseTime(until) === to;
  const period = isClear ? { since, until } : { since: iso(from), until: iso(to) };
  return withQuery('/runs', { job: jobKey(job), host: job.host, status, ...period });
}

/** `text` is a package, or `package:section`. It need not be a job any longer. */
function conditionsFor(text: string, host: string | undefined): Condition[] {
  const [pkg = '', section] = splitJobWord([text]);
  return conditionsOf({ package: pkg, section: section === undefined ? '' : sectionName(section), host });
}

function select(name: string, chosen: string | undefined, choices: [value: string, label: string][]): Markup {
  const options = choices.map(
    ([value, label]) =>
      html`<option value="${value}"${value === chosen ? html` selected` : undefined}>${label}</option>`,
  );
  return html`<select name="${name}"><option value="">any</option>${options}</select>`;
}

function filterForm({ site, look, query }: PageRequest): Markup {
  const names = [...new Set(look.outlooks.map(({ job }) => jobTitle(job)))].slice(0, MOST_SUGGESTED);
  const hosts = [...new Set([...look.hosts.map(({ host }) => host), ...(query.host ? [query.host] : [])])];
  const statuses = STATUS_CHOICES.map((one): [string, string] => [one, one === ANY_FAILURE ? 'any failure' : one]);
  const hostField = select(
    'host',
    query.host,
    hosts.map((host) => [host, host]),
  );
  return html`<form class="filters" role="search" action="${site.base}/runs">
<label>Job <input name="job" value="${query.job}" list="names" placeholder="job or package" autocomplete="off"></label>
<datalist id="names">${names.map((name) => html`<option value="${name}"></option>`)}</datalist>
<label>Status ${select('status', query.status, statuses)}</label>
${hosts.length > 0 ? html`<label>Host ${hostField}</label>` : undefined}
<label>Since <input name="since" value="${query.since}" placeholder="2d, or a date"></label>
<label>Before <input name="until" value="${query.until}" placeholder="6h, or a date"></label>
<button class="primary">Show</button></form>`;
}

export async function runsPage(request: PageRequest): Promise<Page> {
  const { job = '', host, status, since, until } = request.query;
  const { now } = request.look.survey;
  const chosen = choiceIn(request.query, 'status', STATUS_CHOICES);
  const ofStatus = chosen && chosen !== ANY_FAILURE ? [{ field: 'status', value: chosen } as const] : [];
  const wanted = {
    conditions: [...conditionsFor(job.trim(), host), ...ofStatus],
    failed: chosen === ANY_FAILURE,
    since: timeIn(request.query, 'since', now),
    until: timeIn(request.query, 'until', now),
  };
  const table = await runTable(request, wanted, {
    showsJob: true,
    // Whoever asks for particular runs gets each one, as in rc history.
    folds: !job && !status,
    empty: job || host || status || since || until ? 'No run matches.' : 'No runs yet.',
    pathOf: (before) => withQuery('/runs', { job, status, host, since, until, before }),
  });
  const body = html`<h1>Runs</h1>${filterForm(request)}<div id="runs" data-live>${table}</div>`;
  return { title: 'Runs', path: '/runs', refresh: 'usual', body };
}

/** The form again, with what is wrong in it. */
export function refusedRunsPage(request: PageRequest, error: string): Page {
  const body = html`<h1>Runs</h1>${filterForm(request)}<p class="error" role="alert">${printable(error)}</p>`;
  return { title: 'Runs', path: '/runs', body };
}
