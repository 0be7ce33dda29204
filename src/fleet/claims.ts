// Asks the fleet to grant a start or a skip. The requests of one moment go in one statement.

import type { Link } from '../coordination/coordinator.ts';
import type { History } from '../history/database.ts';
import { noteUnusedGrant } from '../history/forwarding.ts';
import { readMarkGroup, removeMark, setMark } from '../history/marks.ts';
import { isAtWork, liveRuns } from '../history/records/liveness.ts';
import type { Run } from '../history/records/run.ts';
import { type Answer, locksToTake, type Skip, type Start } from '../schedule/decide.ts';
import { isSameJob, type JobName, jobKey, jobNameOf, nameOf } from '../schedule/job-name.ts';
import { isFleetLock, MAX_SIDE_BY_SIDE } from '../schedule/options.ts';
import type { RunRequest } from '../schedule/request.ts';
import { sleep } from '../system/clock.ts';
import { SECOND } from '../text/time.ts';
import type { Connection } from './connection.ts';
import { FleetError } from './connection.ts';
import { fleetRowOf, nextDueOf } from './row.ts';
import { fleetView } from './view.ts';

/** The database lets a run go this long after its lease was last renewed. */
export const LEASE_MS = 210 * SECOND;

/** A request, as rc_claim_2 takes it. */
interface GrantRequest extends Pick<Run, 'package' | 'section' | 'trigger' | 'attempt' | 'missed' | 'user'> {
  key: string;
  /** Null for a job with scope=host, which asks only for locks. */
  row: string | null;
  slot: number | null;
  nextDue: number | null;
  locks: string[];
  isSkip: boolean;
  /** How many runs of the job there may be at once. */
  sideBySide: number;
  /** It takes a place in the line for its locks. */
  waits: true | undefined;
}

interface Reply {
  key: string;
  blocker?: JobName & { id: number; host: string; locks: string[]; isFleetJob: boolean };
  /** It has waited longer for a lock that is free. */
  rival?: { job: string; locks: string[] };
  /** The database has just gone back in time. */
  isHeld?: true;
}

function grantRequestOf(history: History, request: RunRequest, wanted: Start | Skip): GrantRequest {
  const { job, claim, user } = request;
  const scheduled = claim && job.pattern && { ...job, pattern: job.pattern };
  const isSkip = wanted.kind === 'skip';
  return {
    ...nameOf(job),
    user,
    key: [request.owner, jobKey(job), globalThis.crypto.randomUUID()].join(' '),
    sideBySide: job.overlap === 'allow' ? MAX_SIDE_BY_SIDE : 1,
    waits: request.yieldsTo.length > 0 || undefined,
    trigger: claim?.trigger ?? 'manual',
    attempt: claim?.attempt ?? 1,
    missed: claim?.missed ?? 0,
    // The fleet does not compare the row of a run on demand.
    row: job.isFleetJob ? (scheduled ? fleetRowOf(scheduled, fleetView(history)) : '') : null,
    slot: claim?.slot ?? null,
    nextDue: scheduled ? nextDueOf(scheduled, claim.slot) : null,
    locks: isSkip ? [] : locksToTake(request, claim ? [] : liveRuns(history)).filter(isFleetLock),
    isSkip,
  };
}

function answerOf(asked: GrantRequest, wanted: Start | Skip, reply: Reply | undefined): Answer {
  if (!reply) return { kind: 'taken' };
  if (reply.isHeld) return { kind: 'blocked', cause: { kind: 'fleet restored' } };
  if (reply.rival) {
    const { job, locks } = reply.rival;
    const lock = asked.locks.find((one) => locks.includes(one)) ?? '';
    return {
      kind: 'blocked',
      cause: { kind: 'lock queue', lock, rival: jobNameOf(job), isOnDemand: false, isInFleet: true },
    };
  }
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
    const update = (work: (key: string) => void): void =>
      history.withoutSync(() =>
        history.write(() => {
          for (const { key } of claims) work(key);
        }),
      );
    // If this rc dies before the run begins, the next one gives the grant back.
    update((key) => setMark(history, `asked:${key}`, Date.now()));
    const replies = await connection
      .call<Reply[]>('rc_claim_2', { claims, leaseMs: LEASE_MS })
      .catch((error: unknown) => {
        update((key) => noteUnusedGrant(history, key));
        throw error;
      });
    const granted = new Set(
      replies.filter(({ blocker, rival, isHeld }) => !blocker && !rival && !isHeld).map(({ key }) => key),
    );
    update((key) => granted.has(key) || removeMark(history, `asked:${key}`));
    return new Map(replies.map((reply) => [reply.key, reply]));
  };
  return async (request, wanted) => {
    const asked = grantRequestOf(history, request, wanted);
    const claims: GrantRequest[] = [];
    batch ??= { claims, replies: send(claims) };
    batch.claims.push(asked);
    return batch.replies.then(
      (replies) => answerOf(asked, wanted, replies.get(asked.key)),
      (error: unknown) => (error instanceof FleetError ? unreachable(error.message) : Promise.reject(error)),
    );
  };
}

/** The grants that this host has asked for: those that go back, and the jobs of those that may yet be used. */
export function readAskedGrants(history: History): { unused: string[]; jobsInFlight: Set<string> } {
  const asked = Array.from(readMarkGroup(history, 'asked'), ([key, at]) => {
    const [owner = '', job = ''] = key.split(' ');
    return { key, job, isInFlight: at > 0 && isAtWork(history, owner) };
  });
  return {
    unused: asked.flatMap(({ key, isInFlight }) => (isInFlight ? [] : key)),
    jobsInFlight: new Set(asked.flatMap(({ job, isInFlight }) => (isInFlight ? job : []))),
  };
}
