import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { liveRuns } from '../history/records/liveness.ts';
import { commandLine } from '../instance/instance.ts';
import { pauseJobs, scopeOf } from '../on-demand/pause.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { covers, scopeWords } from '../schedule/pauses.ts';
import { localTime } from '../system/local-time.ts';
import { print } from '../system/streams.ts';
import { plural } from '../text/printable.ts';
import { type CommonFlags, duration, fleetFlag, nowFlag } from './flags.ts';
import { openInstance, writingHistory } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] PACKAGE|all [SECTION]')
    .argument('<package>')
    .argument('[section]')
    .option('--for <time>', 'resume by itself after this long', duration)
    .option('--reason <text>', 'why, for rc schedule and rc report')
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

export async function run(
  [target = '', section]: string[],
  flags: CommonFlags & { for?: number; reason?: string; now?: number },
): Promise<number> {
  if (flags.for === 0) throw usageError('--for must be more than 0');
  if (flags.fleet) {
    const [{ inFleet }, { pauseInFleet }] = [
      await import('./over-fleet.ts'),
      await import('../on-demand/fleet-pause.ts'),
    ];
    const pause = await inFleet(flags, (connection) =>
      pauseInFleet(connection, target, section, flags.for, flags.reason),
    );
    const end = pause.until === null ? `"rc resume --fleet ${scopeWords(pause)}"` : localTime(pause.until);
    print(`Paused ${scopeWords(pause)} on all hosts until ${end}.\n`);
    return Status.ok;
  }
  const instance = await openInstance(flags);
  const [scope, jobs] = scopeOf(instance, target, section);
  return writingHistory(instance.locations, (history) => {
    const { until } = pauseJobs(history, scope, flags.now ?? Date.now(), flags.for, flags.reason);
    const end = until === null ? `"${commandLine(instance, 'resume')} ${scopeWords(scope)}"` : localTime(until);
    print(`Paused ${scopeWords(scope)} (${plural(jobs.length, 'job')}) until ${end}.\n`);
    if (jobs.some((job) => job.isFleetJob))
      print('Other hosts go on running its fleet jobs, unless you add --fleet.\n');
    for (const live of liveRuns(history).filter((one) => covers(scope, one))) {
      print(`Run ${live.id} of ${jobTitle(live)} goes on; "${commandLine(instance, 'kill')} ${live.id}" ends it.\n`);
    }
    return Status.ok;
  });
}
