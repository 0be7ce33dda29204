// The words of an alert.

import { hostname } from 'node:os';
import type { Subject } from '../history/alerting/incidents.ts';
import type { Run } from '../history/records/run.ts';
import { runAsJson } from '../history/records/run.ts';
import type { Problem, ProblemKind } from '../problems/problem.ts';
import { localTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { outcomeCell } from '../views/outcome.ts';
import { problemDetails, subjectOf } from '../views/report.ts';
import type { Alert } from './alert.ts';

/** A host that has stopped is told of by another. */
const hostOf = ({ topic }: Subject): string => printable(/^host (.*)/s.exec(topic)?.[1] ?? hostname());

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

export function badNews(problem: Problem, event: 'failed' | 'reminder', run?: Run, isFlapping = false): Alert {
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
  return { ...alertOn(problem, event, text, run), ...(isFlapping && { flapping: true }) };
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

/** By the first word of a topic. */
const MENDED: Record<string, (name: string) => string> = {
  row: (name) => `The row ${name ? `"${name}" ` : ''}of rc.schedule is no longer bad.`,
  setting: (name) => `${name} can be used again.`,
  history: () => 'The damaged history has been seen to.',
  channel: (name) => `Alerts by ${name} get through again.`,
  fleet: () => "The fleet's database can be used again.",
  name: () => 'No other host ticks under its name.',
  host: () => 'It ticks again, or has been forgotten.',
  clock: () => 'The clock has caught up, and the jobs run again.',
};

export function goodNews(subject: Subject, run?: Run): Alert {
  const [word = '', name = ''] = subject.topic.split(' ');
  const mended =
    subject.kind === 'paused'
      ? 'It is no longer paused.'
      : subject.package
        ? 'Its files can be used again.'
        : (MENDED[word]?.(name) ?? 'Jobs are scheduled again.');
  const ofJob = run
    ? `Run ${run.id} succeeded at ${localTime(run.finishedAt ?? run.startedAt)}.`
    : `It is no longer ${subject.kind}.`;
  const text = `${printable(subjectOf(subject))} has recovered on ${hostOf(subject)}\n\n${printable(subject.section ? ofJob : mended)}\n`;
  return alertOn(subject, 'recovered', text, run);
}
