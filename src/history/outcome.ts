import { localTime } from '../system/local-time.ts';
import { formatDuration } from '../text/time.ts';
import type { Run } from './run.ts';

export type Outcome = Pick<Run, 'status' | 'exitCode' | 'signal' | 'durationMs'>;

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

export function inTheWay(blocker: Run): string {
  return `run ${blocker.id}, started ${localTime(blocker.startedAt)}, is still running`;
}
