// The page of one run: how it ended, and what it printed.

import type { Run } from '../../history/records/run.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import { onHost } from '../../schedule/jobs.ts';
import { localTime } from '../../system/local-time.ts';
import type { OutputLine } from '../../system/output-lines.ts';
import { plural, printable } from '../../text/printable.ts';
import { toneOf } from '../../views/charts.ts';
import { noteOn, triggerInWords } from '../../views/history.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import type { PlacedName } from '../../views/page-paths.ts';
import { jobPath, runPath, withQuery } from '../../views/page-paths.ts';
import { numberIn } from '../fields.ts';
import type { Page } from '../frame.ts';
import { buttonLink, exactTime, factList, link, relativeTime, resultMark, tookOf } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { outlookOf, placedJobOf } from '../site.ts';
import { conditionsOf } from '../sources/find-runs.ts';
import type { PageSource } from '../sources/source.ts';
import { killButton, runButton } from './controls.ts';

/** A run may keep a million lines, and a page that follows it is fetched every second. */
const LAST_LINES = 2000;

interface Neighbours {
  before: Run | undefined;
  after: Run | undefined;
  success: Run | undefined;
}

async function neighboursOf(source: PageSource, run: Run, job: PlacedName): Promise<Neighbours> {
  const conditions = conditionsOf(job);
  const [before] = await source.runs({ conditions, before: run.id, limit: 1 });
  const [after] = await source.runs({ conditions, after: run.id, limit: 1 });
  const [success] = await source.runs({ conditions: [...conditions, { field: 'status', value: 'ok' }], limit: 1 });
  return { before, after, success };
}

/** The lines of one stream that follow each other make one element. */
function outputBlocks(lines: OutputLine[]): Markup[] {
  const blocks: OutputLine[] = [];
  for (const { stream, text } of lines) {
    const last = blocks.at(-1);
    if (last?.stream === stream) last.text += `${text}\n`;
    else blocks.push({ stream, text: `${text}\n` });
  }
  return blocks.map(({ stream, text }) => html`<span class="${stream}">${text}</span>`);
}

function outputSection({ site, query }: PageRequest, run: Run, output: OutputLine[] | string): Markup {
  const asked = numberIn(query, 'from');
  if (typeof output === 'string' || output.length === 0) {
    const nothing = run.status === 'running' ? 'It has printed nothing yet.' : 'It printed nothing.';
    return html`<h2>Output</h2><p class="card empty">${typeof output === 'string' ? output : nothing}</p>`;
  }
  const first = Math.min(output.length, asked ?? Math.max(1, output.length - LAST_LINES + 1));
  const all = link(site, withQuery(runPath(run), { from: 1 }), 'Show all');
  const extent = first > 1 ? html`Lines ${first} to ${output.length}. ${all}` : plural(output.length, 'line');
  return html`<div class="heading"><h2>Output</h2><p class="faint">${extent}</p>
<p class="actions">${buttonLink(site, runPath(run, '/output'), 'Download')}</p></div>
<pre id="lines" tabindex="0" role="region" aria-label="Output" data-from="${first}">${outputBlocks(output.slice(first - 1))}</pre>`;
}

/** Whether what went wrong in this run has been mended. */
function sequel({ site, look }: PageRequest, run: Run, success: Run | undefined): Markup | undefined {
  if (toneOf(run.status) !== 'failed') return undefined;
  if (!success) return html`It has no success on record.`;
  const last = link(site, runPath(success), relativeTime(success.startedAt, look.survey.now));
  return success.startedAt > run.startedAt
    ? html`It has succeeded since, most recently ${last}.`
    : html`It has not succeeded since. Its last success was ${last}.`;
}

export async function runPage(request: PageRequest, run: Run): Promise<Page> {
  const { site, source, look } = request;
  const { now } = look.survey;
  const outlook = outlookOf(look, placedJobOf(site, run));
  const { before, after, success } = await neighboursOf(source, run, outlook?.job ?? placedJobOf(site, run));
  const name = jobTitle(outlook?.job ?? run);
  const step = (other: Run | undefined, label: string): Markup =>
    buttonLink(site, other && other.id !== run.id ? runPath(other) : undefined, label);
  const since = sequel(request, run, success);
  const facts = factList([
    ['Result', resultMark(run)],
    ['Started', exactTime(run.startedAt, now)],
    ['Took', tookOf(run, now)],
    ['Trigger', triggerInWords(run)],
    ['Slot', run.scheduledFor === null ? null : localTime(run.scheduledFor)],
    ['As', run.user + onHost(run)],
  ]);
  const note = printable(noteOn(run));
  const body = html`<div id="run" data-live><div class="heading"><h1>Run ${run.id} of ${outlook ? link(site, jobPath(outlook.job), name) : name}</h1>
<div class="actions">${outlook && runButton(site, outlook, 'Run again')}${killButton(site, run)}</div></div>
<div class="card across">${facts}${note ? html`<p>Reason: ${note}</p>` : undefined}${since && html`<p>${since}</p>`}</div>
<nav class="actions" aria-label="Other runs of this job">${step(before, 'Earlier run')}${step(after, 'Later run')}${step(success, 'Last success')}</nav></div>
<div id="output" data-live>${outputSection(request, run, await source.output(run))}</div>`;
  return { title: `Run ${run.id} of ${name}`, refresh: run.status === 'running' ? 'often' : 'usual', body };
}
