// The words of an alert.

import { hostname } from 'node:os';
import type { Subject } from '../history/incidents.ts';
import type { Run } from '../history/run.ts';
import { runAsJson } from '../history/run.ts';
import type { Problem, ProblemKind } from '../problems/problem.ts';
import { localTime } from '../system/local-time.ts';
import { printable } from '../text/printable.ts';
import { problemDetails, subjectOf } from '../views/report.ts';
import type { Alert } from './alert.ts';

function alertOn(subject: Subject, event: Alert['event'], text: string, run: Run | undefined): Alert {
  const { package: pkg, section } = subject;
  return {
    event,
    kind: subject.kind as ProblemKind,
    package: pkg,
    section,
    host: hostname(),
    text,
    run: run ? runAsJson(run) : null,
  };
}

export function badNews(problem: Problem, event: 'failed' | 'reminder', run?: Run): Alert {
  const still = event === 'reminder' ? 'still ' : '';
  const state = problem.kind === 'missed' ? `has ${still}missed its run` : `is ${still}${problem.kind}`;
  const heading = `${printable(subjectOf(problem))} ${state} on ${hostname()}`;
  return alertOn(
    problem,
    event,
    [heading, '', `Since ${localTime(problem.since)}:`, ...problemDetails(problem), ''].join('\n'),
    run,
  );
}

/** By the first word of a topic. */
const MENDED: Record<string, (name: string) => string> = {
  row: (name) => `The row ${name ? `"${name}" ` : ''}of rc.schedule is no longer bad.`,
  setting: (name) => `${name} can be used again.`,
  history: () => 'The damaged history has been seen to.',
  channel: (name) => `Alerts by ${name} get through again.`,
  clock: () => 'The clock has caught up, and the jobs run again.',
};

export function goodNews(subject: Subject, run?: Run): Alert {
  const [word = '', name = ''] = subject.topic.split(' ');
  const mended = subject.package
    ? 'Its files can be used again.'
    : (MENDED[word]?.(name) ?? 'Jobs are scheduled again.');
  const ofJob = run
    ? `Run ${run.id} succeeded at ${localTime(run.finishedAt ?? run.startedAt)}.`
    : `It is no longer ${subject.kind}.`;
  const text = `${printable(subjectOf(subject))} has recovered on ${hostname()}\n\n${printable(subject.section ? ofJob : mended)}\n`;
  return alertOn(subject, 'recovered', text, run);
}
