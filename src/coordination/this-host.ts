// The coordinator of a host that is in no fleet. Its ledger also serves the host's own jobs in a fleet.

import type { History } from '../history/database.ts';
import { forgetFleet } from '../history/fleet-cache.ts';
import { readGivenUp } from '../history/given-up.ts';
import { readJob } from '../history/jobs.ts';
import { comparedWithRunByHand } from '../history/records/by-hand.ts';
import { failingJobs, type Health, healthOf } from '../history/records/health.ts';
import { openRuns } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import { findRun, lastAttempt, latestSuccess } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { Prerequisite } from '../schedule/facts.ts';
import { type JobName, nameOf } from '../schedule/job-name.ts';
import { outputTail } from '../system/output-lines.ts';
import type { Coordinator, Failure, Ledger, TickLink } from './coordinator.ts';

export const TAIL_LINES = 10;

function progressOf(history: History, job: JobName, slot: number): Prerequisite {
  const success = latestSuccess(history, job);
  if (success && (success.scheduledFor ?? success.startedAt) >= slot) return { kind: 'met' };
  const state = readJob(history, job);
  if (!state || state.settledUntil < slot || state.claim || liveRuns(history, job).length > 0)
    return { kind: 'pending' };
  const attempt = lastAttempt(history, job, slot);
  if (attempt) return failedWith(attempt, false);
  // That slot was before the job had this time, so its latest result has to do.
  const isWell = success && healthOf(history, job)?.failedRuns === 0;
  return isWell ? { kind: 'met' } : { kind: 'failed', shortfall: { kind: 'no success yet' } };
}

export function failedWith({ id, status, exitCode, signal, durationMs, cause }: Run, isOfFleet: boolean): Prerequisite {
  return {
    kind: 'failed',
    shortfall: { kind: 'run', id, isOfFleet, outcome: { status, exitCode, signal, durationMs, cause } },
  };
}

export function hostLedger(history: History): Ledger {
  const failureOf = (health: Health): Failure => ({
    ...nameOf(health),
    since: health.failingSince,
    failedRuns: health.failedRuns,
    runId: health.lastRun,
    details: (mask) => ({
      run: findRun(history, health.lastRun),
      byHand: comparedWithRunByHand(history, findRun(history, health.lastRun)),
      output: outputTail(readOutput(history, health.lastRun), TAIL_LINES, mask),
    }),
  });
  return {
    isShared: false,
    timeAt: (now) => now,
    failures: () => failingJobs(history).map(failureOf),
    givenUp: () => readGivenUp(history),
    results: (job) => healthOf(history, job) ?? { failedSlots: 0, lastSuccessAt: null },
    isRetrying: (job) =>
      [...openRuns(history, job), readJob(history, job)?.claim].some((one) => one?.trigger === 'retry'),
    progress: (job, slot) => progressOf(history, job, slot),
  };
}

const NO_LINK: TickLink = {
  due: Promise.resolve(null),
  learnPauses: async () => {},
  ask: async () => ({ kind: 'blocked', cause: { kind: 'no fleet', error: null } }),
  share: async () => {},
  close: async () => {},
};

export function thisHost(history: History): Coordinator {
  const ledger = hostLedger(history);
  return {
    ledgers: [ledger],
    ledgerOf: () => ledger,
    faults: () => ({ outage: undefined, silentHosts: [], sharedName: undefined, differingRows: [] }),
    beginTick({ instance }, { isConfAway }) {
      // A slip in rc.conf, or a deploy, does not take the host out of its fleet.
      if (instance.settings.faults.length === 0 && !isConfAway) forgetFleet(history);
    },
    previewClaims: () => [],
    linkForTick: async () => NO_LINK,
    linkOnDemand: async () => NO_LINK,
  };
}
