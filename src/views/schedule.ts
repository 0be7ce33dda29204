import type { Outlook } from '../problems/outlook.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost, type ShownJob } from '../schedule/jobs.ts';
import { spellOptions } from '../schedule/options.ts';
import { AT_BOOT, hasSeconds } from '../schedule/pattern.ts';
import { localTime } from '../system/local-time.ts';
import { hostZoneName } from '../system/zone.ts';
import { printable, wrap } from '../text/printable.ts';
import { type Cell, paint, table } from '../text/table.ts';
import { iso } from '../text/time.ts';
import { outcomeCell } from './outcome.ts';
import { patternInWords } from './pattern-words.ts';

const LABEL_WIDTH = 9;

export function scheduleAsJson(entries: Outlook[]): unknown {
  const hostZone = hostZoneName();
  return entries.map(({ job, next, state, reason }) => ({
    package: job.package,
    section: job.section,
    ...(job.host !== undefined && { host: job.host }),
    cron: job.pattern?.text ?? null,
    timezone: job.tz ?? hostZone,
    enabled: job.enabled,
    next: next.map((time) => iso(time)),
    state,
    reason,
  }));
}

export const optionsInWords = (job: ShownJob): string[] => [...spellOptions(job, 'inWords').values()];

/** A time at which a job starts, with its seconds if the job's period has any. */
export const startInWords = ({ pattern }: Pick<ShownJob, 'pattern'>, time: number): string =>
  localTime(time, hasSeconds(pattern) ? 'second' : 'minute');

export function nextInWords({ job, next, state, reason }: Outlook): string[] {
  if (!job.enabled) return [job.heldBy ? `held: ${job.heldBy}` : `never: ${reason ?? 'it is turned off'}`];
  if (next.length > 0) return next.map((time) => startInWords(job, time));
  if (job.pattern === AT_BOOT) return ['at the next boot'];
  if (job.pattern?.once === undefined) return ['when it is resumed'];
  if (state === 'done') return ['never: it is done'];
  return [state === 'idle' ? 'at the next tick' : 'no later date'];
}

export function stateInWords({ state, reason, running }: Outlook): string {
  if (running) return `running since ${localTime(running.startedAt)}, run ${running.id}${reason ? `; ${reason}` : ''}`;
  return state === 'disabled' ? '' : (reason ?? '');
}

function describe(outlook: Outlook, colour: boolean): string {
  const { job, last } = outlook;
  const field = (label: string, lines: string[]): string[] =>
    lines.map((line, i) => (i === 0 ? `  ${label}` : '').padEnd(LABEL_WIDTH) + line);
  const wrapped = (text: string): string[] => (text ? wrap(text, 80 - LABEL_WIDTH) : []);
  const when = job.pattern
    ? `${job.pattern.text}  (${patternInWords(job.pattern)}${job.tz ? `, ${job.tz}` : ''})`
    : job.heldBy
      ? 'not known'
      : 'off';
  const cell = last && outcomeCell(last);
  const result =
    typeof cell === 'object' &&
    `${paint(cell.text, cell.tone, colour)} at ${localTime(last?.startedAt ?? 0)}, run ${last?.id}`;
  // No-break spaces keep each time in one piece.
  const next = nextInWords(outlook).map((entry) => entry.replace(/(?<=^[\d-]+) /, '\u00a0'));
  return [
    paint(printable(jobTitle(job) + onHost(job)), 'bold', colour),
    ...field('when', wrapped(when)),
    ...field('with', wrapped(optionsInWords(job).join('; '))),
    ...field('state', wrapped(printable(stateInWords(outlook)))),
    ...field('last', [result || 'has not run']),
    ...field(
      'next',
      wrapped(next.join(', ')).map((line) => line.replaceAll('\u00a0', ' ')),
    ),
    '',
  ].join('\n');
}

function footer(entries: Outlook[], more = ''): string {
  const isQuarterHourly = entries.some(
    ({ job }) => job.section === 'quarterly' && job.pattern?.text === '*/15 * * * *',
  );
  const note = isQuarterHourly ? '%quarterly means every quarter of an hour, not every three months.\n' : '';
  return `${wrap(`Times are in ${hostZoneName()}.${more}`, 80).join('\n')}\n${note}`;
}

export function scheduleAsText(entries: Outlook[], colour: boolean): string {
  return [...entries.map((entry) => describe(entry, colour)), footer(entries)].join('\n');
}

/** A line for each job, the soonest first, and below it what the job waits for. */
export function scheduleAsTable(entries: Outlook[], colour: boolean): string {
  const soonest = ({ next }: Outlook): number => next[0] ?? Number.MAX_SAFE_INTEGER;
  const sorted = entries.toSorted((a, b) => soonest(a) - soonest(b));
  const rows = sorted.map(({ job, state, last, next: [next] }): Cell[] => [
    jobTitle(job) + onHost(job),
    state === 'idle' || state === 'done' ? state : { text: state, tone: state === 'running' ? 'bold' : 'doubtful' },
    last ? outcomeCell(last) : '-',
    last ? localTime(last.startedAt).slice(5) : '-',
    next === undefined ? '-' : startInWords(job, next),
  ]);
  const notes = sorted.map((entry) => (entry.job.heldBy ? entry.reason : stateInWords(entry)));
  return `${table(['JOB', 'STATE', 'LAST', 'AT', 'NEXT'], rows, { colour, elastic: [0], notes })}\n${footer(entries, ' "rc show JOB" tells all about one job.')}`;
}
