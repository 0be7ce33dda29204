import type { StoredOutput } from '../history/output.ts';
import type { JobName, Run, RunStatus } from '../history/run.ts';
import { isCommandName } from '../instance/command-names.ts';
import { type Locations, rcCommand } from '../instance/locations.ts';
import { decode } from '../text/bytes.ts';
import { printable } from '../text/printable.ts';
import type { Cell, Tone } from '../text/table.ts';
import { formatDuration } from '../text/time.ts';

export type Outcome = Pick<Run, 'status' | 'exitCode' | 'signal' | 'durationMs'>;

const MAX_LINE = 300;

const TONES: Record<RunStatus, Tone> = {
  ok: 'good',
  running: 'bold',
  skipped: 'doubtful',
  failed: 'bad',
  timeout: 'bad',
  interrupted: 'bad',
};

export function jobTitle(job: JobName): string {
  return `${job.package} %${job.section}`;
}

/** The command that runs a job on demand. */
export function rerunCommand(locations: Locations, job: JobName): string {
  return `${rcCommand(locations)} ${isCommandName(job.package) ? '-x ' : ''}${job.package} ${job.section}`;
}

/** What happened, to follow a job's title: `failed with exit code 3`. */
export function outcomeInWords({ status, exitCode, signal, durationMs }: Outcome): string {
  const cause = signal ? `signal ${signal}` : exitCode === null ? '' : `exit code ${exitCode}`;
  switch (status) {
    case 'ok':
      return 'succeeded';
    case 'running':
      return 'is running';
    case 'skipped':
      return 'was skipped';
    case 'failed':
      return cause ? `failed with ${cause}` : 'could not start';
    case 'timeout':
      return `hit its timeout after ${formatDuration(durationMs ?? 0)}${cause && ` (${cause})`}`;
    case 'interrupted':
      return `was interrupted${cause && ` (${cause})`}`;
  }
}

/** The end of a line of progress. */
export function verdictOf(outcome: Outcome): string {
  return outcome.status === 'ok' ? `ok (${formatDuration(outcome.durationMs ?? 0)})` : outcomeInWords(outcome);
}

/** A result for a table: `ok`, `failed 3`. */
export function outcomeCell({ status, exitCode, signal }: Outcome): Cell {
  const detail = status === 'failed' ? (signal?.replace('SIG', '') ?? exitCode) : null;
  return { text: detail === null ? status : `${status} ${detail}`, tone: TONES[status] };
}

/** The last lines of a stream, printable and of bounded length, after a note of how many are left out. */
export function lastLines(data: Buffer, count: number): string[] {
  if (data.length === 0) return [];
  const lines = decode(data)
    .replace(/\r?\n$/, '')
    .split(/\r?\n/);
  const shown = lines.slice(-count).map((line) => {
    const ends = line.length > MAX_LINE ? `${line.slice(0, MAX_LINE / 2)} [...] ${line.slice(-MAX_LINE / 2)}` : line;
    return printable(ends);
  });
  return lines.length > count ? [`[${lines.length - count} earlier lines]`, ...shown] : shown;
}

/** The end of a run's output. Stderr comes last, since it usually holds the cause. */
export function outputTail(output: StoredOutput, count: number): string[] {
  return [...lastLines(output.stdout, count), ...lastLines(output.stderr, count)];
}
