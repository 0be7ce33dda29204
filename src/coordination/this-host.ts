// The coordinator of a host that is in no fleet. Its ledger also serves the host's own jobs in a fleet.

import type { History } from '../history/database.ts';
import { forgetFleet } from '../history/fleet-cache.ts';
import { readGivenUp } from '../history/given-up.ts';
import { readJob } from '../history/jobs.ts';
import { readMarkGroup } from '../history/marks.ts';
import { comparedWithRunByHand } from '../history/records/by-hand.ts';
import { failingJobs, type Health, healthOf } from '../history/records/health.ts';
import { openRuns } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import { countOverlaps, findRun, lastAttempt, latestSuccess } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import type { Prerequisite } from '../schedule/facts.ts';
import { type JobName, jobNameOf, nameOf } from '../schedule/job-name.ts';
import { MAX_SETBACK_MS } from '../schedule/place.ts';
import { outputTail } from '../system/output-lines.ts';
import type { Coordinator, Failure, Ledger, TickLink } from './coordinator.ts';

export const TAIL_LINES = 10;

function progressOf(history: History, job: JobName, slot: number, now: number): Prerequisite {
  const success = latestSuccess(history, job);
  // A slot far in the future was run under a wrong clock.
  const isFromTheFuture = (success?.scheduledFor ?? 0) > now + MAX_SETBACK_MS;
  if (success && !isFromTheFuture && (success.finishedAt ?? 0) >= slot) return { kind: 'met' };
  const state = readJob(history, job);
  if (!state || state.settledUntil < slot || state.claim || liveRuns(history, job).length > 0)
    return { kind: 'pending' };
  const attempt = lastAttempt(history, job, slot);
  if (attempt && (attempt.scheduledFor ?? 0) <= now + MAX_SETBACK_MS) return failedWith(attempt, false);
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
    retryOf(job) {
      if (openRuns(history, job).some(({ trigger }) => trigger === 'retry')) return { kind: 'running' };
      const claim = readJob(history, job)?.claim;
      return claim?.trigger === 'retry' ? { kind: 'waiting', due: claim.due } : undefined;
    },
    overlapped: () => Array.from(readMarkGroup(history, 'overlapped'), ([key, slot]) => ({ ...jobNameOf(key), slot })),
    overlaps: (job, from, to) => countOverlaps(history, job, from, to),
    progress: (job, slot, now) => progressOf(history, job, slot, now),
  };
}

const NO_LINK: TickLink = {
  due: Promise.resolve(null),
  claimAgain: async () => [],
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
    faults: () => ({
      outage: undefined,
      forwarding: undefined,
      desertedJobs: [],
      silentHosts: [],
      sharedName: undefined,
      differingRows: [],
    }),
    beginTick({ instance }, { isConfAway }) {
      // A slip in rc.conf, or a deploy, does not take the host out of its fleet.
      if (instance.settings.faults.length === 0 && !isConfAway) forgetFleet(history);
    },
    previewClaims: () => [],
    linkForTick: async () => NO_LINK,
    linkOnDemand: async () => NO_LINK,
  };
}
