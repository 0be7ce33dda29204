// rc pause and rc resume, for all hosts. They learn of it at their next tick.

import { usageError } from '../errors.ts';
import type { Connection } from '../fleet/connection.ts';
import { addFleetPause, readFleetState } from '../fleet/queries.ts';
import { type Fleet, fleetOutlooks } from '../fleet/survey.ts';
import type { Problem } from '../problems/problem.ts';
import { scopeOfWords } from '../schedule/naming.ts';
import { covers, obsoletePauses, type Pause, type Scope, scopeWords } from '../schedule/pauses.ts';
import { pauseEvent, resumeEvent } from './pause.ts';

/** The job need not be on this host. */
async function fleetScope(
  connection: Connection,
  target: string,
  written: string | undefined,
): Promise<[Scope, Fleet, Scope[]]> {
  const scope = scopeOfWords(target, written);
  const fleet = await readFleetState<Problem>(connection);
  const jobs = fleetOutlooks(fleet, 0)
    .map(({ job }) => job)
    .filter((job) => covers(scope, job));
  if (jobs.length === 0 && (scope.package || scope.section))
    throw usageError(`no host of the fleet has a job "${scopeWords(scope)}"`);
  return [scope, fleet, jobs];
}

export async function pauseInFleet(
  connection: Connection,
  target: string,
  section: string | undefined,
  forMs: number | undefined,
  reason: string | undefined,
): Promise<Omit<Pause, 'id'>> {
  const [scope, { now, pauses }] = await fleetScope(connection, target, section);
  const event = pauseEvent(scope, now, forMs, reason);
  await addFleetPause(connection, event, obsoletePauses(pauses, now));
  return event;
}

/** Tells whether anything was paused. */
export async function resumeInFleet(
  connection: Connection,
  target: string,
  section: string | undefined,
): Promise<boolean> {
  const [scope, { now, pauses }, jobs] = await fleetScope(connection, target, section);
  const event = resumeEvent(pauses, scope, jobs, now);
  if (event) await addFleetPause(connection, event, obsoletePauses(pauses, now));
  return event !== undefined;
}
