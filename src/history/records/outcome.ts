import { localTime } from '../../system/local-time.ts';
import { formatDuration } from '../../text/time.ts';
import type { Run } from './run.ts';

export type Outcome = Pick<Run, 'status' | 'exitCode' | 'signal' | 'durationMs'> & { reason?: string | null };

/** What happened, to follow a job's title: `failed with exit code 3`. */
export function outcomeInWords({ status, exitCode, signal, durationMs, reason }: Outcome): string {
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
      return reason?.startsWith(KILLED_BY) ? `was ${reason}` : `was interrupted${cause && ` (${cause})`}`;
  }
}

export function inTheWay(blocker: Run): string {
  return `run ${blocker.id}, started ${localTime(blocker.startedAt)}, is still running`;
}

/** The start of the reason of a run that `rc kill` has ended. */
export const KILLED_BY = 'killed by ';
