import { basename } from 'node:path';
import { remarkOnPackage } from '../crontab/remarks.ts';
import { type Run, runAsJson } from '../history/records/run.ts';
import { maskFor, secretsOfPackage } from '../instance/configuration/secrets.ts';
import type { Instance } from '../instance/instance.ts';
import { runsAs } from '../instance/section-user.ts';
import type { Outlook } from '../problems/outlook.ts';
import type { Problem } from '../problems/problem.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Job, ShownJob, Timetable } from '../schedule/jobs.ts';
import { OPTION_NAMES } from '../schedule/options.ts';
import { optionWord, type Row } from '../schedule/rows.ts';
import { rowsFor, timeRowOf } from '../schedule/table.ts';
import { hostZoneName } from '../system/zone.ts';
import { printable, wrap } from '../text/printable.ts';
import { maskOf } from '../text/secrets.ts';
import { paint } from '../text/table.ts';
import { historyTable } from './history.ts';
import { patternInWords } from './pattern-words.ts';
import { problemAsJson } from './report.ts';
import { nextInWords, scheduleAsJson, stateInWords } from './schedule.ts';

// All about one job, for rc show and the page.

export interface JobSetting {
  name: string;
  value: string;
  origin: Row['origin'];
  file: string;
  line: number;
}

/** What the files say of a job, with its secrets masked. */
export interface JobDefinition {
  file: string;
  line: number;
  user: string;
  interpreter: string | null;
  command: string;
  common: string | null;
  /** What is worth knowing of a job from cron. */
  remark: string | null;
  settings: JobSetting[];
}

function unindented(text: string): string {
  const lines = text
    .replace(/^\s*\n/, '')
    .trimEnd()
    .split('\n');
  const indent = /^[ \t]*/.exec(lines[0] ?? '')?.[0] ?? '';
  return lines.map((line) => (line.startsWith(indent) ? line.slice(indent.length) : line)).join('\n');
}

export function definitionOf(instance: Instance, { table }: Timetable, job: Job): JobDefinition {
  const { pkg, section } = job.task;
  const mask = pkg.cron?.isForeign ? maskOf(secretsOfPackage(instance, pkg)) : maskFor(instance);
  const rows = rowsFor(table, jobKey(job));
  const settingOf = (name: string, value: string, { origin, file, line }: Row): JobSetting => ({
    name,
    value: mask(value),
    origin,
    file,
    line,
  });
  const timed = timeRowOf(rows);
  const options = OPTION_NAMES.flatMap((name) => {
    const row = rows.find(({ written }) => name in written);
    return row ? settingOf(name, row.written[name] ?? '', row) : [];
  });
  return {
    file: pkg.file,
    line: section.body.line - 1,
    user: runsAs(instance, section),
    interpreter: section.interpreter ?? null,
    command: mask(pkg.cron?.text ?? unindented(section.body.text)),
    remark: remarkOnPackage(pkg) || null,
    common: pkg.common ? mask(unindented(pkg.common.body.text)) : null,
    settings: [
      ...(timed ? [settingOf('when', `${timed.isOff ? 'off ' : ''}${timed.when?.text ?? ''}`.trim(), timed)] : []),
      ...options,
    ],
  };
}

export function whenInWords({ pattern, tz, heldBy }: ShownJob): string {
  if (!pattern) return heldBy ? 'not known' : 'off';
  return `${patternInWords(pattern)}${tz ? `, ${tz}` : ''}`;
}

export const originInWords = (setting: JobSetting): string =>
  setting.origin === 'built-in' ? 'built in' : `${basename(setting.file)}:${setting.line}`;

export function jobAsJson(outlook: Outlook, definition: JobDefinition, runs: Run[], problems: Problem[]): object {
  const [scheduled] = scheduleAsJson([outlook]) as object[];
  return {
    name: jobTitle(outlook.job),
    ...scheduled,
    ...definition,
    problems: problems.map(problemAsJson),
    runs: runs.map((run) => runAsJson(run)),
  };
}

export function jobAsText(
  outlook: Outlook,
  definition: JobDefinition,
  runs: Run[],
  problems: Problem[],
  colour: boolean,
): string {
  const { job, state, reason } = outlook;
  const field = (label: string, lines: string[]): string[] =>
    lines.map((line, i) => `  ${(i === 0 ? label : '').padEnd(9)}${printable(line)}`.trimEnd());
  const words = definition.settings.map(({ name, value }) => optionWord(name, value));
  const width = Math.max(0, ...words.map((word) => word.length));
  const lines = [
    paint(printable(jobTitle(job)), 'bold', colour),
    ...field('runs', definition.command.split('\n')),
    ...field('through', definition.interpreter ? [definition.interpreter] : []),
    ...field('first', definition.common?.split('\n') ?? []),
    ...field('note', definition.remark ? wrap(definition.remark, 68) : []),
    ...field('as', [definition.user]),
    ...field('file', [`${definition.file}:${definition.line}`]),
    ...field('when', wrap(whenInWords(job), 68)),
    ...field(
      'set',
      definition.settings.map((setting, i) => `${words[i]?.padEnd(width)}  (${originInWords(setting)})`),
    ),
    ...field('state', wrap(outlook.running ? stateInWords(outlook) : reason ? `${state}: ${reason}` : state, 68)),
    ...problems.flatMap(({ kind, message }) => field(kind, wrap(message, 68))),
    ...field(
      'next',
      nextInWords(outlook).map((time, i) =>
        i === 0 && outlook.next.length > 0 ? `${time} (${hostZoneName()})` : time,
      ),
    ),
  ];
  return `${lines.join('\n')}\n\n${runs.length > 0 ? historyTable(runs, undefined, colour) : 'It has not run yet.\n'}`;
}
