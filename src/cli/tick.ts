import { isatty } from 'node:tty';
import type { Command } from 'commander';
import { RcError, Status } from '../errors.ts';
import { fleetView } from '../history/fleet-view.ts';
import { logFile, resolveLocations } from '../instance/locations.ts';
import { unsetClock } from '../problems/of-scheduler.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { clockFrom } from '../system/clock.ts';
import { localTime } from '../system/local-time.ts';
import { fileLog } from '../system/log.ts';
import { interruptible } from '../system/signals.ts';
import { print, printNote, STDERR } from '../system/streams.ts';
import { previewJobs } from '../tick/claims.ts';
import { tick } from '../tick/tick.ts';
import { type CommonFlags, nowFlag } from './flags.ts';
import { callOf } from './idle.ts';
import { openInstance, readingHistory, tellScheduleFaults } from './open.ts';

interface Flags extends CommonFlags {
  now?: number;
  dryRun?: boolean;
}

export function describe(command: Command): void {
  command.option('--dry-run', 'only list what is due').addOption(nowFlag());
}

async function listDue(flags: Flags): Promise<number> {
  const instance = await openInstance(flags);
  const [timetable, now] = [loadTimetable(instance), flags.now ?? Date.now()];
  const unset = unsetClock(now);
  if (unset) throw new RcError(unset);
  const [plans, view] = await readingHistory(
    instance.locations,
    (history) => [previewJobs({ history, instance, timetable, now }), fleetView(history)] as const,
  );
  const lines = plans.flatMap(({ job, decision, pause }) => {
    if (decision.kind === 'idle' || decision.kind === 'replay') return [];
    const { trigger, slot, missed } = decision.claim;
    const action = decision.kind === 'run' ? (pause ? 'skipped (paused)' : trigger) : `skipped (${decision.reason})`;
    return `${job.package} ${job.section}: ${action}, for ${localTime(slot)}${missed ? `, ${missed} missed` : ''}\n`;
  });
  for (const shared of view?.jobs ?? []) {
    const job = timetable.jobs.get(shared.job);
    if (job?.isFleetJob && job.enabled && (shared.pending?.due ?? (shared.nextDue ?? now + 1) + job.delayMs) <= now)
      lines.push(`${job.package} ${job.section}: if no other host has taken it\n`);
  }
  if (lines.length === 0) printNote('nothing is due; "rc schedule" shows what comes next');
  print(lines.join(''));
  return tellScheduleFaults(instance, timetable, true) ? Status.ok : Status.problem;
}

export function run(_: string[], flags: Flags): Promise<number> {
  if (flags.dryRun) return listDue(flags);
  const locations = resolveLocations(flags);
  const options = {
    call: callOf(flags.rawWords ?? []),
    clock: clockFrom(flags.now),
    isClockGiven: flags.now !== undefined,
    log: fileLog(logFile(locations)),
    isVerbose: flags.verbose ?? false,
    audience: flags.verbose || isatty(STDERR) ? 'terminal' : 'mail',
  } as const;
  return interruptible((interrupt) => tick(locations, { ...options, stop: interrupt, interrupt, executor: flags }));
}
