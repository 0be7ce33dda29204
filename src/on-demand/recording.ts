// The history as a run on demand uses it: whatever goes wrong with it, the run goes ahead.

import { accessSync, constants } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { reviewIncidents } from '../alerts/incidents.ts';
import { codeOf } from '../errors.ts';
import type { Supervision } from '../executor/shell.ts';
import type { Incident } from '../history/alerting/incidents.ts';
import { type History, historyFailure, openHistory, openHistoryToRead } from '../history/database.ts';
import { noteFleetKey } from '../history/forwarding.ts';
import type { RunEnd } from '../history/records/life-cycle.ts';
import { beginRun } from '../history/records/life-cycle.ts';
import { liveRuns, reapRuns } from '../history/records/liveness.ts';
import { createRecorder } from '../history/records/recorder.ts';
import { noteWaiter, removeWaiter } from '../history/records/waiters.ts';
import { noteDamage } from '../history/recovery/damage.ts';
import { renewLastTick } from '../history/recovery/last-tick.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { callingSections, isNested } from '../instance/nesting.ts';
import { jobKey } from '../schedule/job-name.ts';
import { isFleetLock } from '../schedule/options.ts';
import type { Table } from '../schedule/table.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { currentAccount } from '../system/accounts.ts';
import type { Output } from '../system/capture.ts';
import type { Owner } from '../system/owners.ts';
import { printWarning } from '../system/streams.ts';
import type { FleetLeave } from './fleet.ts';
import type { Obstacle, RunRequest, Wish } from './obstacles.ts';
import { obstacleTo } from './obstacles.ts';

export interface RecordedRun {
  onStart?: Supervision['onStart'];
  /** The result, as interrupted if `rc kill` has ended the run. */
  unlessKilled<End extends RunEnd>(end: End): End;
  /** Returns the run's id, if it is in the history with its output. */
  finish(result: RunEnd & { output: Output }): number | undefined;
}

type Beginning = RecordedRun | { obstacle: Obstacle } | { refusal: string };

export interface Recording {
  /** Begins a run, unless something is in its way. */
  begin(wanted: RunRequest): Promise<Beginning>;
  /** Call after each run. */
  share(): Promise<void>;
  /** Sends the recovery notices that the runs have earned, and closes the history. */
  close(): Promise<void>;
}

/** Set by rc serve. The sections inherit it, but an rc that they call is nested. */
const origin = process.env.RC_FROM_PAGE && !isNested() ? 'started from the page' : null;

export const UNRECORDED: RecordedRun = { unlessKilled: (end) => end, finish: () => undefined };

function isClosedToCaller({ state }: Locations): boolean {
  try {
    accessSync(state, constants.W_OK | constants.X_OK);
    return false;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

export function createRecording(instance: Instance, table: Table, owner: Owner): Recording {
  const { locations } = instance;
  let history: History | undefined;
  let hasFailed = false;
  /** The history is another user's, so this rc can neither see a job's runs nor be seen by the ticks. */
  let isShutOut = false;
  const mended = new Set<string>();
  let hasRunJob = false;

  const attempt = <T>(work: (open: History) => T): T | undefined => {
    try {
      history ??= openHistory(locations, 'onDemand');
      return work(history);
    } catch (error) {
      noteDamage(locations, error);
      isShutOut = isClosedToCaller(locations);
      // Nested calls under -u meet this every time, and can do nothing about it.
      if (!hasFailed && !isNested())
        printWarning(historyFailure(locations, 'write', error, 'going on without a full record'));
      hasFailed = true;
      return undefined;
    }
  };

  /** An empty `fleetKey` only asks whether the way is free on this host. */
  const begin = (open: History, wanted: RunRequest, fleetKey?: string): Beginning => {
    const { user, isPeriodic, timeoutMs } = wanted;
    const job = { package: wanted.package, section: wanted.section };
    reapRuns(open, Date.now(), job);
    const obstacle = obstacleTo(open, table, wanted, owner);
    if (obstacle && wanted.waits && !obstacle.hopeless) {
      noteWaiter(open, {
        owner,
        job: jobKey(job),
        since: Date.now(),
        locks: wanted.locks,
        callers: callingSections(),
        blocker: obstacle.shell,
      });
    } else if (wanted.waits) removeWaiter(open, owner, jobKey(job));
    if (obstacle) return { obstacle };
    if (fleetKey === '') return UNRECORDED;
    const start = {
      ...job,
      trigger: 'manual',
      scheduledFor: null,
      startedAt: Date.now(),
      missed: 0,
      attempt: 1,
      user,
    } as const;
    const run = beginRun(open, start, owner, timeoutMs, wanted.locks);
    if (fleetKey) noteFleetKey(open, run, fleetKey, run.startedAt);
    const recorder = createRecorder(open, run);
    return {
      onStart: (shell, output) => attempt(() => recorder.onStart(shell, output)),
      unlessKilled: recorder.unlessKilled,
      finish(result) {
        hasRunJob ||= isPeriodic;
        if (isPeriodic && result.status === 'ok') mended.add(jobKey(job));
        return attempt(() => recorder.finish({ ...result, reason: result.reason ?? origin }, Date.now()).id);
      },
    };
  };

  /** A history that cannot be written may still tell that the job is running. */
  const readObstacle = (wish: Wish): Obstacle | undefined => {
    let reader: History | undefined;
    try {
      reader = openHistoryToRead(locations);
      return obstacleTo(reader, table, wish, owner);
    } catch {
      return undefined;
    } finally {
      reader?.close();
    }
  };

  let fleet: FleetLeave | undefined;
  /** Without the history or the fleet, nothing could keep another host from running the job too. */
  const beginInFleet = async (wanted: RunRequest): Promise<Beginning> => {
    const settings = instance.settings.fleet;
    const free = settings ? attempt((open) => open.write(() => begin(open, wanted, ''))) : undefined;
    if (!settings || !free || !history)
      return {
        refusal: `it needs the fleet, and ${settings ? 'the history cannot be used' : 'rc_fleet_url is not set'}`,
      };
    if (free !== UNRECORDED) return free;
    fleet ??= (await import('./fleet.ts')).fleetLeave(instance, settings, history);
    const inherited = liveRuns(history)
      .filter((run) => callingSections().includes(run.shell ?? ''))
      .flatMap((run) => run.locks);
    const verdict = await fleet.ask(wanted, inherited);
    if (verdict.kind === 'taken' || verdict.kind === 'unreachable')
      return {
        refusal: `${'words' in verdict ? verdict.words : 'the fleet refused'}, so it could overlap a run on another host`,
      };
    // A nested call cannot see whether the other host waits for its caller in turn.
    const hopeless = isNested() ? 'this is a nested call, which does not wait for other hosts' : undefined;
    if (verdict.kind !== 'granted')
      return {
        obstacle: {
          words: verdict.kind === 'locked' ? `it needs ${verdict.words}` : verdict.words,
          shell: null,
          hopeless,
        },
      };
    return (
      attempt((open) => open.write(() => begin(open, { ...wanted, isPeriodic: true }, verdict.key))) ?? {
        refusal: 'the history cannot be used',
      }
    );
  };

  return {
    share: async () => fleet?.share(),
    async begin(wanted) {
      if (wanted.isFleetJob || wanted.locks.some(isFleetLock)) return beginInFleet(wanted);
      const begun = hasFailed ? undefined : attempt((open) => open.write(() => begin(open, wanted)));
      if (isShutOut && wanted.isPeriodic) {
        const advice = `run it as the owner of ${locations.state}, or from a section without -u`;
        return {
          refusal: `${currentAccount().name} may not use the history, so this periodic job could overlap itself; ${advice}`,
        };
      }
      const obstacle = !begun && wanted.isPeriodic ? readObstacle(wanted) : undefined;
      return begun ?? (obstacle ? { obstacle } : UNRECORDED);
    },
    async close() {
      await fleet?.close();
      if (history && hasRunJob && !hasFailed) renewLastTick(history);
      if (mended.size > 0 && instance.settings.channels.length > 0 && !hasFailed && !isNested()) {
        const failures = await attempt((open) => {
          const delivery = createDelivery(open, instance, owner, Date.now);
          const sources = { history: open, instance, timetable: loadTimetable(instance), now: Date.now() };
          // Bad news is left to the ticks.
          const mayEnd = (incident: Incident): boolean => mended.has(`${incident.package}:${incident.section}`);
          reviewIncidents({ ...sources, batch: owner, mayTell: () => false, mayEnd });
          delivery.dispatch();
          return delivery.settle();
        });
        for (const failure of failures ?? []) printWarning(failure);
      }
      history?.close();
    },
  };
}
