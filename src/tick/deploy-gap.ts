// Without rc.conf or rc.schedule, jobs that were off are on, and others have their built-in times. For a few minutes
// that is taken for a deploy under way, and such jobs are left as they were.

import type { Sources } from '../coordination/coordinator.ts';
import { readMark, removeMark, setMark } from '../history/marks.ts';
import { hasConf, type Instance } from '../instance/instance.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import { type JobState, timingKey } from '../schedule/place.ts';
import { MINUTE } from '../text/time.ts';

/** Short enough for a slot with catchup=none to run afterwards. */
const GAP_MS = 3 * MINUTE;

export interface Gap {
  since: number | null;
  isOpen: boolean;
}

const presenceOf = (instance: Instance): ['has-conf' | 'has-schedule', boolean][] => [
  ['has-conf', hasConf(instance)],
  ['has-schedule', Boolean(instance.schedule?.text.trim())],
];

export function readGap({ history, instance, now }: Sources): Gap {
  const changes = presenceOf(instance).filter(([mark, isThere]) => isThere !== (readMark(history, mark) === 1));
  const gone = changes.flatMap(([mark, isThere]) => (isThere ? [] : mark));
  const earlier = changes.length > 0 ? null : readMark(history, 'files-lost') || null;
  const since = gone.length > 0 ? now : earlier;
  return {
    since,
    isOpen: since !== null && now >= since && now - since < GAP_MS,
  };
}

export function saveGap({ history, instance }: Sources, { since, isOpen }: Gap): void {
  for (const [mark, isThere] of presenceOf(instance)) {
    if (isThere !== (readMark(history, mark) === 1)) setMark(history, mark, isThere ? 1 : 0);
  }
  if (since === null || !isOpen) removeMark(history, 'files-lost');
  else setMark(history, 'files-lost', since);
}

/** Whether the job is on, or has its time, only since the files changed. */
export const isChanged = (job: ActiveJob, stored: JobState | undefined): boolean => stored?.timing !== timingKey(job);
