import { codeOf } from '../errors.ts';
import { type History, identityOf, isDamage, openHistory } from '../history/database.ts';
import { prune } from '../history/prune.ts';
import { refuseEmptied, verifyIfSuspect } from '../history/recovery/damage.ts';
import type { Instance } from '../instance/instance.ts';
import { historyFile } from '../instance/locations.ts';
import { plural } from '../text/printable.ts';
import type { Tick } from './context.ts';

/**
 * Opens the history and does `work` on it. A damaged history is salvaged, and on a full disk pruned; then `work`
 * gets one more try.
 */
export async function openSoundHistory<T>(
  { reporter, stop, now }: Tick,
  { locations, settings }: Instance,
  work: (history: History) => T,
): Promise<T> {
  const file = historyFile(locations);
  for (let mayMend = true; ; mayMend = false) {
    const identity = identityOf(file);
    let history: History | undefined;
    try {
      refuseEmptied(locations);
      history = openHistory(locations, 'scheduler', reporter.log);
      verifyIfSuspect(history);
      return work(history);
    } catch (error) {
      const isPruned =
        mayMend &&
        history &&
        codeOf(error) === 'SQLITE_FULL' &&
        (await prune(history, settings, now, stop).catch(() => undefined));
      history?.close();
      // A tick that opens the database while another replaces it may fail in any way.
      const wasReplaced = identityOf(file) !== identity;
      if (!mayMend || identity === undefined || !(isPruned || wasReplaced || isDamage(error))) throw error;
      const done =
        isPruned || wasReplaced
          ? undefined
          : (await import('../history/recovery/repair.ts')).repair(locations, identity);
      if (done) {
        const outcome = `${plural(done.runs, 'run')} could be salvaged, and scheduling goes on`;
        reporter.say('error', `the history was damaged and is kept as ${done.kept}; ${outcome}`);
      }
    }
  }
}
