import { hostname } from 'node:os';
import type { ShownNotice } from '../problems/notices.ts';
import type { Problem } from '../problems/problem.ts';
import type { Survey } from '../problems/survey.ts';
import { pauseInWords } from '../schedule/cause-words.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import type { Scope } from '../schedule/pauses.ts';
import { type Pause, scopeWords } from '../schedule/pauses.ts';
import { localTime } from '../system/local-time.ts';
import { listInWords, plural, printable, wrap } from '../text/printable.ts';
import { paint } from '../text/table.ts';
import { iso } from '../text/time.ts';

const INDENT = '  ';
const WIDTH = 80 - INDENT.length;

/** What a problem is about: a job, a package, or the scheduler as a whole. */
export function subjectOf({ package: pkg, section, title }: Scope & Pick<JobName, 'title'>): string {
  if (pkg === null) return section === null ? 'the scheduler' : `every %${section} job`;
  return section === null ? pkg : jobTitle({ package: pkg, section, title });
}

export function titleOf(problem: Problem): string {
  return printable(`${subjectOf(problem)}${onHost(problem)}`);
}

/** The problems that people are shown. The others are counted under these. */
export const causesAmong = (problems: Problem[]): Problem[] => problems.filter(({ isEffect }) => !isEffect);

export const problemCount = (problems: Problem[]): number => causesAmong(problems).length || problems.length;

/** A sentence for each kind of effect. */
export function effectsInWords(effects: Problem['effects'] = []): string[] {
  return [...new Set(effects.map(({ kind }) => kind))].map((kind) => {
    const names = effects.filter((one) => one.kind === kind).map((one) => printable(subjectOf(one)));
    const [be, have] = names.length === 1 ? ['is', 'has'] : ['are', 'have'];
    const state = kind === 'missed' ? `${have} missed runs` : `${be} ${kind}`;
    return `Because of this, ${plural(names.length, 'job')} ${state}: ${listInWords(names)}.`;
  });
}

/** The lines under a problem's heading. */
export function problemDetails({
  message,
  output,
  next,
  effects,
}: Pick<Problem, 'message' | 'output' | 'next' | 'effects'>): string[] {
  return [
    ...wrap(printable(message), WIDTH),
    ...output.map((line) => `| ${line}`),
    ...effectsInWords(effects).flatMap((line) => wrap(line, WIDTH)),
    ...next.map((command, i) => `${i === 0 ? 'Next:' : '     '} ${printable(command)}`),
  ];
}

export function summaryOf({ problems, jobs, lastTick, fleet, isBlind, kinds }: Survey): string {
  if (isBlind) return 'Until this is mended, nothing can be said of the jobs.';
  const well = kinds ? `Nothing is ${kinds.join(' or ')}:` : 'All is well:';
  const verdict = problems.length === 0 ? well : `${plural(problemCount(problems), 'problem')}.`;
  const ticks = lastTick === null ? 'no tick on record' : `last tick ${localTime(lastTick)}`;
  return `${verdict} ${plural(jobs.length, 'job')} scheduled${fleet ? ` on ${plural(fleet.hosts, 'host')}` : ''}, ${ticks}.`;
}

export const surveyedPlace = ({ fleet }: Survey): string => (fleet ? `the fleet ${fleet.name}` : hostname());

export function pauseLine(pause: Pause): string {
  return printable(`Since ${localTime(pause.at)}, ${scopeWords(pause)} is ${pauseInWords(pause)}`);
}

export function textReport(survey: Survey, colour: boolean): string {
  const blocks = causesAmong(survey.problems).map((problem) => {
    const kind = paint(problem.kind, problem.kind === 'overdue' ? 'doubtful' : 'bad', colour);
    const heading = `${kind}: ${titleOf(problem)}, since ${localTime(problem.since)}`;
    return `${[heading, ...problemDetails(problem).map((line) => INDENT + line)].join('\n')}\n\n`;
  });
  const pauses = survey.pauses.flatMap((pause) => wrap(pauseLine(pause), 80).map((line) => `${line}\n`));
  const notices = survey.notices.map((notice) => {
    const heading = `${paint('notice', 'bold', colour)}: ${printable(jobTitle(notice))}, ${localTime(notice.at)}`;
    return `${[heading, ...problemDetails({ ...notice, output: [] }).map((line) => INDENT + line)].join('\n')}\n\n`;
  });
  return `${blocks.join('')}${notices.join('')}${pauses.join('')}${summaryOf(survey)}\n`;
}

export function problemAsJson({ kind, package: pkg, section, since, message, output, host }: Problem): object {
  return {
    kind,
    package: pkg,
    section,
    ...(host && { host }),
    since: iso(since),
    message: [message, ...output].join('\n'),
  };
}

const noticeAsJson = ({ kind, package: pkg, section, at, message }: ShownNotice): object => ({
  kind,
  package: pkg || null,
  section: section || null,
  since: iso(at),
  message,
});

export function jsonReport({ problems, pauses, notices }: Survey): string {
  const entries = problems.map(problemAsJson);
  const paused = pauses.map(({ package: pkg, section, at, until, user, reason }) => ({
    package: pkg,
    section,
    since: iso(at),
    until: iso(until),
    user,
    reason,
  }));
  const report = {
    ok: problems.length === 0,
    problems: entries,
    ...(notices.length > 0 && { notices: notices.map(noticeAsJson) }),
    ...(paused.length > 0 && { pauses: paused }),
  };
  return `${JSON.stringify(report, null, 2)}\n`;
}
