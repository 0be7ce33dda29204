// Most ticks find nothing to do. The one before them leaves a summary, by which they can know so without reading the
// rc files or opening the database. This is loaded before the rest of rc, so it imports little.

import { join } from 'node:path';
import { hasLoggedChanges, stateOfHistory } from '../../history/idle/file-state.ts';
import { lastIdleTick, noteIdleTick } from '../../history/idle/idle-ticks.ts';
import type { KeptEvaluation } from '../../instance/configuration/evaluate.ts';
import { type BashPass, configurationFingerprint } from '../../instance/configuration/fingerprint.ts';
import { stateOfInstance, stateOfProgram, surroundingsOfProcess } from '../../instance/file-state.ts';
import type { Locations } from '../../instance/locations.ts';
import { readSideFile } from '../../system/side-file.ts';
import { MAX_TICK_STEP_MS } from '../../text/time.ts';

export interface Summary {
  caller: string;
  locations: Locations;
  serial: number;
  /** The first time at which a tick may have something to do. */
  until: number;
  zoneFiles: string[];
  digests: { program: string; instance: string; history: string };
  bashPass: BashPass | undefined;
}

export const summaryFile = ({ state }: Locations): string => join(state, 'summary.json');

/** `call` stands for all that a tick was told: its flags and the like. */
export function callerOf(call: string): string {
  return JSON.stringify([call, ...surroundingsOfProcess()]);
}

function holds({ locations, serial, until, zoneFiles, digests }: Summary, now: number): boolean {
  const step = now - (lastIdleTick(locations, serial) ?? Number.NaN);
  return (
    now < until &&
    step >= 0 &&
    step <= MAX_TICK_STEP_MS &&
    stateOfProgram(zoneFiles).digest === digests.program &&
    // In this order, a change that is moving from the log to the database is seen in one of them.
    !hasLoggedChanges(locations) &&
    stateOfHistory(locations)?.digest === digests.history &&
    stateOfInstance(locations)?.digest === digests.instance
  );
}

export interface Attempt {
  isDone: boolean;
  /** The full tick need not run the configuration's commands a second time. */
  evaluation?: KeptEvaluation;
}

/** Does a tick by the summary, if that is enough. Never throws: whatever is wrong is for a full tick to tell. */
export async function tickBySummary(place: Locations, call: string, now: number): Promise<Attempt> {
  const attempt: Attempt = { isDone: false };
  try {
    const summary = readSideFile<Summary>(summaryFile(place));
    if (summary?.caller !== callerOf(call) || summary.locations.state !== place.state || !holds(summary, now))
      return attempt;
    const { locations, bashPass } = summary;
    if (bashPass) {
      const [{ evaluate }, { searchEnvironment }] = await Promise.all([
        import('../../instance/configuration/evaluate.ts'),
        import('../../instance/search-path.ts'),
      ]);
      const result = await evaluate(bashPass.steps, searchEnvironment(locations));
      attempt.evaluation = { steps: bashPass.steps, result };
      if (configurationFingerprint(result) !== bashPass.fingerprint) return attempt;
    }
    noteIdleTick(locations, summary.serial, now);
    return { isDone: true };
  } catch {
    return attempt;
  }
}
