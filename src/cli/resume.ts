import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { resumeJobs, scopeOf } from '../on-demand/pause.ts';
import { scopeWords } from '../schedule/pauses.ts';
import { print } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';
import { nowFlag } from './flags.ts';
import { openInstance, writingHistory } from './open.ts';

export function describe(command: Command): void {
  command.usage('[options] PACKAGE|all [SECTION]').argument('<package>').argument('[section]').addOption(nowFlag());
}

export async function run([target = '', section]: string[], flags: CommonFlags & { now?: number }): Promise<number> {
  const instance = await openInstance(flags);
  const [scope, jobs] = scopeOf(instance, target, section);
  const wasPaused = await writingHistory(instance.locations, (history) =>
    resumeJobs(history, scope, jobs, flags.now ?? Date.now()),
  );
  print(wasPaused ? `Resumed ${scopeWords(scope)}.\n` : `Nothing of ${scopeWords(scope)} was paused.\n`);
  return Status.ok;
}
