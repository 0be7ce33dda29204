// A long job keeps its tick open for hours, and people edit the files meanwhile. Whatever the tick does after its
// start goes by the files as they are then.

import type { Sources } from '../coordination/coordinator.ts';
import { quietly } from '../errors.ts';
import type { Instance } from '../instance/instance.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import type { Tick } from './context.ts';

export interface LiveSources {
  /** By the files as they are now. Nothing while they cannot be used. */
  current(): Promise<Sources | undefined>;
  /** By the files as they were when they could last be used. */
  latest(): Sources;
}

export function liveSources(
  first: Sources,
  readInstance: (mustLook: boolean) => Promise<Instance>,
  { clock, reporter }: Tick,
): LiveSources {
  let kept = first;
  let version = first.history.version();
  /** Another rc may have acted on a change of the files, and this one must not take that back by the old ones. */
  const hasOtherWritten = (): boolean => {
    const before = version;
    version = quietly(first.history.version) ?? before;
    return version !== before;
  };
  const latest = (): Sources => ({ ...kept, now: clock() });
  return {
    latest,
    async current() {
      const instance = await readInstance(hasOtherWritten()).catch(() => undefined);
      if (instance && instance !== kept.instance) {
        // The coordinator stays, as the tick holds its grants. Another rc_fleet_url counts from the next tick.
        kept = { ...kept, instance, timetable: loadTimetable(instance) };
        reporter.learnFrom(instance);
      }
      return instance && latest();
    },
  };
}
