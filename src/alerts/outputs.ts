// notify-on=: sends runs that are no problem, as cron mails whatever a job prints.

import type { Sources } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { readMarkGroup, removeMark } from '../history/marks.ts';
import { readOutput } from '../history/records/output.ts';
import { findRun } from '../history/records/queries.ts';
import type { RunStatus } from '../history/records/run.ts';
import { keyOfChannel, mailTo } from '../instance/configuration/channels.ts';
import { rcCommand } from '../instance/locations.ts';
import { jobKey } from '../schedule/job-name.ts';
import { titled } from '../schedule/jobs.ts';
import type { JobOptions } from '../schedule/options.ts';
import { outputTail } from '../system/output-lines.ts';
import type { Alert } from './alert.ts';
import { outputAlert } from './compose.ts';
import type { Post } from './post.ts';
import { enqueue } from './post.ts';

const LINES = 100;
/** A channel that is down keeps only the latest of a job's messages of this kind. */
const MOST_QUEUED = 10;

/** Cron mails all that a job prints. */
const MAILED_LINES = 5000;

export const isForChannels = ({ notifyOn }: JobOptions, status: RunStatus, hasOutput: boolean): boolean =>
  notifyOn === 'always' || (notifyOn === 'output' && status === 'ok' && hasOutput);

export const hasUnsentRuns = (history: History): boolean => readMarkGroup(history, 'unsent').size > 0;

/** Call after the incidents have been reviewed. Returns the alerts for which there is no channel, for the caller to print. */
export function tellOutputs({ history, instance, timetable }: Sources, post: Post): Alert[] {
  const { store } = post;
  if (!hasUnsentRuns(history)) return [];
  return store.update(() =>
    [...readMarkGroup(history, 'unsent').keys()]
      .sort((a, b) => Number(a) - Number(b))
      .flatMap((id) => {
        removeMark(history, `unsent:${id}`);
        const run = findRun(history, Number(id));
        if (!run) return [];
        const job = timetable.jobs.get(jobKey(run));
        const queued = store
          .queued()
          .filter(({ topic }) => topic === jobKey(run))
          .map((entry) => ({ entry, alert: JSON.parse(store.jsonOf(entry)) as Alert }));
        const owners = job?.mailOutputTo.length ? [mailTo(post.mailer, job.mailOutputTo)] : [];
        const lines = outputTail(readOutput(history, run.id), owners.length > 0 ? MAILED_LINES : LINES, post.mask);
        const isForAll =
          !job?.isSilent && (!job || isForChannels(job, run.status, lines.length > 0) || owners.length === 0);
        const wanted = new Map(
          [...(isForAll ? post.channelsFor(run) : []), ...owners].map((channel) => [keyOfChannel(channel), channel]),
        );
        // The alert of a failure has the run's output too.
        for (const { entry, alert } of queued)
          if (run.status !== 'ok' && alert.run?.id === run.id) wanted.delete(entry.channel);
        const alert = outputAlert(
          titled(timetable, run),
          post.host,
          lines,
          `${rcCommand(instance.locations)} output ${run.id}`,
        );
        for (const key of wanted.keys()) {
          const older = queued.filter((one) => one.alert.event === 'output' && one.entry.channel === key);
          // The oldest shows since when the channel has been down.
          for (const { entry } of older.slice(1, 1 + Math.max(0, older.length + 1 - MOST_QUEUED))) store.dequeue(entry);
        }
        enqueue(post, [...wanted.values()], alert, { batch: null, shared: null });
        return isForAll && wanted.size === 0 && run.status === 'ok' ? alert : [];
      }),
  );
}
