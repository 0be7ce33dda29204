import { type Command, Option } from 'commander';
import { Status } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { clockFrom } from '../system/clock.ts';
import { keepHeapSmall } from '../system/heap.ts';
import { DAY, SECOND } from '../text/time.ts';
import { runDaemon } from '../tick/daemon.ts';
import { type CommonFlags, duration, nowFlag } from './flags.ts';

export function describe(command: Command): void {
  const grace = new Option('--grace <duration>', 'how long running jobs may go on after SIGTERM');
  command
    .addOption(grace.argParser(duration).default(30 * SECOND, '30s'))
    .option('--output', 'also log each line that a job prints')
    .addOption(nowFlag());
}

export async function run(
  _: string[],
  flags: CommonFlags & { grace: number; now?: number; output?: boolean },
): Promise<number> {
  // Node's timers reach no further than 24 days.
  const graceMs = Math.min(flags.grace, 24 * DAY);
  keepHeapSmall();
  await runDaemon(resolveLocations(flags), {
    clock: clockFrom(flags.now),
    graceMs,
    isClockGiven: flags.now !== undefined,
    executor: flags,
    logsOutput: flags.output ?? false,
  });
  return Status.ok;
}
