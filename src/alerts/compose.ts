// The words of an alert.

import { hostname } from 'node:os';
import type { Subject } from '../history/alerting/incidents.ts';
import { type Run, runAsJson } from '../history/records/run.ts';
import { SILENT_HOST } from '../problems/of-fleet.ts';
import type { Problem, ProblemKind } from '../problems/problem.ts';
import { typeOf } from '../problems/types.ts';
import { localTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { outcomeCell } from '../views/outcome.ts';
import { problemDetails, subjectOf } from '../views/report.ts';
import type { Alert } from './alert.ts';

/** A host that has stopped is told of by another. */
function hostOf(subject: Subject): string {
  const { type, name } = typeOf(subject);
  return printable(type === SILENT_HOST ? name : hostname());
}

function alertOn(subject: Subject, event: Alert['event'], text: string, run: Run | undefined): Alert {
  const { package: pkg, section } = subject;
  return {
    event,
    kind: subject.kind as ProblemKind,
    package: pkg,
    section,
    host: hostOf(subject),
    text,
    run: run ? runAsJson(run) : null,
  };
}

export function badNews(problem: Problem, event: 'failed' | 'reminder', isFlapping: boolean): Alert {
  const still = event === 'reminder' ? 'still ' : '';
  const state = isFlapping
    ? `is ${still}flapping`
    : problem.kind === 'missed'
      ? `has ${still}missed its run`
      : `is ${still}${problem.kind}`;
  const heading = `${printable(subjectOf(problem))} ${state} on ${hostOf(problem)}`;
  const note = isFlapping
    ? ['It fails and recovers by turns. Until it has been well for an hour, there is one reminder a day.', '']
    : [];
  const text = [heading, '', ...note, `Since ${localTime(problem.since)}:`, ...problemDetails(problem), ''].join('\n');
  return { ...alertOn(problem, event, text, problem.run), ...(isFlapping && { flapping: true }) };
}

const MOST_LISTED = 200;

/** One message for many alerts of one event and kind. */
export function digestOf(alerts: Alert[]): Alert {
  const [{ event, kind, host }] = alerts as [Alert];
  const state =
    event === 'recovered'
      ? 'have recovered'
      : `${kind === 'missed' ? 'have' : 'are'} ${event === 'reminder' ? 'still ' : ''}${kind === 'missed' ? 'missed their runs' : kind}`;
  const lines = alerts.slice(0, MOST_LISTED).map((alert) => {
    const outcome =
      event !== 'recovered' && kind === 'failing' && alert.run
        ? `: ${outcomeCell(alert.run as unknown as Run).text}`
        : '';
    return printable(subjectOf(alert)) + outcome;
  });
  const more = alerts.length > MOST_LISTED ? [`and ${alerts.length - MOST_LISTED} more`] : [];
  const heading = `${alerts.length} ${alerts.every(({ section }) => section) ? 'jobs' : 'packages'} ${state} on ${host}`;
  const text = [heading, '', ...lines, ...more, ...(event === 'recovered' ? [] : ['Next: rc report']), ''].join('\n');
  return { event, kind, package: null, section: null, host, text, run: null };
}

export function goodNews(subject: Subject, run?: Run): Alert {
  const { type, name } = typeOf(subject);
  const mended =
    type?.mended?.(name) ?? (subject.package ? 'Its files can be used again.' : 'Jobs are scheduled again.');
  const ofJob = run
    ? `Run ${run.id} succeeded at ${localTime(run.finishedAt ?? run.startedAt)}.`
    : `It is no longer ${subject.kind}.`;
  const text = `${printable(subjectOf(subject))} has recovered on ${hostOf(subject)}\n\n${printable(subject.package && subject.section ? ofJob : mended)}\n`;
  return alertOn(subject, 'recovered', text, run);
}
