import { existsSync } from 'node:fs';
import { resolve } from 'node:path';
import { type Command, Option } from 'commander';
import { InstanceError, RcError } from '../errors.ts';
import { prepareState } from '../history/database.ts';
import type { DaemonNote } from '../instance/cron.ts';
import { daemonNoteFile } from '../instance/cron.ts';
import type { Locations } from '../instance/locations.ts';
import { resolveLocations } from '../instance/locations.ts';
import { runSelection } from '../on-demand/run.ts';
import { select } from '../on-demand/selection.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { clockFrom } from '../system/clock.ts';
import { isContainersProgram, restartUnderReaper } from '../system/container.ts';
import { keepHeapSmall } from '../system/heap.ts';
import { tokenOf } from '../system/processes.ts';
import { removeSideFile, writeSideFile } from '../system/side-file.ts';
import { printWarning, STDERR } from '../system/streams.ts';
import { DAY, SECOND } from '../text/time.ts';
import { runDaemon } from '../tick/daemon.ts';
import { type CommonFlags, duration, nowFlag } from './flags.ts';
import { openInstance } from './open.ts';

interface Flags extends CommonFlags {
  crontab?: string[];
  grace?: number;
  now?: number;
  output?: boolean;
  services?: boolean;
}

const USUAL_GRACE_MS = 30 * SECOND;
/** Docker kills a container 10 seconds after it has asked it to stop. These leave time for the results and for %stop. */
const IN_CONTAINER = { graceMs: 2 * SECOND, stopWithinMs: 4 * SECOND };

export function describe(command: Command): void {
  const grace = new Option(
    '--grace <duration>',
    'how long running jobs may go on after SIGTERM (30s; 2s in a container)',
  );
  command
    .addOption(grace.argParser(duration))
    .option(
      '--crontab <file>',
      'also run the lines of this crontab, or of the crontabs in this directory',
      (path: string, earlier: string[] = []) => [...earlier, resolve(path)],
    )
    .option('--output', 'also log each line that a job prints')
    .option('--services', 'run "rc all start" first, and "rc all stop" last')
    .addOption(nowFlag());
}

function noteCrontabs(locations: Locations, paths: string[]): void {
  const missing = paths.find((path) => !existsSync(path));
  if (missing) throw new InstanceError(`${missing}: no such file`);
  if (paths.length === 0) return void removeSideFile(daemonNoteFile(locations));
  prepareState(locations);
  const note: DaemonNote = { paths, daemon: `${tokenOf(process.pid)}:${Date.now()}` };
  if (!writeSideFile(daemonNoteFile(locations), note)) throw new RcError(`cannot write ${daemonNoteFile(locations)}`);
}

export async function run(_: string[], flags: Flags): Promise<number> {
  if (process.pid === 1) {
    const status = await restartUnderReaper();
    if (status !== undefined) return status;
    printWarning(
      'nothing reaps the processes that jobs leave behind; use Node 22.15 or later, install perl, or give the container an init',
    );
  }
  const limits = isContainersProgram() && flags.grace === undefined ? IN_CONTAINER : undefined;
  const runAll = async (section: string, interrupt: AbortSignal): Promise<boolean> => {
    const instance = await openInstance(flags);
    // Stdout is the log.
    const options = { ...flags, interrupt, passthroughTo: STDERR };
    return runSelection(instance, loadTimetable(instance), select(instance, 'all', [section]), options);
  };
  noteCrontabs(resolveLocations(flags), flags.crontab ?? []);
  keepHeapSmall();
  return runDaemon(resolveLocations(flags), {
    clock: clockFrom(flags.now),
    // Node's timers reach no further than 24 days.
    graceMs: limits?.graceMs ?? Math.min(flags.grace ?? USUAL_GRACE_MS, 24 * DAY),
    stopWithinMs: limits?.stopWithinMs,
    isClockGiven: flags.now !== undefined,
    executor: flags,
    logsOutput: flags.output ?? false,
    runAll: flags.services ? runAll : undefined,
  });
}
