// rc import --undo: gives cron its lines back.

import { rmSync } from 'node:fs';
import { basename } from 'node:path';
import type { Journal } from '../crontab/journal.ts';
import { isOriginGone, nameOfOrigin, readJournal } from '../crontab/journal.ts';
import { markOf, withoutMarks } from '../crontab/marks.ts';
import type { Origin } from '../crontab/sources.ts';
import { readTies } from '../crontab/ties.ts';
import { causeOf, quietly, RcError } from '../errors.ts';
import { openHistory } from '../history/database.ts';
import { takeOverJournalFile } from '../instance/cron.ts';
import { discoverPackages } from '../instance/discovery.ts';
import type { Locations } from '../instance/locations.ts';
import { loadInstance } from '../load/load.ts';
import { retireJobs } from '../runs/retire.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { plural } from '../text/printable.ts';
import { uninstallLine } from './install.ts';
import { readOrigin, saveJournal, takeOverFolder, withdraw, writeOrigin } from './take-over.ts';

/** Returns the origins that could not be put back. */
async function restoreOrigins(
  locations: Locations,
  journal: Journal,
  told: string[],
  failures: string[],
): Promise<Origin[]> {
  const failed: Origin[] = [];
  for (const origin of journal.origins) {
    try {
      if (isOriginGone(origin)) {
        told.push(`Passed over ${nameOfOrigin(origin)}, which has gone.`);
        continue;
      }
      const text = await readOrigin(origin);
      if (text.includes(markOf(locations))) await writeOrigin(origin, withoutMarks(text, markOf(locations)));
      told.push(`Put the lines back in ${nameOfOrigin(origin)}.`);
    } catch (error) {
      failed.push(origin);
      failures.push(`${nameOfOrigin(origin)}: ${causeOf(error)}; its jobs stay with rc until you repeat this`);
    }
  }
  return failed;
}

/** The files of the packages that rc has to go on running, since their lines are still comments or cannot be read. */
async function stillTaken(locations: Locations, journal: Journal): Promise<Set<string>> {
  const packages = (quietly(() => discoverPackages(locations).packages) ?? []).filter((pkg) => pkg.origin);
  const ties = await readTies(locations, journal, packages);
  return new Set(
    packages.filter((pkg) => (ties.get(pkg)?.kind ?? 'holds') === 'holds').map((pkg) => basename(pkg.file)),
  );
}

/** Lines that were added to a crontab meanwhile stay. Returns what it did, and what it could not do. */
export async function undoTakeOver(locations: Locations): Promise<{ told: string[]; failures: string[] }> {
  const journal = readJournal(locations);
  if (!journal?.origins.length && !journal?.packages.length) throw new RcError('nothing has been taken over');
  const [told, failures]: [string[], string[]] = [[], []];
  const failed = await restoreOrigins(locations, journal, told, failures);
  const staying = failed.length > 0 ? await stillTaken(locations, journal) : new Set();
  const leaving = journal.packages.filter(({ fileName }) => !staying.has(fileName));
  withdraw(locations, leaving);
  quietly(() => {
    const history = openHistory(locations, 'scheduler');
    history.write(() => {
      for (const { fileName } of leaving)
        retireJobs(history, { package: fileName.slice('rc.'.length), section: null }, Date.now());
    });
    history.close();
  });
  told.push(`Moved ${plural(leaving.length, 'package')} to ${takeOverFolder(locations)}. Their history stays.`);
  if (failed.length > 0) {
    saveJournal(locations, {
      ...journal,
      origins: failed,
      packages: journal.packages.filter(({ fileName }) => staying.has(fileName)),
    });
    return { told, failures };
  }
  const isIdle = await loadInstance(locations).then(
    (instance) => instance.faults.length === 0 && activeJobs(loadTimetable(instance)).length === 0,
    () => false,
  );
  if (journal.hasInstalled && isIdle) await uninstallLine(locations, false);
  if (journal.hasInstalled)
    told.push(isIdle ? "Removed the tick's line." : "The tick's line stays, as there are other jobs.");
  rmSync(takeOverJournalFile(locations));
  return { told, failures };
}
