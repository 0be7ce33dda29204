import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { RcError, Status, usageError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { withTitles } from '../history/jobs.ts';
import { isOutputDropped } from '../history/records/output.ts';
import { findRun, latestRun, newestRun } from '../history/records/queries.ts';
import type { Run } from '../history/records/run.ts';
import { sectionName } from '../instance/header.ts';
import { type Locations, rcCommand, resolveLocations } from '../instance/locations.ts';
import { outcomeInWords } from '../schedule/cause-words.ts';
import { jobTitle, splitJobWord } from '../schedule/job-name.ts';
import { scopeWords } from '../schedule/pauses.ts';
import { localTime } from '../system/local-time.ts';
import { printNote, STDERR } from '../system/streams.ts';
import { requireKnownJob } from './conditions.ts';
import { type CommonFlags, fleetFlag } from './flags.ts';
import { printOutput } from './follow.ts';
import { readingHistory } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] ID | JOB | PACKAGE [SECTION]')
    .argument('<run>')
    .argument('[section]')
    .option('-f, --follow', 'go on printing until the run ends')
    .addOption(fleetFlag());
}

function pickRun(history: History, locations: Locations, target: string, written: string | undefined): Run {
  if (/^\d+$/.test(target) && written === undefined) {
    const run = findRun(history, Number(target));
    if (!run) throw usageError(`there is no run ${target}; "${rcCommand(locations)} history" lists the runs`);
    return run;
  }
  const section = written === undefined ? undefined : sectionName(written);
  requireKnownJob(history, locations, target, section);
  const run = latestRun(history, target, section);
  if (!run) throw new RcError(`${scopeWords({ package: target, section: section ?? null })} has not run yet`);
  return run;
}

/** Which run is shown for a job's name, and whether a later slot was skipped. */
function introduce(history: History, shown: Run, section: string | undefined): void {
  const [titledRun = shown] = withTitles([shown], history);
  printNote(
    `run ${shown.id} of ${jobTitle(titledRun)}, started ${localTime(shown.startedAt)}, ${outcomeInWords(shown)}`,
  );
  const newest = newestRun(history, shown.package, section);
  if (!newest || newest.id === shown.id) return;
  printNote(`its later slot of ${localTime(newest.scheduledFor ?? newest.startedAt)} was skipped: ${newest.reason}`);
}

export async function run(operands: string[], flags: CommonFlags & { follow?: boolean }): Promise<number> {
  const words = splitJobWord(operands);
  if (flags.fleet) {
    const { inFleet, showFleetOutput } = await import('./over-fleet.ts');
    return inFleet(flags, (connection) => showFleetOutput(connection, words, flags.follow));
  }
  const [target = '', section] = words;
  const locations = resolveLocations(flags);
  const picked = await readingHistory(locations, (history) => {
    const found = pickRun(history, locations, target, section);
    // Off a terminal, stderr holds only what the run wrote there.
    if (isatty(STDERR) && String(found.id) !== target) introduce(history, found, section && sectionName(section));
    return { ...found, isDropped: isOutputDropped(history, found.id) };
  });
  if (picked.isDropped) {
    printNote(`the output of run ${picked.id} was dropped, to keep the history within rc_history_size`);
    return Status.ok;
  }
  if (!(await printOutput(locations, picked, Boolean(flags.follow))) && isatty(STDERR))
    printNote(`run ${picked.id} has printed nothing`);
  return Status.ok;
}
