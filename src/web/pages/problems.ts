// What needs attention. Each problem leads to its job and its run.

import { subjectKey } from '../../history/alerting/incidents.ts';
import type { Run } from '../../history/records/run.ts';
import type { Outlook } from '../../problems/outlook.ts';
import type { Problem } from '../../problems/problem.ts';
import { printable } from '../../text/printable.ts';
import { nextCommands } from '../../views/html.ts';
import type { Markup } from '../../views/markup.ts';
import { html } from '../../views/markup.ts';
import { runPath, withQuery } from '../../views/page-paths.ts';
import { effectsInWords, titleOf } from '../../views/report.ts';
import { badge, buttonLink, link, relativeTime } from '../marks.ts';
import type { PageRequest } from '../site.ts';
import { outlookOf, subjectPath } from '../site.ts';
import { canRun, jobControls, killButton } from './controls.ts';
import { foldedList } from './folded-list.ts';

const MOST_CARDS = 2;

/** Other hosts tell the fleet of a problem without its run. */
function runOf({ kind, run }: Problem, outlook: Outlook | undefined): Run | undefined {
  if (run || !outlook) return run;
  if (kind === 'stuck') return outlook.running;
  return kind === 'failing' && outlook.last?.status !== 'skipped' ? outlook.last : undefined;
}

/** The commands that are left to type, without those for which there is a link or a button. */
function commandsLeft({ next }: Problem, offered: Record<string, unknown>): string[] {
  const verbs = Object.keys(offered).filter((verb) => offered[verb]);
  const isOffered = new RegExp(` (?:${verbs.join('|')})(?: --fleet)?(?: [^\\s-]\\S*)?$`);
  return next.filter((command) => verbs.length === 0 || !isOffered.test(command));
}

interface Shape {
  /** Only the last line of the output is shown. */
  isCompact: boolean;
  /** The page of a job has that job's buttons already. */
  hasButtons: boolean;
}

function problemItem({ site, look }: PageRequest, problem: Problem, { isCompact, hasButtons }: Shape): Markup {
  const { package: pkg, section, host } = problem;
  const outlook = pkg && section ? outlookOf(look, { package: pkg, section, host }) : undefined;
  const run = runOf(problem, outlook);
  const path = subjectPath(look, problem);
  const commands = commandsLeft(problem, {
    output: run,
    schedule: outlook,
    run: outlook && canRun(site, outlook),
    resume: outlook && site.canControl,
    kill: run && site.canControl,
  });
  const controls = outlook ? jobControls(site, outlook, run ? 'Run again' : 'Run now') : run && killButton(site, run);
  const output = isCompact ? problem.output.filter(Boolean).slice(-1) : problem.output;
  const rerun = outlook?.running?.id === run?.id ? undefined : outlook?.running;
  return html`<li id="${encodeURIComponent(`problem ${subjectKey(problem)} ${host ?? ''}`)}" class="${isCompact ? 'compact' : 'card full'}">
<div class="subject">${badge(problem.kind, 'problem-kind')} <b>${path ? link(site, path, titleOf(problem)) : titleOf(problem)}</b>
<span class="faint">began ${relativeTime(problem.since, look.survey.now)}</span></div>
<div class="account"><p>${printable(problem.message)}</p>${output.length > 0 ? html`<pre>\n${output.join('\n')}</pre>` : undefined}
${effectsInWords(problem.effects).map((line) => html`<p>${line}</p>`)}${rerun && html`<p>It is ${link(site, runPath(rerun), 'running now')}.</p>`}${nextCommands(commands)}</div>
<div class="actions">${run && buttonLink(site, runPath(run), 'See the run')}${hasButtons ? controls : undefined}</div></li>`;
}

export function problemList(request: PageRequest, problems: Problem[], hasButtons = true): Markup | undefined {
  if (problems.length === 0) return undefined;
  const isCompact = problems.length > MOST_CARDS;
  const item = (problem: Problem): Markup => problemItem(request, problem, { isCompact, hasButtons });
  if (!isCompact) return html`<ul id="problem-cards" class="cards">${problems.map(item)}</ul>`;
  const beyond = link(request.site, withQuery('/', { state: 'problem' }), 'The table has all jobs with a problem.');
  return foldedList('problems', problems, item, beyond);
}
