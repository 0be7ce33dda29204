// The hosts of the fleet.

import type { HostSummary } from '../../fleet/survey.ts';
import { plural } from '../../text/printable.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { withQuery } from '../../views/page-paths.ts';
import { causesAmong } from '../../views/report.ts';
import type { Page } from '../frame.ts';
import { badge, exactTime, link } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { problemList } from './problems.ts';

function hostRow({ site, look }: PageRequest, { host, lastTick, version, problems }: HostSummary): Markup {
  const state = problems.length > 0 ? badge(plural(problems.length, 'problem'), 'problem-kind') : badge('well', 'well');
  return html`<tr><th scope="row">${host}</th><td>${state}</td><td data-label="last tick">${exactTime(lastTick, look.survey.now)}</td>
<td data-label="version">${version}</td><td>${link(site, withQuery('/runs', { host }), 'Its runs')}</td></tr>`;
}

export function hostsPage(request: PageRequest): Page {
  const { hosts, survey } = request.look;
  const problems = hosts.length > 0 ? hosts.flatMap((host) => host.problems) : survey.problems;
  const columns = ['Host', 'State', 'Last tick', 'Version', 'History'].map(
    (name) => html`<th scope="col">${name}</th>`,
  );
  const table = html`<div class="card list"><table><thead><tr>${columns}</tr></thead><tbody>${hosts.map((host) => hostRow(request, host))}</tbody></table></div>`;
  const body = html`<h1>Hosts</h1><div id="hosts" data-live>${hosts.length > 0 ? table : undefined}
${problems.length > 0 ? html`<h2>Problems</h2>` : undefined}${problemList(request, causesAmong(problems))}</div>`;
  return { title: 'Hosts', path: '/hosts', refresh: 'usual', body };
}
