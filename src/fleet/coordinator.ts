// The coordinator of a host in a fleet. It reads the copy of the fleet's last answer, and only its links connect.

import type { Coordinator, Failure, FleetFaults, Ledger, Outage, Sources } from '../coordination/coordinator.ts';
import { failedWith, hostLedger, thisHost } from '../coordination/this-host.ts';
import type { History } from '../history/database.ts';
import { readFleetValue } from '../history/fleet-cache.ts';
import { readMark } from '../history/marks.ts';
import type { FleetSettings } from '../instance/configuration/settings.ts';
import type { Instance } from '../instance/instance.ts';
import type { Prerequisite } from '../schedule/facts.ts';
import { type JobName, jobKey, jobNameOf, nameOf } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { printable } from '../text/printable.ts';
import { SECOND } from '../text/time.ts';
import { noteNewcomers } from './newcomers.ts';
import { planFleetJobs } from './planning.ts';
import { sharedRowOf } from './row.ts';
import { type FleetView, fleetTime, fleetView, type SharedJob, sharedJob } from './view.ts';

function progressOf(view: FleetView | undefined, key: string, slot: number): Prerequisite {
  const shared = sharedJob(view, key);
  if (shared && Math.max(shared.successSlot ?? 0, shared.successAt ?? 0) >= slot) return { kind: 'met' };
  if (!shared || shared.mark < slot || isUnderWay(view, shared)) return { kind: 'pending' };
  if (shared.failure) return failedWith(shared.failure, true);
  // A mark that is no slot was set when the job got its time, so its latest result has to do.
  const isWell = shared.successSlot && shared.mark % SECOND !== 0;
  return isWell ? { kind: 'met' } : { kind: 'failed', shortfall: { kind: 'no success for the slot' } };
}

function isUnderWay(view: FleetView | undefined, shared: SharedJob | undefined): boolean {
  return Boolean(shared?.pending || view?.running.some((run) => run.job === shared?.job));
}

export function failureInFleet(
  { failedRuns, failingSince }: Pick<SharedJob, 'failedRuns' | 'failingSince'>,
  { tail, ...run }: NonNullable<SharedJob['failure']>,
): Failure {
  const details = (): ReturnType<Failure['details']> => ({ run, output: tail.map(printable) });
  return { ...nameOf(run), since: failingSince ?? run.startedAt, failedRuns, runId: run.id, details };
}

function fleetLedger(history: History): Ledger {
  const jobs = (): SharedJob[] => fleetView(history)?.jobs ?? [];
  const find = (job: JobName): SharedJob | undefined => sharedJob(fleetView(history), jobKey(job));
  return {
    isShared: true,
    timeAt: (now) => fleetTime(history, now),
    failures: () => jobs().flatMap((job) => (job.failure && !job.isOrphaned ? failureInFleet(job, job.failure) : [])),
    givenUp: () =>
      jobs().flatMap(({ job, givenUp }) => (givenUp ? { ...givenUp, ...jobNameOf(job), isReplay: false } : [])),
    results: (job) => ({ failedSlots: find(job)?.failedSlots ?? 0, lastSuccessAt: find(job)?.successAt ?? null }),
    retryOf(job) {
      const due = find(job)?.pending?.due;
      return due
        ? { kind: 'waiting', due }
        : isUnderWay(fleetView(history), find(job))
          ? { kind: 'running' }
          : undefined;
    },
    overlapped: () =>
      (fleetView(history)?.overlaps ?? []).map(({ job, slots }) => ({ ...jobNameOf(job), slot: Math.max(...slots) })),
    overlaps(job, from, to) {
      const { slots = [], blockers = [] } = fleetView(history)?.overlaps?.find((one) => one.job === jobKey(job)) ?? {};
      const within = blockers.filter((_, i) => (slots[i] ?? 0) > from && (slots[i] ?? 0) <= to);
      return { slots: within.length, runs: new Set(within).size };
    },
    progress: (job, slot) => progressOf(fleetView(history), jobKey(job), slot),
  };
}

function faultsOf({ history, timetable, now }: Sources, { host }: FleetSettings): FleetFaults {
  const view = fleetView(history);
  // A row that the fleet has not been offered yet may still take over.
  const refused = readFleetValue<Record<string, string | null>>(history, 'refused') ?? {};
  const differingRows = Object.entries(refused).flatMap(([key, own]) => {
    const job = timetable.jobs.get(key);
    const shared = sharedJob(view, key);
    const isStillRefused =
      job && isActive(job) && shared && !shared.isOrphaned && own === sharedRowOf(job, view) && own !== shared.row;
    return isStillRefused ? { job, fleets: shared.row, own, since: readMark(history, `differing:${key}`) ?? now } : [];
  });
  return {
    outage: readFleetValue<Outage>(history, 'outage'),
    forwarding: readFleetValue<Outage>(history, 'forwarding'),
    desertedJobs: (view?.deserted ?? []).map(({ job, since }) => ({
      ...jobNameOf(job),
      since: since - fleetTime(history, 0),
    })),
    silentHosts: (view?.silent ?? []).map((one) => ({ ...one, silentMs: fleetTime(history, now) - one.lastTick })),
    sharedName: view?.isNameShared ? host : undefined,
    differingRows,
  };
}

export function coordinatorFor(history: History, instance: Instance): Coordinator {
  const settings = instance.settings.fleet;
  if (!settings) return thisHost(history);
  const own = hostLedger(history);
  const shared = fleetLedger(history);
  return {
    ledgers: [own, shared],
    ledgerOf: (job) => (job.isFleetJob ? shared : own),
    faults: (sources) => faultsOf(sources, settings),
    beginTick: noteNewcomers,
    previewClaims: (sources) => planFleetJobs(sources, '').flatMap(({ due }) => due ?? []),
    linkForTick: async (tick) => (await import('./tick-link.ts')).linkForTick(tick, await tick.sources(), settings),
    linkOnDemand: async () =>
      (await import('./demand-link.ts')).linkOnDemand(sourcesOf(history, instance, Date.now()), settings),
  };
}

export function sourcesOf(
  history: History,
  instance: Instance,
  now: number,
  timetable = loadTimetable(instance),
): Sources {
  return { history, instance, timetable, coordinator: coordinatorFor(history, instance), now };
}
