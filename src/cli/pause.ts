import type { Command } from 'commander';
import { Status, usageError } from '../errors.ts';
import { commandLine } from '../instance/instance.ts';
import { pauseJobs, scopeOf } from '../on-demand/pause.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { scopeWords } from '../schedule/pauses.ts';
import { nextStarts } from '../schedule/planner.ts';
import { localTime } from '../system/local-time.ts';
import { print } from '../system/streams.ts';
import { plural } from '../text/printable.ts';
import { printRunsGoingOn } from './changing.ts';
import { type CommonFlags, duration, fleetFlag, nowFlag } from './flags.ts';
import { printSkippedSlots } from './job-times.ts';
import { openInstance, writingHistory } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] JOB | PACKAGE|all [SECTION]')
    .argument('<package>')
    .argument('[section]')
    .option('--for <time>', 'resume by itself after this long', duration)
    .option('--reason <text>', 'why, for rc schedule and rc report')
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

export async function run(
  words: string[],
  flags: CommonFlags & { for?: number; reason?: string; now?: number },
): Promise<number> {
  const [target = '', section] = splitJobWord(words);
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
    const { at, until } = pauseJobs(history, scope, flags.now ?? Date.now(), flags.for, flags.reason);
    const end = until === null ? `"${commandLine(instance, 'resume')} ${scopeWords(scope)}"` : localTime(until);
    print(`Paused ${scopeWords(scope)} (${plural(jobs.length, 'job')}) until ${end}.\n`);
    if (jobs.some((job) => job.isFleetJob))
      print('Other hosts go on running its fleet jobs, unless you add --fleet.\n');
    const active = jobs.filter(isActive);
    const [soonest] = active.flatMap((job) => nextStarts(job, undefined, at, 1)).sort((a, b) => a - b);
    if (until !== null)
      printSkippedSlots(
        instance,
        'skips',
        active.map((job) => ({ job, from: at, to: until - 1 })),
      );
    else if (soonest) print(`It skips every slot until then, the first at ${localTime(soonest)}.\n`);
    printRunsGoingOn(instance, history, scope);
    return Status.ok;
  });
}
