import type { Sources } from '../coordination/coordinator.ts';
import type { Notice } from '../history/alerting/notices.ts';
import { maskFor } from '../instance/configuration/secrets.ts';
import { rcCommand } from '../instance/locations.ts';
import { jobTitle, rerunCommand } from '../schedule/job-name.ts';
import { titled } from '../schedule/jobs.ts';

// Notices as people see them.

export interface ShownNotice extends Notice {
  /** Commands to run next. */
  next: string[];
}

export function shownNotice({ instance, timetable }: Sources, stored: Notice): ShownNotice {
  const notice = titled(timetable, stored);
  const next =
    notice.kind === 'gone'
      ? `${rcCommand(instance.locations)} history ${jobTitle(notice)}`
      : rerunCommand(instance, notice);
  return { ...notice, message: maskFor(instance)(notice.message), next: [next] };
}
