import type { Command } from 'commander';
import { RcError, Status, usageError } from '../errors.ts';
import { withTitles } from '../history/jobs.ts';
import { killRun } from '../history/records/kill.ts';
import type { OpenRun } from '../history/records/life-cycle.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { sectionName } from '../instance/header.ts';
import { resolveLocations } from '../instance/locations.ts';
import { jobTitle, splitJobWord } from '../schedule/job-name.ts';
import { covers, scopeWords } from '../schedule/pauses.ts';
import { actingUser } from '../system/accounts.ts';
import { print } from '../system/streams.ts';
import { requireKnownJob } from './conditions.ts';
import { type CommonFlags, fleetFlag } from './flags.ts';
import { readingHistory, writingHistory } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] ID | JOB | PACKAGE [SECTION]')
    .argument('<run>')
    .argument('[section]')
    .addOption(fleetFlag());
}

/** It reads no rc file unless it must, so that it works while the instance is broken. */
export async function run(operands: string[], flags: CommonFlags): Promise<number> {
  const words = splitJobWord(operands);
  if (words[0] === 'all')
    throw usageError('"all" is not taken here; name a run or a package, of those in "rc history status=running"');
  if (flags.fleet) {
    const { inFleet, killInFleet } = await import('./over-fleet.ts');
    return inFleet(flags, (connection) => killInFleet(connection, words));
  }
  const [target = '', written] = words;
  const locations = resolveLocations(flags);
  const section = written === undefined ? undefined : sectionName(written);
  const isId = /^\d+$/.test(target) && section === undefined;
  const runs = await readingHistory(locations, (history) => {
    if (!isId) requireKnownJob(history, locations, target, section);
    return withTitles(liveRuns(history), history).filter((one) =>
      isId ? one.id === Number(target) : covers({ package: target, section: section ?? null }, one),
    );
  });
  if (runs.length === 0)
    throw new RcError(
      `${isId ? `run ${target}` : scopeWords({ package: target, section: section ?? null })} is not running`,
    );
  await writingHistory(locations, async (history) => {
    const kill = (one: OpenRun): Promise<void> =>
      killRun(history, one, actingUser()).then(() => print(`Ended run ${one.id} of ${jobTitle(one)}.\n`));
    for (const result of await Promise.allSettled(runs.map(kill)))
      if (result.status === 'rejected') throw result.reason;
  });
  return Status.ok;
}
