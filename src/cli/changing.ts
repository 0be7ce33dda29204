import { type Applied, applyChange, type Change } from '../editing/change.ts';
import { Status } from '../errors.ts';
import type { History } from '../history/database.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { commandLine, type Instance } from '../instance/instance.ts';
import { jobTitle } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { covers, type Scope } from '../schedule/pauses.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import type { CommonFlags } from './flags.ts';
import { openInstance, writingHistory } from './open.ts';

// What the commands that change jobs have in common.

export type ChangeFlags = CommonFlags & { now?: number };

export async function changeJobs(
  flags: ChangeFlags,
  plan: (instance: Instance, timetable: Timetable, history: History, now: number) => Change,
  tell: (applied: Applied, history: History, now: number) => void,
): Promise<number> {
  const { locations } = await openInstance(flags);
  const now = flags.now ?? Date.now();
  return writingHistory(locations, async (history) => {
    tell(
      await applyChange(history, now, (instance, timetable) => plan(instance, timetable, history, now)),
      history,
      now,
    );
    return Status.ok;
  });
}

export function printChangedFiles({ changes }: Applied): void {
  for (const { to } of changes) if (to) print(`Changed ${printable(to)}.\n`);
}

export function printRunsGoingOn(instance: Instance, history: History, scope: Scope): void {
  for (const live of liveRuns(history).filter((one) => covers(scope, one))) {
    print(`Run ${live.id} of ${jobTitle(live)} goes on; "${commandLine(instance, 'kill')} ${live.id}" ends it.\n`);
  }
}
