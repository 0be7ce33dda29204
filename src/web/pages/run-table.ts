// A list of runs, a page at a time.

import type { RunQuery } from '../../history/records/queries.ts';
import type { Run } from '../../history/records/run.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import { localTime } from '../../system/local-time.ts';
import { printable } from '../../text/printable.ts';
import type { FoldedRun } from '../../views/folded-runs.ts';
import { foldedRuns } from '../../views/folded-runs.ts';
import { noteOn, triggerInWords } from '../../views/history.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { jobPath, runPath } from '../../views/page-paths.ts';
import { numberIn } from '../fields.ts';
import { buttonLink, link, resultMark, tookOf } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { outlookOf, placedJobOf } from '../site.ts';
import type { PageSource } from '../sources/source.ts';

const RUNS_A_PAGE = 50;

function runRow({ site, look }: PageRequest, run: FoldedRun, showsJob: boolean): Markup {
  const { now } = look.survey;
  const outlook = outlookOf(look, placedJobOf(site, run));
  const job = outlook ? link(site, jobPath(outlook.job), jobTitle(outlook.job)) : jobTitle(run);
  return html`<tr id="run-${run.id}"><th scope="row">${link(site, runPath(run), localTime(run.startedAt, 'second'))}</th>
${showsJob ? html`<td class="job">${job}</td>` : undefined}${site.fleetHost && html`<td data-label="on">${run.host}</td>`}
<td>${resultMark(run)}</td><td class="nowrap">${tookOf(run, now)}</td>
<td class="nowrap">${triggerInWords(run)}</td><td class="faint">${printable(noteOn(run))}</td></tr>`;
}

interface Listing {
  showsJob: boolean;
  /** Whether the streaks of a frequent job take one line each. */
  folds: boolean;
  /** What to say if there is no run. */
  empty: string;
  /** The path of the page that starts before a run. */
  pathOf(before: number | undefined): string;
}

/** `olderThan` is the id before which the next page starts, if there is one. */
async function onePage(
  source: PageSource,
  query: Omit<RunQuery, 'limit'>,
  folds: boolean,
): Promise<{ runs: FoldedRun[]; olderThan: number | undefined }> {
  let lastRead: number | undefined;
  const find = async (limit: number, before = query.before): Promise<Run[]> => {
    const found = await source.runs({ ...query, before, limit });
    lastRead = found[limit - 1]?.id;
    return found;
  };
  const lines = await (folds ? foldedRuns(RUNS_A_PAGE + 1, find) : find(RUNS_A_PAGE + 1));
  const runs = lines.slice(0, RUNS_A_PAGE);
  return { runs, olderThan: lines.length > RUNS_A_PAGE ? runs.at(-1)?.id : lastRead };
}

export async function runTable(
  request: PageRequest,
  wanted: Omit<RunQuery, 'limit' | 'before'>,
  { showsJob, folds, empty, pathOf }: Listing,
): Promise<Markup> {
  const { site, source, query } = request;
  const before = numberIn(query, 'before');
  const { runs, olderThan } = await onePage(source, { ...wanted, before }, folds);
  const older = olderThan === undefined ? undefined : pathOf(olderThan);
  const newest = before === undefined ? undefined : pathOf(undefined);
  const columns = ['Started', showsJob && 'Job', site.fleetHost && 'Host', 'Result', 'Took', 'Trigger', 'Note'];
  const table = html`<div class="card list"><table class="runs"><thead><tr>${columns.map((name) => (name ? html`<th scope="col">${name}</th>` : undefined))}</tr></thead>
<tbody>${runs.map((run) => runRow(request, run, showsJob))}</tbody></table></div>`;
  const pager = html`<p class="actions pager">${buttonLink(site, newest, 'Newest runs')}${buttonLink(site, older, 'Older runs')}</p>`;
  return html`${runs.length > 0 ? table : html`<p class="card empty">${empty}</p>`}${older || newest ? pager : undefined}`;
}
