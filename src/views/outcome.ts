import type { RunStatus } from '../history/records/run.ts';
import type { Outcome } from '../schedule/cause.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import type { Cell, Tone } from '../text/table.ts';
import { formatDuration } from '../text/time.ts';

const TONES: Record<RunStatus, Tone> = {
  ok: 'good',
  running: 'bold',
  skipped: 'doubtful',
  failed: 'bad',
  timeout: 'bad',
  interrupted: 'bad',
};

/** The end of a line of progress. */
export function verdictOf(outcome: Outcome): string {
  return outcome.status === 'ok' ? `ok (${formatDuration(outcome.durationMs ?? 0)})` : outcomeInWords(outcome);
}

/** A result for a table: `ok`, `failed (exit 3)`, `failed (KILL)`. */
export function outcomeCell({ status, exitCode, signal }: Outcome): Exclude<Cell, string> {
  const how = signal?.replace('SIG', '') ?? (exitCode === null ? null : `exit ${exitCode}`);
  return { text: status === 'failed' && how ? `${status} (${how})` : status, tone: TONES[status] };
}
