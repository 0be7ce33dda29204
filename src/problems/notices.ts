import type { Sources } from '../coordination/coordinator.ts';
import type { Notice } from '../history/alerting/notices.ts';
import { NO_JOB } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import { latestSuccess } from '../history/records/queries.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { rcCommand } from '../instance/locations.ts';
import { jobTitle, rerunCommand } from '../schedule/job-name.ts';
import { titled } from '../schedule/jobs.ts';
import { localTime } from '../system/local-time.ts';

// Notices as people see them.

export interface ShownNotice extends Notice {
  /** Commands to run next. */
  next: string[];
}

/** Whether the job has succeeded since it lost the run, so that nobody need make up for it. */
export const isMadeUp = (history: History, notice: Notice): boolean =>
  notice.kind === 'skipped' && (latestSuccess(history, notice)?.startedAt ?? 0) >= notice.at;

export function shownNotice({ history, instance, timetable }: Sources, stored: Notice): ShownNotice {
  if (stored.kind === 'restored')
    return { ...stored, ...NO_JOB, next: [`${rcCommand(instance.locations)} report --fleet`] };
  const notice = titled(timetable, stored);
  if (isMadeUp(history, notice))
    return { ...notice, message: `it lost its slot of ${localTime(notice.about)}, and has succeeded since`, next: [] };
  const next =
    notice.kind === 'gone'
      ? `${rcCommand(instance.locations)} history ${jobTitle(notice)}`
      : rerunCommand(instance, notice);
  return { ...notice, message: maskFor(instance)(notice.message), next: [next] };
}
