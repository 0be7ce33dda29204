import { type Run, type RunField, TIME_FIELDS } from '../history/records/run.ts';
import { onHost } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';
import { type Cell, table } from '../text/table.ts';
import { formatDuration } from '../text/time.ts';
import { outcomeCell } from './outcome.ts';

const NAME_FIELDS: readonly RunField[] = ['package', 'section', 'user', 'host'];

function cellOf(run: Run, field: RunField): Cell {
  const value = run[field];
  if (value === null) return '-';
  if (field === 'status') return outcomeCell({ ...run, exitCode: null, signal: null });
  if (field === 'durationMs') return formatDuration(Number(value));
  return TIME_FIELDS.includes(field) ? localTime(Number(value), 'second') : String(value);
}

function triggerInWords({ trigger, missed, attempt }: Run): string {
  return trigger === 'retry' ? `retry ${attempt - 1}` : missed > 0 ? `${trigger}+${missed}` : trigger;
}

/** The usual columns, or exactly the chosen `fields`. */
export function historyTable(runs: Run[], fields: RunField[] | undefined, colour: boolean, showsHost = false): string {
  if (fields) {
    const header = fields.map((field) => field.replace(/Ms$/, '').replace(/[A-Z]/g, '_$&').toUpperCase());
    const elastic = fields.flatMap((field, i) => (NAME_FIELDS.includes(field) ? i : []));
    return table(
      header,
      runs.map((run) => fields.map((field) => cellOf(run, field))),
      { colour, elastic },
    );
  }
  const rows = runs.map((run) => [
    String(run.id),
    localTime(run.startedAt),
    `${run.package} ${run.section}${showsHost ? onHost(run) : ''}`,
    outcomeCell(run),
    cellOf(run, 'durationMs'),
    triggerInWords(run),
  ]);
  return table(['ID', 'STARTED', 'JOB', 'RESULT', 'TOOK', 'TRIGGER'], rows, {
    colour,
    elastic: [2],
    notes: runs.map((run) => run.reason),
  });
}
