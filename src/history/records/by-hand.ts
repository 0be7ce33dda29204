// A job that works by hand and fails on schedule usually lacks something that the shell had.

import { SYSTEM_PATH } from '../../system/programs.ts';
import type { History } from '../database.ts';
import { contextOf } from './life-cycle.ts';
import { latestSuccess } from './queries.ts';
import type { Run } from './run.ts';

const MOST_NAMED = 4;

function pathDifference(byHand: string, onSchedule: string): string {
  const lacking = [...new Set(byHand.split(':'))].filter(
    (dir) => dir && ![...onSchedule.split(':'), ...SYSTEM_PATH].includes(dir),
  );
  if (lacking.length === 0) return `a PATH of ${byHand}, not ${onSchedule}`;
  return `a PATH that also had ${lacking.slice(0, MOST_NAMED).join(', ')}${lacking.length > MOST_NAMED ? ' and more' : ''}`;
}

const isByTick = ({ trigger, cause }: Run): boolean => trigger !== 'manual' || cause?.kind === 'by a tick';

/** Says what differed, if a run that a tick started has failed and the job's last success was by hand. */
export function comparedWithRunByHand(history: History, failed: Run | undefined): string | undefined {
  const success = failed?.status === 'failed' && isByTick(failed) ? latestSuccess(history, failed) : undefined;
  if (!failed || !success || isByTick(success)) return undefined;
  const hand = contextOf(history, success);
  const tick = contextOf(history, failed);
  const start = `it fails on schedule, though run ${success.id} succeeded by hand`;
  if (!hand || !tick) return start;
  const differences = [
    success.user === failed.user ? [] : `the user ${success.user}, not ${failed.user}`,
    hand.directory === tick.directory ? [] : `the directory ${hand.directory}, not ${tick.directory}`,
    hand.path === tick.path ? [] : pathDifference(hand.path, tick.path),
  ].flat();
  return `${start}, with ${differences.join(', and ') || 'the same user, directory and PATH'}`;
}
