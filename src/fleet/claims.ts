// Asks the fleet to grant a start or a skip. The requests of one moment go in one statement.

import type { Link } from '../coordination/coordinator.ts';
import { causeOf } from '../errors.ts';
import type { History } from '../history/database.ts';
import { liveRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import { type Answer, locksToTake, type Skip, type Start } from '../schedule/decide.ts';
import { isSameJob, type JobName, nameOf } from '../schedule/job-name.ts';
import { isFleetLock } from '../schedule/options.ts';
import type { RunRequest } from '../schedule/request.ts';
import { nextSlot } from '../schedule/slots.ts';
import { sleep } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Connection } from './connection.ts';
import { fleetRowOf } from './row.ts';
import { claimKey } from './runs.ts';

/** The database lets a run go this long after its lease was last renewed. */
export const LEASE_MS = 210 * SECOND;

/** A request, as rc_claim_1 takes it. */
interface GrantRequest extends Pick<Run, 'package' | 'section' | 'trigger' | 'attempt' | 'missed' | 'user'> {
  key: string;
  /** Null for a job with scope=host, which asks only for locks. */
  row: string | null;
  slot: number | null;
  nextDue: number | null;
  locks: string[];
  isSkip: boolean;
}

interface Reply {
  key: string;
  blocker?: JobName & { id: number; host: string; locks: string[]; isFleetJob: boolean };
}

function grantRequestOf(history: History, request: RunRequest, wanted: Start | Skip): GrantRequest {
  const { job, claim, user } = request;
  const scheduled = claim && job.pattern && { ...job, pattern: job.pattern };
  const isSkip = wanted.kind === 'skip';
  return {
    ...nameOf(job),
    user,
    key: claim ? claimKey(history, job, claim) : globalThis.crypto.randomUUID(),
    trigger: claim?.trigger ?? 'manual',
    attempt: claim?.attempt ?? 1,
    missed: claim?.missed ?? 0,
    // The fleet does not compare the row of a run on demand.
    row: job.isFleetJob ? (scheduled ? fleetRowOf(scheduled) : '') : null,
    slot: claim?.slot ?? null,
    nextDue: scheduled ? nextSlot(scheduled, claim.slot) : null,
    locks: isSkip ? [] : locksToTake(request, claim ? [] : liveRuns(history)).filter(isFleetLock),
    isSkip,
  };
}

function answerOf(asked: GrantRequest, wanted: Start | Skip, reply: Reply | undefined): Answer {
  if (!reply) return { kind: 'taken' };
  if (!reply.blocker) return { kind: 'granted', key: asked.key, wanted };
  const { locks, isFleetJob, ...blocker } = reply.blocker;
  if (asked.row !== null && isFleetJob && isSameJob(blocker, asked))
    return { kind: 'blocked', cause: { kind: 'overlap', blocker } };
  return {
    kind: 'blocked',
    cause: { kind: 'lock', lock: asked.locks.find((lock) => locks.includes(lock)) ?? '', blocker },
  };
}

export const unreachable = (error: string): Answer => ({ kind: 'blocked', cause: { kind: 'no fleet', error } });

export function createAsker(connection: Connection, history: History): Link['ask'] {
  let batch: { claims: GrantRequest[]; replies: Promise<Map<string, Reply>> } | undefined;
  const send = async (claims: GrantRequest[]): Promise<Map<string, Reply>> => {
    await sleep(0);
    batch = undefined;
    const replies = await connection.call<Reply[]>('rc_claim_1', { claims, leaseMs: LEASE_MS });
    return new Map(replies.map((reply) => [reply.key, reply]));
  };
  return async (request, wanted) => {
    const asked = grantRequestOf(history, request, wanted);
    const claims: GrantRequest[] = [];
    batch ??= { claims, replies: send(claims) };
    batch.claims.push(asked);
    return batch.replies.then(
      (replies) => answerOf(asked, wanted, replies.get(asked.key)),
      (error: unknown) => unreachable(causeOf(error)),
    );
  };
}
