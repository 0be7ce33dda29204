// The history as a run on demand uses it: whatever goes wrong with it, the run goes ahead.

import { accessSync, constants } from 'node:fs';
import { createDelivery } from '../alerts/delivery.ts';
import { reviewIncidents } from '../alerts/incidents.ts';
import { codeOf } from '../errors.ts';
import type { Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import { noteDamage } from '../history/damage.ts';
import { type History, historyFailure, openHistory, openHistoryToRead } from '../history/database.ts';
import type { Incident } from '../history/incidents.ts';
import { liveRuns, reapRuns } from '../history/liveness.ts';
import { createRecorder } from '../history/recorder.ts';
import { beginRun, type OpenRun } from '../history/runs.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { isNested } from '../instance/nesting.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { loadTimetable } from '../schedule/jobs.ts';
import { currentAccount } from '../system/accounts.ts';
import type { Owner } from '../system/owners.ts';
import { printWarning } from '../system/streams.ts';

export interface RecordedRun {
  onStart?: Supervision['onStart'];
  /** Returns the run's id, if it is in the history with its output. */
  finish(result: Result): number | undefined;
}

export interface RunRequest extends JobName {
  user: string;
  isPeriodic: boolean;
  timeoutMs: number | null;
}

export interface Recording {
  /** Begins a run, unless the job is periodic and already running. */
  begin(wanted: RunRequest): RecordedRun | { blocker: OpenRun } | { refusal: string };
  /** Sends the recovery notices that the runs have earned, and closes the history. */
  close(): Promise<void>;
}

export const UNRECORDED: RecordedRun = { finish: () => undefined };

function isClosedToCaller({ state }: Locations): boolean {
  try {
    accessSync(state, constants.W_OK | constants.X_OK);
    return false;
  } catch (error) {
    return codeOf(error) === 'EACCES';
  }
}

export function createRecording(instance: Instance, owner: Owner): Recording {
  const { locations } = instance;
  let history: History | undefined;
  let hasFailed = false;
  /** The history is another user's, so this rc can neither see a job's runs nor be seen by the ticks. */
  let isShutOut = false;
  const mended = new Set<string>();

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

  const begin = (open: History, wanted: RunRequest): ReturnType<Recording['begin']> => {
    const { user, isPeriodic, timeoutMs } = wanted;
    const job = { package: wanted.package, section: wanted.section };
    const [blocker] = reapRuns(open, Date.now(), job).live;
    if (blocker && isPeriodic) return { blocker };
    const start = {
      ...job,
      trigger: 'manual',
      scheduledFor: null,
      startedAt: Date.now(),
      missed: 0,
      attempt: 1,
      user,
    } as const;
    const recorder = createRecorder(open, beginRun(open, start, owner, timeoutMs));
    return {
      onStart: (shell, output) => attempt(() => recorder.onStart(shell, output)),
      finish(result) {
        if (isPeriodic && result.status === 'ok') mended.add(jobKey(job));
        return attempt(() => recorder.finish(result, Date.now()).id);
      },
    };
  };

  /** A history that cannot be written may still tell that the job is running. */
  const readBlocker = (job: JobName): OpenRun | undefined => {
    let reader: History | undefined;
    try {
      reader = openHistoryToRead(locations);
      return liveRuns(reader, job)[0];
    } catch {
      return undefined;
    } finally {
      reader?.close();
    }
  };

  return {
    begin(wanted) {
      const begun = hasFailed ? undefined : attempt((open) => open.write(() => begin(open, wanted)));
      if (isShutOut && wanted.isPeriodic) {
        const advice = `run it as the owner of ${locations.state}, or from a section without -u`;
        return {
          refusal: `${currentAccount().name} may not use the history, so this periodic job could overlap itself; ${advice}`,
        };
      }
      const blocker = !begun && wanted.isPeriodic ? readBlocker(wanted) : undefined;
      return begun ?? (blocker ? { blocker } : UNRECORDED);
    },
    async close() {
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
