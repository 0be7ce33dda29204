// A job of every few seconds would fill any list of runs with its successes. So a streak of its runs with one result is
// shown as one line, and the failures and the other jobs stay in sight.

import type { Run } from '../history/records/run.ts';
import { jobKey } from '../schedule/job-name.ts';
import { MINUTE } from '../text/time.ts';

/** A run, and the earlier ones of its streak that it stands for. */
export interface FoldedRun extends Run {
  alike?: { count: number; since: number };
}

/** So many failures in a row get a line each. */
const FAILURES_SHOWN = 3;
const PAGE = 5000;
const MOST_PAGES = 5;

interface Streak {
  line: FoldedRun;
  lines: number;
  slot: number;
  isFrequent: boolean;
}

/** The newest `limit` lines. `find` gives runs, newest first, that come before the one with a given id. */
export async function foldedRuns(
  limit: number,
  find: (limit: number, before: number | undefined) => Run[] | Promise<Run[]>,
): Promise<FoldedRun[]> {
  const lines: FoldedRun[] = [];
  const streaks = new Map<string, Streak>();
  /** Tells whether there was room for the run. */
  const add = (run: Run): boolean => {
    const streak = run.scheduledFor === null ? undefined : streaks.get(jobKey(run));
    const slot = run.scheduledFor ?? 0;
    const isFrequent =
      streak !== undefined && (streak.isFrequent || (streak.slot > slot && streak.slot - slot < MINUTE));
    const isAlike = isFrequent && streak.line.status === run.status && run.status !== 'running';
    if (isAlike && streak.lines >= (run.status === 'ok' || run.status === 'skipped' ? 1 : FAILURES_SHOWN)) {
      streak.line.alike = { count: (streak.line.alike?.count ?? 0) + 1, since: run.startedAt };
      streaks.set(jobKey(run), { ...streak, slot, isFrequent });
      return true;
    }
    if (lines.length === limit) return false;
    lines.push(run);
    if (run.scheduledFor !== null)
      streaks.set(jobKey(run), { line: run, lines: isAlike ? streak.lines + 1 : 1, slot, isFrequent });
    return true;
  };
  let before: number | undefined;
  for (let page = 0; page < MOST_PAGES; page++) {
    const size = page === 0 ? limit + 1 : PAGE;
    const runs = await find(size, before);
    if (!runs.every(add) || runs.length < size) break;
    before = runs.at(-1)?.id;
  }
  return lines;
}
