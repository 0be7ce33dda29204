// The words of an alert.

import type { Subject } from '../history/alerting/incidents.ts';
import { type Run, runAsJson } from '../history/records/run.ts';
import type { ShownNotice } from '../problems/notices.ts';
import { SILENT_HOST } from '../problems/of-fleet.ts';
import type { Problem, ProblemKind } from '../problems/problem.ts';
import { typeOf } from '../problems/types.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { type JobName, jobTitle, titler } from '../schedule/job-name.ts';
import { localTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { outcomeCell } from '../views/outcome.ts';
import { problemDetails, subjectOf } from '../views/report.ts';
import type { Alert } from './alert.ts';

/** A host that has stopped is told of by another. */
function hostOf(subject: Subject, own: string): string {
  const { type, name } = typeOf(subject);
  return printable(type === SILENT_HOST ? name : own);
}

function alertOn(subject: Subject, host: string, event: Alert['event'], text: string, run: Run | undefined): Alert {
  const { package: pkg, section } = subject;
  return {
    event,
    kind: subject.kind as ProblemKind,
    package: pkg,
    section,
    host: hostOf(subject, host),
    text,
    run: run ? runAsJson(run) : null,
  };
}

export function badNews(problem: Problem, host: string, event: 'failed' | 'reminder', isFlapping: boolean): Alert {
  const still = event === 'reminder' ? 'still ' : '';
  const state = isFlapping
    ? `is ${still}flapping`
    : problem.kind === 'missed'
      ? `has ${still}missed its run`
      : `is ${still}${problem.kind}`;
  const heading = `${printable(subjectOf(problem))} ${state} on ${hostOf(problem, host)}`;
  const note = isFlapping
    ? ['It fails and recovers by turns. Until it has been well for an hour, there is one reminder a day.', '']
    : [];
  const text = [heading, '', ...note, `Since ${localTime(problem.since)}:`, ...problemDetails(problem), ''].join('\n');
  return {
    ...alertOn(problem, host, event, text, problem.run),
    ...(isFlapping && { flapping: true }),
    ...(problem.effects && {
      effects: problem.effects.map(({ kind, package: pkg, section }) => ({ kind, package: pkg, section })),
    }),
  };
}

export function noticeAlert(notice: ShownNotice, host: string): Alert {
  const state = {
    gone: 'is no longer scheduled',
    skipped: 'has lost a run',
    restored: "has found the fleet's database set back",
  }[notice.kind];
  const text = [
    `${printable(jobTitle(notice))} ${state} on ${host}`,
    '',
    ...problemDetails({ ...notice, output: [] }),
    '',
  ].join('\n');
  return {
    event: 'notice',
    kind: notice.kind,
    package: notice.package || null,
    section: notice.section || null,
    host,
    text,
    run: null,
  };
}

/** For `notify-on=`. `lines` are the end of the run's output. */
export function outputAlert(run: Run, host: string, lines: string[], outputCommand: string): Alert {
  const heading = `${printable(jobTitle(run))} ${outcomeInWords(run)} on ${host}`;
  const text = [
    heading,
    '',
    ...(lines.length > 0 ? [...lines, '', `See also: ${outputCommand}`] : ['It printed nothing.']),
    '',
  ].join('\n');
  return { event: 'output', kind: null, package: run.package, section: run.section, host, text, run: runAsJson(run) };
}

/** What several jobs have in common, to follow "6 jobs". */
function stateOfMany({ event, kind }: Alert): string {
  if (event === 'recovered') return 'have recovered';
  if (event === 'notice') return kind === 'gone' ? 'are no longer scheduled' : 'have lost a run';
  const still = event === 'reminder' ? 'still ' : '';
  return kind === 'missed' ? `have ${still}missed their runs` : `are ${still}${kind}`;
}

const MOST_LISTED = 200;

/** One message for many alerts of one event and kind. */
export function digestOf(alerts: Alert[]): Alert {
  const titleOf = titler(alerts.map((one) => ({ package: one.package ?? '', section: one.section ?? '' })));
  const [first] = alerts as [Alert];
  const { event, kind, host } = first;
  const state = stateOfMany(first);
  const lines = alerts.slice(0, MOST_LISTED).map((alert) => {
    const outcome =
      event !== 'recovered' && kind === 'failing' && alert.run
        ? `: ${outcomeCell(alert.run as unknown as Run).text}`
        : '';
    const title =
      alert.package && alert.section ? titleOf({ package: alert.package, section: alert.section }) : undefined;
    return printable(subjectOf({ ...alert, title })) + outcome;
  });
  const more = alerts.length > MOST_LISTED ? [`and ${alerts.length - MOST_LISTED} more`] : [];
  const heading = `${alerts.length} ${alerts.every(({ section }) => section) ? 'jobs' : 'packages'} ${state} on ${host}`;
  const text = [heading, '', ...lines, ...more, ...(event === 'recovered' ? [] : ['Next: rc report']), ''].join('\n');
  return { event, kind, package: null, section: null, host, text, run: null };
}

export function goodNews(subject: Subject & Pick<JobName, 'title'>, host: string, run?: Run): Alert {
  const { type, name } = typeOf(subject);
  const mended =
    type?.mended?.(name) ?? (subject.package ? 'Its files can be used again.' : 'Jobs are scheduled again.');
  const ofJob = run
    ? `Run ${run.id} succeeded at ${localTime(run.finishedAt ?? run.startedAt)}.`
    : `It is no longer ${subject.kind}.`;
  const text = `${printable(subjectOf(subject))} has recovered on ${hostOf(subject, host)}\n\n${printable(subject.package && subject.section && !type?.mended ? ofJob : mended)}\n`;
  return alertOn(subject, host, 'recovered', text, run);
}
