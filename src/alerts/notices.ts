import type { Sources } from '../coordination/coordinator.ts';
import { hasUntoldNotices, takeUntoldNotices } from '../history/alerting/notices.ts';
import { isMadeUp, type ShownNotice, shownNotice } from '../problems/notices.ts';
import { jobKey } from '../schedule/job-name.ts';
import { noticeAlert } from './compose.ts';
import type { Post } from './post.ts';
import { enqueue } from './post.ts';

// Sends each notice once. It has no reminder and no recovery.

/** Stores an alert for each new notice. Returns those for which there is no channel, for the caller to print. */
export function tellNotices(sources: Sources, post: Post): ShownNotice[] {
  const { store, batch, now } = post;
  const { history, timetable } = sources;
  if (!hasUntoldNotices(history)) return [];
  return store.update(() => {
    const notices = takeUntoldNotices(history)
      .filter((notice) => !timetable.jobs.get(jobKey(notice))?.isSilent && !isMadeUp(history, notice))
      .map((notice) => shownNotice(sources, notice));
    for (const notice of notices) {
      const subject = `${jobKey(notice)}:notice:${notice.kind}${notice.kind === 'restored' ? ` ${notice.about}` : ''}`;
      const shared = notice.isShared
        ? JSON.stringify({ subject, state: 'notice', token: `${batch} ${now} ${subject}` })
        : null;
      enqueue(post, post.channelsFor(notice), noticeAlert(notice, post.host), {
        batch: `${batch} notice ${notice.kind}`,
        shared,
      });
    }
    return notices.filter((notice) => post.channelsFor(notice).length === 0);
  });
}
