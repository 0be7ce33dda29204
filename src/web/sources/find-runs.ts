// The runs that the pages look up.

import type { Condition } from '../../history/records/queries.ts';
import type { Run } from '../../history/records/run.ts';
import { SECOND } from '../../text/time.ts';
import type { PlacedName } from '../../views/page-paths.ts';
import type { PageSource } from './source.ts';

/** The fleet notes a run's start by its own clock. */
const CLOCK_TOLERANCE_MS = 5 * SECOND;

export function conditionsOf(job: PlacedName): Condition[] {
  return (['package', 'section', 'host'] as const).flatMap((field) => {
    const value = job[field];
    return value ? { field, value } : [];
  });
}

export async function runStartedAt(source: PageSource, job: PlacedName, time: number): Promise<Run | undefined> {
  const runs = await source.runs({
    conditions: conditionsOf(job),
    since: time - CLOCK_TOLERANCE_MS,
    until: time + CLOCK_TOLERANCE_MS,
    limit: 100,
  });
  return runs.sort((a, b) => Math.abs(a.startedAt - time) - Math.abs(b.startedAt - time))[0];
}
