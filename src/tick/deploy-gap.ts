// Without rc.conf or rc.schedule, jobs that were off are on, and others have their built-in times. For a few minutes
// that is taken for a deploy under way, and such jobs are left as they were.

import { readMark, removeMark, setMark } from '../history/marks.ts';
import { hasConf } from '../instance/instance.ts';
import type { Sources } from '../problems/problem.ts';
import type { ActiveJob } from '../schedule/jobs.ts';
import type { JobState } from '../schedule/place.ts';
import { timingKey } from '../schedule/place.ts';
import { MINUTE } from '../text/time.ts';

/** Short enough for a slot with catchup=none to run afterwards. */
const GAP_MS = 3 * MINUTE;

export interface Gap {
  /** rc.conf has gone since the last tick. */
  hasLostConf: boolean;
  since: number | null;
  isOpen: boolean;
}

export function watchFiles({ history, instance, now }: Sources): Gap {
  const hasGone = (mark: 'has-conf' | 'has-schedule', isThere: boolean): boolean => {
    const wasThere = readMark(history, mark) === 1;
    if (isThere !== wasThere) setMark(history, mark, isThere ? 1 : 0);
    if (isThere && !wasThere) removeMark(history, 'files-lost');
    return wasThere && !isThere;
  };
  const hasLostConf = hasGone('has-conf', hasConf(instance));
  if (hasGone('has-schedule', Boolean(instance.schedule?.text.trim())) || hasLostConf)
    setMark(history, 'files-lost', now);
  const since = readMark(history, 'files-lost') || null;
  const isOpen = since !== null && now >= since && now - since < GAP_MS;
  if (since !== null && !isOpen) removeMark(history, 'files-lost');
  return { hasLostConf, since, isOpen };
}

/** Whether the job is on, or has its time, only since the files changed. */
export const isChanged = (job: ActiveJob, stored: JobState | undefined): boolean => stored?.timing !== timingKey(job);
