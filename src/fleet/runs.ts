// A run on its way to the fleet, and back.

import { TAIL_LINES } from '../coordination/this-host.ts';
import type { History } from '../history/database.ts';
import { readFleetValue, saveFleetValue } from '../history/fleet-cache.ts';
import type { KeyedRun } from '../history/forwarding.ts';
import { readLeases } from '../history/forwarding.ts';
import { readJob } from '../history/jobs.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { effectOfRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { readOutput } from '../history/records/output.ts';
import { columnOf, RUN_FIELDS, type Run } from '../history/records/run.ts';
import { storedCause } from '../schedule/cause.ts';
import { isFleetPlace } from '../schedule/place.ts';
import { joinPieces, STREAMS } from '../system/capture.ts';
import type { Checkpoint, KeptOutput } from '../system/output.ts';
import { inWholeLines, maskOfRun, Output } from '../system/output.ts';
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

/** Names this instance's history, since two hosts may have one name by mistake. */
export function identityIn(history: History): string {
  const known = (): string | undefined => readFleetValue<string>(history, 'identity');
  if (!known()) history.write(() => known() ?? saveFleetValue(history, 'identity', globalThis.crypto.randomUUID()));
  return known() ?? '';
}

export const keyOfRun = (identity: string, run: KeyedRun): string =>
  run.fleetKey ?? `${identity} ${run.id} ${run.startedAt}`;

export function liveRunsWithKeys(history: History): (OpenRun & KeyedRun)[] {
  const leases = readLeases(history);
  return liveRuns(history).map((run) => ({ ...run, fleetKey: leases.find(({ id }) => id === run.id)?.key ?? null }));
}

/** A run as rc_store_2 takes it, masked and without its output. */
export function runForFleet(history: History, run: KeyedRun, mask: Mask): object {
  const place = run.fleetKey ? readJob(history, run) : undefined;
  const claim = place?.claim;
  const ofGrantedRun = run.fleetKey &&
    run.status !== 'running' && {
      verdict: effectOfRun(run),
      retry: claim?.slot === run.scheduledFor && claim.attempt === run.attempt + 1 ? claim : null,
      tail: run.status === 'ok' ? [] : outputTail(readOutput(history, run.id), TAIL_LINES, mask),
      isFleetJob: isFleetPlace(place) || undefined,
      isOverlap: run.cause?.kind === 'overlap' || undefined,
    };
  return {
    ...run,
    key: keyOfRun(identityIn(history), run),
    cause: undefined,
    reason: run.reason && mask(run.reason),
    ...ofGrantedRun,
  };
}

/** A run's output for the fleet, masked. Of more than `maxBytes`, the end is sent. */
export function outputForFleet(
  output: KeptOutput,
  mask: Mask,
  maxBytes: number,
): { stdout: string; stderr: string; order: Checkpoint[] } {
  const hide = maskOfRun(output, mask);
  const sent = new Output();
  const chunks = inWholeLines(output).map(({ stream, data }) => ({ stream, data: encode(hide(decode(data))) }));
  let excess = chunks.reduce((sum, { data }) => sum + data.length, 0) - maxBytes;
  if (excess > 0) sent.append('stdout', Buffer.from(`[rc: ${excess} bytes cut, as the line to the fleet is slow]\n`));
  for (const { stream, data } of chunks) {
    if (excess < data.length) sent.append(stream, data.subarray(Math.max(0, excess)));
    excess -= data.length;
  }
  const { order, ...streams } = sent.kept();
  const [stdout = '', stderr = ''] = STREAMS.map((stream) => joinPieces(streams[stream]).toString('base64'));
  return { stdout, stderr, order };
}
