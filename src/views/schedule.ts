import { variablePrefix } from '../instance/rc-file.ts';
import type { Outlook } from '../problems/outlook.ts';
import { jobTitle } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { NO_CATCHUP } from '../schedule/options.ts';
import { localTime } from '../system/local-time.ts';
import { hostZoneName } from '../system/zone.ts';
import { plural, wrap } from '../text/printable.ts';
import { paint } from '../text/table.ts';
import { formatDuration, iso } from '../text/time.ts';
import { outcomeCell } from './outcome.ts';
import { patternInWords } from './pattern-words.ts';

const LABEL_WIDTH = 9;

export function scheduleAsJson(entries: Outlook[]): unknown {
  const hostZone = hostZoneName();
  return entries.map(({ job, next }) => ({
    package: job.package,
    section: job.section,
    cron: job.pattern?.text ?? null,
    timezone: job.tz ?? hostZone,
    enabled: job.enabled,
    next: next.map((time) => iso(time)),
  }));
}

function optionsInWords(job: Job): string[] {
  const catchup = job.catchupMs === NO_CATCHUP ? 'no catch-up' : `catch-up within ${formatDuration(job.catchupMs)}`;
  return [
    job.timeoutMs ? `timeout ${formatDuration(job.timeoutMs)}` : '',
    job.retries ? `retries ${job.retries}, the first after ${formatDuration(job.retryDelayMs)}` : '',
    Number.isFinite(job.catchupMs) ? catchup : '',
    job.stuckAfterMs === null
      ? ''
      : Number.isFinite(job.stuckAfterMs)
        ? `stuck after ${formatDuration(job.stuckAfterMs)}`
        : 'never stuck',
    job.isSilent ? 'no alerts' : job.notifyAfter ? `alert after ${plural(job.notifyAfter, 'failure')}` : '',
    job.pingUrl ? `pings ${new URL(job.pingUrl).host}` : '',
    job.jitterMs ? `jitter adds ${job.delayMs ? formatDuration(job.delayMs) : 'nothing'} on this host` : '',
  ].filter(Boolean);
}

function nextInWords({ job, claim, next }: Outlook): string[] {
  if (job.heldBy) return [`held: ${job.heldBy}`];
  if (!job.pattern) return ['never: off in rc.schedule'];
  if (!job.enabled) return [`never: ${variablePrefix(job.package)}_enable is not yes`];
  const waiting =
    claim?.trigger === 'retry' ? `a retry at ${localTime(claim.due)}` : `waiting since ${localTime(claim?.due ?? 0)}`;
  return [...(claim ? [waiting] : []), ...next.map((time) => localTime(time))];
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
  const next = nextInWords(outlook).map((entry) => entry.replaceAll(' ', '\u00a0'));
  return [
    paint(jobTitle(job), 'bold', colour),
    ...field('when', wrapped(when)),
    ...field('with', wrapped(optionsInWords(job).join('; '))),
    ...field('last', [result || 'has not run']),
    ...field(
      'next',
      wrapped(next.join(', ')).map((line) => line.replaceAll('\u00a0', ' ')),
    ),
    '',
  ].join('\n');
}

export function scheduleAsText(entries: Outlook[], colour: boolean): string {
  const isQuarterHourly = entries.some(
    ({ job }) => job.section === 'quarterly' && job.pattern?.text === '*/15 * * * *',
  );
  const note = isQuarterHourly ? '%quarterly means every quarter of an hour, not every three months.\n' : '';
  return [...entries.map((entry) => describe(entry, colour)), `Times are in ${hostZoneName()}.\n${note}`].join('\n');
}
