import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { RcError, Status } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import { daemonNoteFile, readDaemonNote } from '../instance/cron.ts';
import { logFile, resolveLocations } from '../instance/locations.ts';
import { unsetClock } from '../problems/of-scheduler.ts';
import type { Cause } from '../schedule/cause.ts';
import { jobTitle } from '../schedule/job-name.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { clockFrom } from '../system/clock.ts';
import { localTime } from '../system/local-time.ts';
import { fileLog } from '../system/log.ts';
import { isAlive } from '../system/processes.ts';
import { removeSideFile } from '../system/side-file.ts';
import { interruptible } from '../system/signals.ts';
import { print, printNote, STDERR, STDOUT } from '../system/streams.ts';
import { DAY } from '../text/time.ts';
import { type Forecast, forecast } from '../tick/dry-run.ts';
import { tick } from '../tick/tick.ts';
import { type CommonFlags, duration, nowFlag } from './flags.ts';
import { callOf } from './idle.ts';
import { openInstance, readingHistory, tellScheduleFaults } from './open.ts';

interface Flags extends CommonFlags {
  now?: number;
  dryRun?: boolean;
  grace?: number;
}

export function describe(command: Command): void {
  command
    .option('--dry-run', 'only list what is due')
    .option('--grace <duration>', 'how long running jobs may go on after SIGTERM (no time)', duration)
    .addOption(nowFlag());
}

/** The word for each cause in the list. Scripts may read these, so they do not follow the names in the code. */
const CAUSE_WORDS: Partial<Record<Cause['kind'], string>> = {
  pause: 'paused',
  'late before pause': 'paused',
  'unconfirmed pause': 'paused',
  'after failed': 'after',
  'lock queue': 'lock',
};

function forecastLine({ job, claim, decision }: Forecast): string {
  // Scripts that read the list get the package and the section as two words.
  const start = isatty(STDOUT) ? jobTitle(job) : `${job.package} ${job.section}`;
  const own = decision.kind === 'ask' ? decision.wanted : decision;
  if (own.kind === 'start' && job.isFleetJob) return `${start}: if no other host has taken it\n`;
  const cause = 'cause' in own && (CAUSE_WORDS[own.cause.kind] ?? own.cause.kind);
  const action = cause ? `${own.kind === 'skip' ? 'skipped' : 'waits'} (${cause})` : claim.trigger;
  return `${start}: ${action}, for ${localTime(claim.slot)}${claim.missed ? `, ${claim.missed} missed` : ''}\n`;
}

async function listDue(flags: Flags): Promise<number> {
  const instance = await openInstance(flags);
  const [timetable, now] = [loadTimetable(instance), flags.now ?? Date.now()];
  const unset = unsetClock(now);
  if (unset) throw new RcError(unset);
  const lines = await readingHistory(instance.locations, (history) =>
    forecast(sourcesOf(history, instance, now, timetable)).map(forecastLine),
  );
  if (lines.length === 0) printNote('nothing is due; "rc schedule" shows what comes next');
  print(lines.join(''));
  return tellScheduleFaults(instance, timetable, true) ? Status.ok : Status.problem;
}

export function run(_: string[], flags: Flags): Promise<number> {
  if (flags.dryRun) return listDue(flags);
  const locations = resolveLocations(flags);
  // What a daemon was told to run ends with that daemon, once something else does the ticking.
  const given = readDaemonNote(locations);
  if (given && !isAlive(given.daemon)) removeSideFile(daemonNoteFile(locations));
  const options = {
    call: callOf(flags.rawWords ?? []),
    clock: clockFrom(flags.now),
    isClockGiven: flags.now !== undefined,
    staysForSeconds: flags.now === undefined,
    log: fileLog(logFile(locations)),
    isVerbose: flags.verbose ?? false,
    audience: flags.verbose || isatty(STDERR) ? 'terminal' : 'mail',
  } as const;
  return interruptible((stop) =>
    tick(locations, { ...options, stop, interrupt: flags.grace ? delayed(stop, flags.grace) : stop, executor: flags }),
  );
}

function delayed(signal: AbortSignal, ms: number): AbortSignal {
  const controller = new AbortController();
  signal.addEventListener('abort', () =>
    setTimeout(() => controller.abort(signal.reason), Math.min(ms, 24 * DAY)).unref(),
  );
  return controller.signal;
}
