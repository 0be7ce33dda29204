import { identityOf, setAside, verifyIfSuspect } from '../history/damage.ts';
import type { History } from '../history/database.ts';
import { isDamage, openHistory } from '../history/database.ts';
import type { Locations } from '../instance/locations.ts';
import type { TickReporter } from './reporter.ts';

/** Opens the history and does `work` on it. A damaged history is set aside, and `work` done on a new one. */
export function openSoundHistory<T>(
  locations: Locations,
  reporter: TickReporter,
  work: (history: History) => T,
  mayRecover = true,
): [History, T] {
  const identity = identityOf(locations);
  let history: History | undefined;
  try {
    history = openHistory(locations, 'scheduler');
    verifyIfSuspect(history);
    return [history, work(history)];
  } catch (error) {
    history?.close();
    // A tick that opens the database while another moves it may fail in any way.
    const wasMoved = identity !== undefined && identityOf(locations) !== identity;
    if (!mayRecover || identity === undefined || !(isDamage(error) || wasMoved)) throw error;
    const kept = wasMoved ? undefined : setAside(locations, identity);
    if (kept)
      reporter.say('error', `the history was damaged and is kept as ${kept}; scheduling goes on with a new one`);
    return openSoundHistory(locations, reporter, work, false);
  }
}
