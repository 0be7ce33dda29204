import { type Run, type RunField, TIME_FIELDS } from '../history/records/run.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { onHost } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { type Cell, table } from '../text/table.ts';
import { formatDuration, MINUTE, SECOND } from '../text/time.ts';
import type { FoldedRun } from './folded-runs.ts';
import { outcomeCell } from './outcome.ts';

const NAME_FIELDS: readonly RunField[] = ['package', 'section', 'user', 'host'];

function cellOf(run: Run, field: RunField): Cell {
  const value = run[field];
  if (value === null) return '-';
  if (field === 'status') return outcomeCell({ ...run, exitCode: null, signal: null });
  if (field === 'durationMs') return formatDuration(Number(value));
  return TIME_FIELDS.includes(field) ? localTime(Number(value), 'second') : String(value);
}

export const triggerInWords = ({ trigger, attempt }: Run): string =>
  trigger === 'retry' ? `retry ${attempt - 1}` : trigger;

export function noteOn({ reason, missed, alike }: FoldedRun): string {
  const folded = alike && `and ${alike.count} more like it on record, back to ${localTime(alike.since, 'second')}`;
  const earlier = missed > 0 ? `stands also for ${plural(missed, 'earlier slot')} that did not run` : '';
  return [reason, earlier, folded].filter(Boolean).join('; ');
}

/** The usual columns, or exactly the chosen `fields`. */
export function historyTable(
  runs: FoldedRun[],
  fields: RunField[] | undefined,
  colour: boolean,
  showsHost = false,
): string {
  if (fields) {
    const header = fields.map((field) => field.replace(/Ms$/, '').replace(/[A-Z]/g, '_$&').toUpperCase());
    const elastic = fields.flatMap((field, i) => (NAME_FIELDS.includes(field) ? i : []));
    return table(
      header,
      runs.map((run) => fields.map((field) => cellOf(run, field))),
      { colour, elastic },
    );
  }
  const hasSeconds = runs.some(
    ({ alike, scheduledFor }) => alike || ((scheduledFor ?? 0) % MINUTE > 0 && (scheduledFor ?? 0) % SECOND === 0),
  );
  const rows = runs.map((run) => [
    String(run.id),
    localTime(run.startedAt, hasSeconds ? 'second' : 'minute'),
    `${jobTitle(run)}${showsHost ? onHost(run) : ''}`,
    outcomeCell(run),
    cellOf(run, 'durationMs'),
    triggerInWords(run),
  ]);
  return table(['ID', 'STARTED', 'JOB', 'RESULT', 'TOOK', 'TRIGGER'], rows, {
    colour,
    elastic: [2],
    notes: runs.map(noteOn),
  });
}
