// The frame of every page. live.js keeps the parts that have `data-live` up to date.

import { readAsset } from '../assets.ts';
import type { Survey } from '../problems/survey.ts';
import { localTime } from '../system/local-time.ts';
import { hostZoneName } from '../system/zone.ts';
import { plural } from '../text/printable.ts';
import type { Markup } from '../views/markup.ts';
import { html } from '../views/markup.ts';
import { problemCount } from '../views/report.ts';
import { badge, buttonLink, link } from './marks.ts';
import type { Site } from './site.ts';

export interface Page {
  title: string;
  /** It has the page's h1. */
  body: Markup;
  /** The entry of the navigation that stands for this page. */
  path?: string;
  /** `often` is every second. A form is not refreshed at all. */
  refresh?: 'usual' | 'often';
}

/** Each differs in shape as well as colour. */
const ICONS = {
  well: '<circle cx="8" cy="8" r="8" fill="#1a7f4b"/><path d="M4.5 8.5l2.5 2.5 4.5-5.5"/>',
  problem: '<path d="M8 0l8 15.5H0z" fill="#d1242f" stroke="none"/><path d="M8 5v5m0 1.5v2"/>',
  unknown: '<rect width="16" height="16" rx="3" fill="#6b7280"/><path d="M4 8h8"/>',
};

export function iconUrl(name: keyof typeof ICONS): string {
  const svg = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 16 16"><g fill="none" stroke="#fff" stroke-width="2">${ICONS[name]}</g></svg>`;
  return `data:image/svg+xml,${encodeURIComponent(svg)}`;
}

const STYLES = ['frame', 'controls', 'states', 'problems', 'tables', 'timeline', 'run', 'narrow'];

export const stylesheet = (): string =>
  ['src/views/report.css', ...STYLES.map((name) => `src/web/styles/${name}.css`)].map(readAsset).join('');

function navigation(site: Site, current: string | undefined): Markup {
  const entry = (path: string, label: string): Markup =>
    html`<a href="${site.base}${path}"${path === current ? html` aria-current="page"` : undefined}>${label}</a>`;
  // On the overview itself, the filter is kept.
  const timeline = current === '/' ? html`<a href="#timeline">Timeline</a>` : entry('/#timeline', 'Timeline');
  return html`<nav aria-label="Pages">${entry('/', 'Overview')}${timeline}${entry('/runs', 'Runs')}${site.fleetHost && entry('/hosts', 'Hosts')}</nav>`;
}

/** Without a survey, as after an error, the page does not say how the jobs are. */
export function framed(site: Site, { title, body, path, refresh }: Page, survey?: Survey): string {
  const count = survey ? problemCount(survey.problems) : 0;
  const icon = survey ? (count > 0 ? 'problem' : 'well') : 'unknown';
  const verdict = count > 0 ? badge(plural(count, 'problem'), 'problem-kind') : badge('All is well', 'well');
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${count > 0 ? `(${count}) ` : ''}${title} · ${site.title}</title>
<link rel="icon" href="${iconUrl(icon)}" data-stale="${iconUrl('unknown')}">
<link rel="stylesheet" href="${site.base}/style.css">
<script src="${site.base}/live.js" defer></script>
</head>
<body data-refresh="${refresh}">
<header><a class="skip" href="#main">Skip to the content</a><b>${site.title}</b>${navigation(site, path)}
<span id="verdict" data-live>${survey && link(site, '/', verdict)}</span></header>
<p id="stale" role="alert" hidden></p>
<main id="main">
${body}
</main>
<footer id="as-of" data-live>${survey && `As of ${localTime(survey.now, 'second')}. Times are in ${hostZoneName()}.`}</footer>
</body>
</html>
`.markup;
}

export function messagePage(site: Site, title: string, text: string): Page {
  const body = html`<div class="card dialog"><h1>${title}</h1><p>${text}</p>
<p class="actions">${buttonLink(site, '/', 'To the overview')}</p></div>`;
  return { title, body };
}
