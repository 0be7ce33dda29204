// The history as a run on demand uses it: whatever goes wrong with it, the run goes ahead.

import { createDelivery } from '../alerts/delivery.ts';
import { reviewRecoveries } from '../alerts/incidents.ts';
import type { Result } from '../executor/executor.ts';
import type { Supervision } from '../executor/shell.ts';
import { noteDamage } from '../history/damage.ts';
import { type History, historyFailure, openHistory, openHistoryToRead } from '../history/database.ts';
import { cancelRetry } from '../history/jobs.ts';
import { createRecorder } from '../history/recorder.ts';
import { beginRun, isLive, type OpenRun, openRuns, reapRuns } from '../history/runs.ts';
import type { Instance } from '../instance/instance.ts';
import { isNested } from '../instance/nesting.ts';
import type { JobName } from '../schedule/job-name.ts';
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
  begin(wanted: RunRequest): RecordedRun | { blocker: OpenRun };
  /** Sends the recovery notices that the runs have earned, and closes the history. */
  close(): Promise<void>;
}

export const UNRECORDED: RecordedRun = { finish: () => undefined };

export function createRecording(instance: Instance, owner: Owner): Recording {
  const { locations } = instance;
  let history: History | undefined;
  let hasFailed = false;
  let hasPeriodicSuccess = false;

  const attempt = <T>(work: (open: History) => T): T | undefined => {
    try {
      history ??= openHistory(locations, 'onDemand');
      return work(history);
    } catch (error) {
      noteDamage(locations, error);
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
        const mendsJob = isPeriodic && result.status === 'ok';
        hasPeriodicSuccess ||= mendsJob;
        return attempt(() => recorder.finish(result, Date.now(), () => mendsJob && cancelRetry(open, job)).id);
      },
    };
  };

  /** A history that cannot be written may still tell that the job is running. */
  const readBlocker = (job: JobName): OpenRun | undefined => {
    let reader: History | undefined;
    try {
      reader = openHistoryToRead(locations);
      return openRuns(reader, job).find(isLive);
    } catch {
      return undefined;
    } finally {
      reader?.close();
    }
  };

  return {
    begin(wanted) {
      const begun = hasFailed ? undefined : attempt((open) => open.write(() => begin(open, wanted)));
      const blocker = !begun && wanted.isPeriodic ? readBlocker(wanted) : undefined;
      return begun ?? (blocker ? { blocker } : UNRECORDED);
    },
    async close() {
      if (hasPeriodicSuccess && !hasFailed && !isNested()) {
        const failures = await attempt((open) => {
          const delivery = createDelivery(open, instance, owner);
          reviewRecoveries(open, instance, Date.now());
          delivery.dispatch(Date.now());
          return delivery.settle();
        });
        for (const failure of failures ?? []) printWarning(failure);
      }
      history?.close();
    },
  };
}
