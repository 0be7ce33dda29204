import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { ownPauses, readPauses } from '../history/pauses.ts';
import { resumeJobs, scopeOf } from '../on-demand/pause.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { isActive } from '../schedule/jobs.ts';
import { pausesOf, scopeWords } from '../schedule/pauses.ts';
import { print } from '../system/streams.ts';
import { type CommonFlags, fleetFlag, nowFlag } from './flags.ts';
import { printSkippedSlots } from './job-times.ts';
import { openInstance, writingHistory } from './open.ts';

export function describe(command: Command): void {
  command
    .usage('[options] JOB | PACKAGE|all [SECTION]')
    .argument('<package>')
    .argument('[section]')
    .addOption(fleetFlag())
    .addOption(nowFlag());
}

export async function run(operands: string[], flags: CommonFlags & { now?: number }): Promise<number> {
  const [target = '', section] = splitJobWord(operands);
  if (flags.fleet) {
    const [{ inFleet }, { resumeInFleet }] = [
      await import('./over-fleet.ts'),
      await import('../on-demand/fleet-pause.ts'),
    ];
    const words = `${target}${section ? ` ${section}` : ''}`;
    const wasPaused = await inFleet(flags, (connection) => resumeInFleet(connection, target, section));
    print(wasPaused ? `Resumed ${words} in the fleet.\n` : `Nothing of ${words} was paused with --fleet.\n`);
    return Status.ok;
  }
  const instance = await openInstance(flags);
  const [scope, jobs] = scopeOf(instance, target, section);
  const now = flags.now ?? Date.now();
  return writingHistory(instance.locations, (history) => {
    const spans = jobs.filter(isActive).flatMap((job) => {
      const [pause] = pausesOf(ownPauses(history), job, now);
      return pause ? { job, from: pause.at, to: now - 1 } : [];
    });
    const wasPaused = resumeJobs(history, scope, jobs, now);
    const isStillPaused = jobs.some((job) => pausesOf(readPauses(history), job, now).length > 0);
    if (wasPaused || !isStillPaused)
      print(wasPaused ? `Resumed ${scopeWords(scope)}.\n` : `Nothing of ${scopeWords(scope)} was paused.\n`);
    printSkippedSlots(instance, 'skipped', spans);
    if (isStillPaused) print(`The fleet's pause holds until "rc resume --fleet ${scopeWords(scope)}".\n`);
    return Status.ok;
  });
}
