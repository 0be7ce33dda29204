import { type Cause, storedCause } from '../../schedule/cause.ts';
import type { JobName } from '../../schedule/job-name.ts';
import { iso } from '../../text/time.ts';
import type { History } from '../database.ts';

export const TRIGGERS = ['schedule', 'catchup', 'retry', 'manual'] as const;
export const RUN_STATUSES = ['running', 'ok', 'failed', 'timeout', 'interrupted', 'skipped'] as const;

export type Trigger = (typeof TRIGGERS)[number];
export type RunStatus = (typeof RUN_STATUSES)[number];

export interface Run extends JobName {
  id: number;
  trigger: Trigger;
  status: RunStatus;
  exitCode: number | null;
  signal: string | null;
  scheduledFor: number | null;
  startedAt: number;
  finishedAt: number | null;
  durationMs: number | null;
  missed: number;
  attempt: number;
  user: string;
  host: string;
  /** Why it was skipped, or ended by other than itself. */
  cause: Cause | null;
  /** The cause in words, as they were when it was stored. */
  reason: string | null;
}

/** The public fields of a run, in their order in JSON. */
export const RUN_FIELDS = [
  'id',
  'package',
  'section',
  'trigger',
  'status',
  'exitCode',
  'signal',
  'scheduledFor',
  'startedAt',
  'finishedAt',
  'durationMs',
  'missed',
  'attempt',
  'user',
  'host',
  'reason',
] as const satisfies readonly (keyof Run)[];

export type RunField = (typeof RUN_FIELDS)[number];

export const TIME_FIELDS: readonly RunField[] = ['scheduledFor', 'startedAt', 'finishedAt'];

export const columnOf = (field: RunField): string => field.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

const RUN_COLUMNS = RUN_FIELDS.map((field) => `${columnOf(field)} AS ${field}`).join(', ');

/** Reads runs. `rest` is the query after "FROM runs", and `more` names further columns. */
export function selectRuns<More = unknown>(
  history: History,
  rest: string,
  values: unknown[],
  more = '',
): (Run & More)[] {
  type Row = Omit<Run, 'cause'> & { cause: string | null };
  const rows = history.all<Row>(`SELECT ${RUN_COLUMNS}, cause${more && `, ${more}`} FROM runs ${rest}`, ...values);
  return rows.map((row) => Object.assign(row, { cause: storedCause(row.cause, row.reason) }) as Run & More);
}

export function runAsJson(run: Run, fields: readonly RunField[] = RUN_FIELDS): Record<string, unknown> {
  return Object.fromEntries(
    fields.map((field) => [field, TIME_FIELDS.includes(field) ? iso(run[field] as number | null) : run[field]]),
  );
}
