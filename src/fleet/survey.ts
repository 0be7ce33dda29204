// The problems and the jobs of all hosts, for --fleet. Silent hosts and failing fleet jobs come straight from the
// database, and the rest from what each host told at its last tick.

import type { Failure } from '../coordination/coordinator.ts';
import { quietly, Status } from '../errors.ts';
import { subjectKey } from '../history/alerting/incidents.ts';
import type { Instance } from '../instance/instance.ts';
import { rcCommand } from '../instance/locations.ts';
import { DESERTED_JOB, desertedCase, SILENT_HOST, silentHostCase } from '../problems/of-fleet.ts';
import { FAILING_JOB, failureCase } from '../problems/of-jobs.ts';
import { NO_TICKS } from '../problems/of-scheduler.ts';
import type { Outlook } from '../problems/outlook.ts';
import { explained, type Problem, saying, symptomOf } from '../problems/problem.ts';
import type { Survey } from '../problems/survey.ts';
import { daysOf, type Trend, trendPeriod } from '../problems/trend.ts';
import { pauseInWords } from '../schedule/cause-words.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobNameOf, titler } from '../schedule/job-name.ts';
import type { ShownJob } from '../schedule/jobs.ts';
import { DEFAULT_OPTIONS } from '../schedule/options.ts';
import { everyPattern, parsePattern } from '../schedule/pattern.ts';
import { type Pause, pausesOf } from '../schedule/pauses.ts';
import { onlySlot, slotsAfter } from '../schedule/slots.ts';
import { daysOfNumbers } from '../text/days.ts';
import { MINUTE, parseDuration } from '../text/time.ts';
import { failureInFleet } from './coordinator.ts';
import { fleetRunGroups } from './job-runs.ts';
import { type FleetHost, type FleetState, readFleetState } from './queries.ts';
import { visitFleet } from './visit.ts';

export type Fleet = FleetState<Problem>;
type FleetJob = Fleet['jobs'][number];

export interface HostSummary extends FleetHost {
  problems: Problem[];
}

const SILENT_MS = 10 * MINUTE;

export function hostSummaries({ locations }: Instance, { hosts, now }: Fleet): HostSummary[] {
  return hosts.map((one) => ({
    ...one,
    problems: [
      ...(now - one.lastTick > SILENT_MS
        ? [
            {
              ...explained(symptomOf(SILENT_HOST, silentHostCase(rcCommand(locations), one, now - one.lastTick))),
              isShared: true,
            },
          ]
        : []),
      ...one.problems.filter(({ isShared }) => !isShared).map((problem) => ({ ...problem, host: one.host })),
    ],
  }));
}

function shownJob(
  titleOf: (job: JobName) => string,
  { job, host, holders, cron, atMs, timezone, enabled, delayMs, isFleetJob, exceptedDays }: FleetJob,
): ShownJob {
  const [pkg = '', section = ''] = job.split(':');
  const every = parseDuration(/^@every (\S+)/.exec(cron ?? '')?.[1] ?? '');
  // A host with a later release may have a pattern that this one cannot read.
  const pattern =
    cron === null ? null : (quietly(() => (every ? everyPattern(cron, every, atMs) : parsePattern(cron))) ?? null);
  return {
    ...DEFAULT_OPTIONS,
    package: pkg,
    section,
    title: titleOf({ package: pkg, section }),
    host,
    holders,
    heldBy: null,
    excepted: exceptedDays && daysOfNumbers(exceptedDays),
    pattern,
    atMs,
    tz: timezone,
    enabled,
    delayMs,
    isFleetJob,
  };
}

const titlerOf = ({ jobs }: Fleet): ReturnType<typeof titler> => titler(jobs.map(({ job }) => jobNameOf(job)));

/** Each host's own pauses, with its name beside the user's. */
function pausesByHost({ hosts }: Fleet): Map<string, Pause[]> {
  return new Map(
    hosts.map(({ host, pauses }) => [host, pauses.map((one) => ({ ...one, user: `${one.user} on ${host}` }))]),
  );
}

export function fleetOutlooks(fleet: Fleet, count: number): Outlook[] {
  const [{ jobs, hosts, pauses, now }, own] = [fleet, pausesByHost(fleet)];
  const titleOf = titlerOf(fleet);
  return jobs.map((one) => {
    const job = shownJob(titleOf, one);
    const onHosts = one.holders.map((host) => pausesOf(own.get(host) ?? [], job, now).at(-1));
    const pause = pausesOf(pauses, job, now).at(-1) ?? (onHosts.every(Boolean) ? onHosts[0] : undefined);
    const waitsFor = hosts.find(({ host, waiting }) => (one.host ?? host) === host && waiting[one.job])?.waiting[
      one.job
    ];
    const from = Math.max(now, pause ? (pause.until ?? Number.POSITIVE_INFINITY) - 1 : now) - job.delayMs;
    const timing = job.pattern && { ...job, pattern: job.pattern };
    const slots = job.enabled && timing && Number.isFinite(from) ? slotsAfter(timing, from, count) : [];
    const next = slots.map((slot) => slot + job.delayMs);
    const date = timing && onlySlot(timing);
    const isDone = typeof date === 'number' && (one.last?.scheduledFor ?? 0) >= date;
    const calm = isDone ? 'done' : 'idle';
    return {
      job,
      state: one.running ? 'running' : !job.enabled ? 'disabled' : pause ? 'paused' : waitsFor ? 'waiting' : calm,
      reason: pause ? pauseInWords(pause) : waitsFor ? `waits for ${waitsFor}` : null,
      running: one.running ?? undefined,
      last: one.last ?? undefined,
      claim: undefined,
      next,
    };
  });
}

export function fleetSurvey(instance: Instance, fleet: Fleet): Survey {
  const { hosts, jobs, now, pauses } = fleet;
  const { locations, settings } = instance;
  const titleOf = titlerOf(fleet);
  const none = symptomOf(NO_TICKS, {
    since: now,
    explain: saying('no host has ticked in this fleet', `${rcCommand(locations)} tick`),
  });
  const failing = (failure: Failure): Problem =>
    explained(symptomOf(FAILING_JOB, failureCase(instance, failure, true, now)));
  const problems = [
    ...(hosts.length === 0 ? [explained(none)] : []),
    ...jobs.flatMap(({ shared, enabled }) =>
      enabled && shared.failure ? failing(failureInFleet(shared, shared.failure)) : [],
    ),
    ...fleet.deserted
      .map(({ job, since }) =>
        symptomOf(DESERTED_JOB, desertedCase(rcCommand(locations), { ...jobNameOf(job), since })),
      )
      .flatMap((symptom) => ((symptom.from ?? 0) <= now ? explained(symptom) : [])),
    ...hostSummaries(instance, fleet).flatMap((host) => host.problems),
    ...new Map(
      hosts
        .flatMap((host) => host.problems.filter(({ isShared, kind }) => isShared && kind !== 'failing'))
        .map((problem) => [subjectKey(problem), problem]),
    ).values(),
  ];
  return {
    now,
    lastTick: hosts.length > 0 ? Math.max(...hosts.map(({ lastTick }) => lastTick)) : null,
    problems,
    jobs: jobs.flatMap((one) => {
      const { pattern, ...job } = shownJob(titleOf, one);
      return job.enabled && pattern
        ? { job: { ...job, pattern }, health: undefined, lastRun: one.last ?? undefined }
        : [];
    }),
    pauses: [pauses, ...pausesByHost(fleet).values()].flatMap((events) =>
      events.filter((pause) => pausesOf(events, pause, now).includes(pause)),
    ),
    notices: [],
    status: problems.length > 0 ? Status.problem : Status.ok,
    fleet: { name: settings.fleet?.name ?? '', hosts: hosts.length },
  };
}

/** Ephemeral hosts that have fallen silent are left out, also before a tick has taken them out. */
export async function lookAtFleet(instance: Instance, now?: number): Promise<Fleet> {
  const fleet = await visitFleet(instance, readFleetState<Problem>, now);
  const gone = fleet.hosts.filter(({ isEphemeral, lastTick }) => isEphemeral && fleet.now - lastTick > SILENT_MS);
  const isGone = (name: string | null): boolean => gone.some(({ host }) => host === name);
  const deserted = fleet.jobs.filter(
    ({ isFleetJob, holders }) => isFleetJob && holders.length > 0 && holders.every(isGone),
  );
  return {
    ...fleet,
    hosts: fleet.hosts.filter(({ host }) => !isGone(host)),
    jobs: fleet.jobs.filter((job) => !isGone(job.host) && !deserted.includes(job)),
    deserted: [
      ...fleet.deserted,
      ...deserted.map(({ job }) => ({ job, since: Math.max(...gone.map(({ lastTick }) => lastTick)) })),
    ],
  };
}

export async function fleetTrends(instance: Instance, { jobs, lastTick, now }: Survey): Promise<Trend[]> {
  const shown = jobs.map(({ job }) => job);
  const groups = await visitFleet(instance, (connection) => fleetRunGroups(connection, shown, trendPeriod(now)));
  return jobs.map((summary, i) => ({
    ...summary,
    days: daysOf(summary.job, groups[i] ?? [], lastTick, now),
    lastFailure: undefined,
  }));
}
