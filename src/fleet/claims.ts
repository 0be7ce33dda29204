// Asks the fleet for leave to start or skip. Wishes of one moment go in one statement.

import { causeOf } from '../errors.ts';
import type { Run } from '../history/records/run.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import { sleep } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Connection } from './connection.ts';

/** The database lets a run go this long after its lease was last renewed. */
export const LEASE_MS = 210 * SECOND;

export interface FleetWish extends Pick<Run, 'package' | 'section' | 'trigger' | 'attempt' | 'missed' | 'user'> {
  key: string;
  /** Null for a job with scope=host, which asks only for locks. */
  row: string | null;
  slot: number | null;
  nextDue: number | null;
  locks: string[];
  isSkip: boolean;
}

interface Blocker extends JobName {
  id: number;
  host: string;
  locks: string[];
  isFleetJob: boolean;
}

export type Verdict =
  | { kind: 'granted'; key: string }
  /** Another host has it, or this host's row is not the fleet's. */
  | { kind: 'taken' }
  | { kind: 'overlap' | 'locked' | 'unreachable'; words: string };

function verdictOn(wish: FleetWish, answer: { blocker?: Blocker } | undefined): Verdict {
  if (!answer) return { kind: 'taken' };
  const { blocker } = answer;
  if (!blocker) return { kind: 'granted', key: wish.key };
  const run = `run ${blocker.id} of the fleet, on ${blocker.host}`;
  if (wish.row !== null && blocker.isFleetJob && jobKey(blocker) === jobKey(wish))
    return { kind: 'overlap', words: `${run}, is still running` };
  return {
    kind: 'locked',
    words: `the fleet's lock ${wish.locks.find((lock) => blocker.locks.includes(lock))}, held by ${jobTitle(blocker)} (${run})`,
  };
}

export function createClaimer(connection: Connection): (wish: FleetWish) => Promise<Verdict> {
  let batch: { claims: FleetWish[]; answers: Promise<Map<string, { blocker?: Blocker }>> } | undefined;
  return async (wish) => {
    const claims: FleetWish[] = [];
    batch ??= {
      claims,
      answers: sleep(0).then(async () => {
        batch = undefined;
        const answers = await connection.call<{ key: string; blocker?: Blocker }[]>('rc_claim_1', {
          claims,
          leaseMs: LEASE_MS,
        });
        return new Map(answers.map((answer) => [answer.key, answer]));
      }),
    };
    batch.claims.push(wish);
    return batch.answers.then(
      (answers) => verdictOn(wish, answers.get(wish.key)),
      (error: unknown) => ({ kind: 'unreachable', words: causeOf(error) }),
    );
  };
}
