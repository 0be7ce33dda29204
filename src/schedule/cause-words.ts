// The wording of causes and outcomes. Nothing reads these sentences back.

import { localTime } from '../system/local-time.ts';
import { formatDuration } from '../text/time.ts';
import type { Blocker, Cause, KnownCause, Outcome, Shortfall } from './cause.ts';
import { jobTitle } from './job-name.ts';
import { windowInWords } from './option-values.ts';
import type { Pause } from './pauses.ts';

/** What happened, to follow a job's title: `failed with exit code 3`. */
export function outcomeInWords({ status, exitCode, signal, durationMs, cause }: Outcome): string {
  const how = signal ? `signal ${signal}` : exitCode === null ? '' : `exit code ${exitCode}`;
  switch (status) {
    case 'ok':
      return 'succeeded';
    case 'running':
      return 'is running';
    case 'skipped':
      return 'was skipped';
    case 'failed':
      return how ? `failed with ${how}` : 'could not start';
    case 'timeout':
      return `hit its timeout after ${formatDuration(durationMs ?? 0)}${how && ` (${how})`}`;
    case 'interrupted':
      return cause?.kind === 'killed' ? `was ${causeInWords(cause)}` : `was interrupted${how && ` (${how})`}`;
  }
}

export function pauseInWords({ user, until, reason, isShared }: Pause): string {
  const end = until === null ? '' : ` until ${localTime(until)}`;
  return `paused by ${user}${isShared ? ' in the fleet' : ''}${end}${reason ? `: ${reason}` : ''}`;
}

const runInWords = ({ id, host }: Blocker): string => (host ? `run ${id} of the fleet, on ${host}` : `run ${id}`);

function stillRunning(blocker: Blocker): string {
  const start = blocker.startedAt === undefined ? '' : `, started ${localTime(blocker.startedAt)}`;
  return `${runInWords(blocker)}${start}, is still running`;
}

function shortfallInWords(shortfall: Shortfall): string {
  if (shortfall.kind === 'off') return 'which is turned off';
  if (shortfall.kind === 'no success yet') return 'which has not succeeded yet';
  if (shortfall.kind === 'no success for the slot') return 'which has not succeeded for that slot';
  return `whose run ${shortfall.id}${shortfall.isOfFleet ? ' of the fleet' : ''} ${outcomeInWords(shortfall.outcome)}`;
}

/** The `reason` of a run. The wording of a cause that a run only waits for follows "waits for". */
export function causeInWords(cause: Cause): string {
  if ('sentence' in cause) return cause.sentence;
  switch (cause.kind) {
    case 'overlap':
      return stillRunning(cause.blocker);
    case 'lock': {
      const { lock, blocker } = cause;
      return `the ${blocker.host ? "fleet's " : ''}lock ${lock}, held by ${jobTitle(blocker)} (${runInWords(blocker)})`;
    }
    case 'lock queue':
      return `the lock ${cause.lock}, after ${jobTitle(cause.rival)}${cause.isOnDemand ? ' on demand' : ''}`;
    case 'seat':
      return `a free seat under rc_max_jobs=${cause.maxJobs}`;
    case 'turn':
      return `its turn, after ${jobTitle(cause.before)}`;
    case 'after':
      return `${cause.jobs.map(jobTitle).join(' and ')} to succeed`;
    case 'window':
      return `the window ${windowInWords(cause.window)}`;
    case 'jitter':
      return `its jitter to pass, at ${localTime(cause.until)}`;
    case 'unconfirmed pause':
      return "the fleet's word on whether it is still paused";
    case 'no fleet':
      return "the fleet's database";
    case 'fleet restored':
      return "the other hosts to tell the fleet's restored database what has run";
    case 'pause':
    case 'late before pause':
      return pauseInWords(cause.pause);
    case 'late': {
      const wait = cause.waitedFor ? `, after waiting for ${waitInWords(cause.waitedFor)}` : '';
      return `${formatDuration(cause.lateMs)} late, which is more than catchup= allows${wait}`;
    }
    case 'after failed':
      return `it comes after ${jobTitle(cause.job)}, ${shortfallInWords(cause.shortfall)}`;
    case 'not now':
      return `it said "not now" with exit code ${cause.exitCode}`;
    case 'deferred':
      return `it said "later" with exit code ${cause.exitCode}`;
    case 'unscheduled':
      return 'the job is no longer scheduled';
    case 'retimed':
      return `its time was changed after this slot had passed, and before that of ${localTime(cause.dropped)} had come`;
    case 'history lost':
      return 'the history was lost before its result was stored, so it may not have run';
    case 'grant lapsed':
      return 'it could not start in its turn';
    case 'replay':
      return 'it is on record already, as the clock has shown this time before';
    case 'timeout':
      return `its timeout of ${formatDuration(cause.timeoutMs)} ran out`;
    case 'timeout of orphan':
      return 'ended by a later tick, as its rc had died';
    case 'orphan':
      return 'the rc that ran this ended first, so the result is not known';
    case 'result lost':
      return 'the history is from a time when this was running, so its result is not known';
    case 'stopped':
      return 'its rc was told to stop';
    case 'killed':
      return `killed by ${cause.by}`;

    case 'setup':
      return 'rc could not set the run up';
    case 'by a tick':
      return 'started by a tick, on request';
    case 'from the page':
      return 'started from the page';
  }
}

/** What follows "waits for". */
export function waitInWords(cause: Cause): string {
  return cause.kind === 'overlap' && 'blocker' in cause ? `${runInWords(cause.blocker)} to end` : causeInWords(cause);
}

/** What keeps a run on demand from starting, as a sentence of its own. */
export function obstacleInWords(cause: KnownCause): string {
  switch (cause.kind) {
    case 'lock':
      return cause.blocker.host
        ? `it needs ${causeInWords(cause)}`
        : `the lock ${cause.lock} is held by ${jobTitle(cause.blocker)}, whose ${stillRunning(cause.blocker)}`;
    case 'lock queue':
      return `${jobTitle(cause.rival)} has waited longer for a lock`;
    case 'no fleet':
      return cause.error === null
        ? 'it needs the fleet, and rc_fleet_url is not set'
        : `${cause.error}, so it could overlap a run on another host`;
    case 'grant lapsed':
      return 'the fleet refused, so it could overlap a run on another host';
    default:
      return causeInWords(cause);
  }
}
