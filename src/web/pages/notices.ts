// What is worth knowing, though nothing is to be mended: notices, pauses, and jobs that are well again.

import type { Run } from '../../history/records/run.ts';
import type { ShownNotice } from '../../problems/notices.ts';
import type { Outlook } from '../../problems/outlook.ts';
import { pauseInWords } from '../../schedule/cause-words.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import { onHost } from '../../schedule/jobs.ts';
import type { Pause } from '../../schedule/pauses.ts';
import { scopeWords } from '../../schedule/pauses.ts';
import { localTime } from '../../system/local-time.ts';
import { printable } from '../../text/printable.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { jobPath, runPath, withQuery } from '../../views/page-paths.ts';
import { badge, link, relativeTime } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { outlookOf, placedJobOf, problemsOf, subjectPath } from '../site.ts';
import { foldedList } from './folded-list.ts';

function noticeRow({ site, look }: PageRequest, notice: ShownNotice): Markup {
  const name = printable(jobTitle(notice));
  const path = subjectPath(look, notice);
  const subject = path ? link(site, path, name) : name;
  return html`<li>${badge('notice', 'waiting')} <b>${subject}</b> <span class="faint">${relativeTime(notice.at, look.survey.now)}</span> ${printable(notice.message)}</li>`;
}

function pauseRow({ site }: PageRequest, pause: Pause): Markup {
  const path = `${withQuery('/', { q: pause.package, state: 'paused' })}#jobs`;
  return html`<li>${badge('paused', 'paused')} <b>${link(site, path, scopeWords(pause))}</b> <span class="faint">since ${localTime(pause.at)}</span> ${printable(pauseInWords(pause))}</li>`;
}

function mendedRows({ site, look }: PageRequest, failures: Run[]): Markup[] {
  const latestFailures = new Map<Outlook, Run>();
  for (const run of failures) {
    const outlook = outlookOf(look, placedJobOf(site, run));
    if (outlook && !latestFailures.has(outlook)) latestFailures.set(outlook, run);
  }
  const when = (run: Run, words: string): Markup =>
    link(site, runPath(run), html`${words} ${relativeTime(run.startedAt, look.survey.now)}`);
  return [...latestFailures].flatMap(([{ job, last }, failure]) =>
    last?.status === 'ok' && problemsOf(look, job).length === 0
      ? html`<li>${badge('mended', 'well')} <b>${link(site, jobPath(job), jobTitle(job) + onHost(job))}</b> ${when(failure, 'failed')}, and last ${when(last, 'succeeded')}</li>`
      : [],
  );
}

/** `failures` are those of the last day, newest first. */
export function noticeList(request: PageRequest, failures: Run[]): Markup | undefined {
  const { notices, pauses } = request.look.survey;
  const rows = [
    ...notices.map((notice) => noticeRow(request, notice)),
    ...pauses.map((pause) => pauseRow(request, pause)),
    ...mendedRows(request, failures),
  ];
  if (rows.length === 0) return undefined;
  const history = link(request.site, withQuery('/runs', { status: 'failure' }), 'The history');
  const beyond = html`${history} has all failures, and <code>rc report</code> all notices.`;
  return html`<h2 id="notices-heading">Notices</h2>${foldedList('notices', rows, (row) => row, beyond)}`;
}
