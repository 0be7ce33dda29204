// The buttons of --control, and the pages on which Pause and Kill ask first. Only a POST changes anything.

import type { Run } from '../../history/records/run.ts';
import type { Outlook } from '../../problems/outlook.ts';
import { jobTitle } from '../../schedule/job-name.ts';
import { onHost } from '../../schedule/jobs.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import type { PlacedName } from '../../views/page-paths.ts';
import { jobPath, runPath } from '../../views/page-paths.ts';
import type { Page } from '../frame.ts';
import { buttonLink, relativeTime } from '../marks.ts';
import type { Fields, Site } from '../site.ts';

const postButton = ({ base }: Site, path: string, label: string): Markup =>
  html`<form method="post" action="${base}${path}"><button>${label}</button></form>`;

export function killButton({ base, canControl }: Site, run: Run): Markup | undefined {
  if (!canControl || run.status !== 'running') return undefined;
  return html`<a class="button danger" href="${base}${runPath(run, '/kill')}">Kill</a>`;
}

export function canRun(site: Site, { job, running }: Outlook): boolean {
  return site.canControl && !running && (job.holders?.includes(site.fleetHost ?? '') ?? job.enabled);
}

export function runButton(site: Site, outlook: Outlook, label: 'Run now' | 'Run again'): Markup | undefined {
  return canRun(site, outlook) ? postButton(site, jobPath(outlook.job, '/run'), label) : undefined;
}

export function jobControls(site: Site, outlook: Outlook, runLabel: 'Run now' | 'Run again'): Markup | undefined {
  if (!site.canControl) return undefined;
  const { job, state, running } = outlook;
  const pausing =
    state === 'paused'
      ? postButton(site, jobPath(job, '/resume'), 'Resume')
      : buttonLink(site, jobPath(job, '/pause'), 'Pause');
  return html`${runButton(site, outlook, runLabel)}${pausing}${running && killButton(site, running)}`;
}

/** `form` and `error` are those of an attempt that was refused. */
export function pausePage(site: Site, job: PlacedName, form: Fields = {}, error?: string): Page {
  const title = `Pause ${jobTitle(job)}${site.fleetHost ? ' on all hosts' : ''}`;
  const body = html`<form class="card dialog" method="post" action="${site.base}${jobPath(job, '/pause')}">
<h1>${title}</h1>
<p>Its slots are skipped meanwhile. A run that is under way goes on.</p>
${error === undefined ? undefined : html`<p class="error" role="alert">It was not paused: ${error}.</p>`}
<label>For how long <input name="for" value="${form.for}" list="durations" autocomplete="off" aria-describedby="hint" autofocus></label>
<datalist id="durations">${['1h', '4h', '1d', '1w'].map((value) => html`<option value="${value}"></option>`)}</datalist>
<p id="hint" class="faint">Such as 30m, 4h or 2d. Left empty, the pause lasts until someone resumes the job.</p>
<label>Reason <input name="reason" value="${form.reason}"></label>
<p class="actions"><button class="primary">Pause</button>${buttonLink(site, jobPath(job), 'Cancel')}</p>
</form>`;
  return { title, body };
}

export function killPage(site: Site, run: Run, now: number): Page {
  const title = `Kill run ${run.id} of ${jobTitle(run)}${site.fleetHost ? onHost(run) : ''}?`;
  const body = html`<form class="card dialog" method="post" action="${site.base}${runPath(run, '/kill')}">
<h1>${title}</h1>
<p>It started ${relativeTime(run.startedAt, now)}. All of its processes are ended, and the run is recorded as interrupted.${site.fleetHost ? ' Its host can take a minute to hear of this.' : ''}</p>
<p class="actions"><button class="danger primary">Kill the run</button>${buttonLink(site, runPath(run), 'Cancel')}</p>
</form>`;
  return { title, body };
}
