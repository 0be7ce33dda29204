// A run on its way to the fleet, and back.

import { TAIL_LINES } from '../coordination/this-host.ts';
import type { History } from '../history/database.ts';
import { readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import { type KeyedRun, unforwardedRuns } from '../history/forwarding.ts';
import { readJob } from '../history/jobs.ts';
import { effectOfRun } from '../history/records/life-cycle.ts';
import { readOutput } from '../history/records/output.ts';
import { columnOf, RUN_FIELDS, type Run } from '../history/records/run.ts';
import { storedCause } from '../schedule/cause.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import type { Claim } from '../schedule/place.ts';
import { joinPieces, STREAMS } from '../system/capture.ts';
import { maskOfRun } from '../system/output.ts';
import { outputTail } from '../system/output-lines.ts';
import { decode, encode } from '../text/bytes.ts';
import type { Mask } from '../text/secrets.ts';
import type { SharedJob } from './view.ts';

/** A run as `to_jsonb` gives its row. */
export function runFromRow(row: Record<string, unknown>): Run {
  const run = Object.fromEntries(RUN_FIELDS.map((field) => [field, row[columnOf(field)] ?? null])) as unknown as Run;
  return {
    ...run,
    cause: row.is_lost ? { kind: 'lease lost', sentence: run.reason ?? '' } : storedCause(null, run.reason),
  };
}

export function failureFromRow(row: Record<string, unknown>): NonNullable<SharedJob['failure']> {
  return { ...runFromRow(row), tail: (row.tail ?? []) as string[] };
}

function randomValue(history: History, name: 'identity' | 'claim-salt'): string {
  const known = (): string | undefined => readFleetValue<string>(history, name);
  if (!known()) history.write(() => known() ?? saveFleetValue(history, name, globalThis.crypto.randomUUID()));
  return known() ?? '';
}

/** Names this instance's history, since two hosts may have one name by mistake. */
export const identityIn = (history: History): string => randomValue(history, 'identity');

/** The same at every try, so that a claim whose answer was lost can be made again. */
export const claimKey = (history: History, job: JobName, { slot, attempt }: Claim): string =>
  `${randomValue(history, 'claim-salt')} ${jobKey(job)} ${slot} ${attempt}`;

/** Call only while no claim has been asked for. A copy of this host, as from an image, then gets no grant that was this one's. */
export const changeClaimKeys = (history: History): void => saveFleetValue(history, 'claim-salt', undefined);

export const keyOfRun = (identity: string, run: KeyedRun): string =>
  run.fleetKey ?? `${identity} ${run.id} ${run.startedAt}`;

const MAX_BATCH_BYTES = 4 * 1024 * 1024;

/** The next runs to forward, with their secrets masked. */
export function nextBatch(history: History, mask: Mask): { runs: KeyedRun[]; sent: object[] } {
  const [runs, sent, identity] = [[] as KeyedRun[], [] as object[], identityIn(history)];
  let bytes = 0;
  for (const run of unforwardedRuns(history, 500)) {
    const output = readOutput(history, run.id);
    const hide = maskOfRun(output, mask);
    const [stdout = '', stderr = ''] = STREAMS.map((stream) =>
      encode(hide(decode(joinPieces(output[stream])))).toString('base64'),
    );
    const claim = run.fleetKey ? readJob(history, run)?.claim : undefined;
    const retry = claim?.slot === run.scheduledFor && claim.attempt === run.attempt + 1 ? claim : null;
    const ofFleetJob = run.fleetKey && {
      verdict: effectOfRun(run),
      retry,
      tail: run.status === 'ok' ? [] : outputTail(output, TAIL_LINES, mask),
    };
    runs.push(run);
    sent.push({
      ...run,
      key: keyOfRun(identity, run),
      cause: undefined,
      reason: run.reason && mask(run.reason),
      ...(run.status !== 'running' && { stdout, stderr, ...ofFleetJob }),
    });
    bytes += stdout.length + stderr.length;
    if (bytes > MAX_BATCH_BYTES) break;
  }
  return { runs, sent };
}
