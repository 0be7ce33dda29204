// What the pages have in common. live.js replaces the parts that have `data-live`.

import type { RunStatus } from '../history/records/run.ts';
import type { JobName } from '../schedule/job-name.ts';
import { html, type Markup } from '../views/markup.ts';

export interface Site {
  base: string;
  title: string;
  /** This host's name in the fleet, under --fleet. */
  fleetHost: string | undefined;
  canControl: boolean;
}

const GLYPHS: Record<RunStatus, string> = {
  ok: '✓',
  running: '▶',
  skipped: '–',
  failed: '✕',
  timeout: '✕',
  interrupted: '✕',
};

const toneOf = (status: RunStatus): string => (GLYPHS[status] === '✕' ? 'failed' : status);

export const statusMark = (status: RunStatus): Markup =>
  html`<b class="${toneOf(status)}">${GLYPHS[status]} ${status}</b>`;

/** Oldest first. */
export function statusRow(newestFirst: RunStatus[]): Markup {
  const statuses = newestFirst.toReversed();
  return html`<span class="recent" role="img" aria-label="${statuses.join(', ') || 'no runs'}">${statuses.map((status) => html`<b class="${toneOf(status)}">${GLYPHS[status]}</b>`)}</span>`;
}

export function jobPath({ base }: Site, job: JobName & { host?: string | null }): string {
  return `${base}/jobs/${encodeURIComponent(job.package)}/${encodeURIComponent(job.section)}${job.host ? `?host=${encodeURIComponent(job.host)}` : ''}`;
}

export function actionButton(path: string, action: string, label: string): Markup {
  return html`<form method="post" action="${path.replace(/(?=\?)|$/, `/${action}`)}"><button id="${action}">${label}</button></form>`;
}

export function page({ base, title, fleetHost }: Site, heading: string, body: Markup): string {
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${heading} · ${title}</title>
<link rel="stylesheet" href="${base}/style.css">
<script src="${base}/live.js" defer></script>
</head>
<body>
<nav><a href="${base}/">${title}</a> ${fleetHost ? html`<a href="${base}/hosts">Hosts</a>` : undefined}</nav>
<p id="stale" class="failed" role="alert" hidden></p>
<main>
<h1>${heading}</h1>
${body}
</main>
</body>
</html>
`.markup;
}
