// What is wrong with the files, the clock, the history or the ticks themselves.

import { basename } from 'node:path';
import { oldestRefused } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { lostJobs, lostJobsAt, settledBetween } from '../history/jobs.ts';
import { lastTickTime, readMark } from '../history/marks.ts';
import { damagedFiles } from '../history/recovery/damage.ts';
import { readStoppage } from '../history/recovery/stoppage.ts';
import type { Fault } from '../instance/discovery.ts';
import { hasConf } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { rcCommand } from '../instance/locations.ts';
import type { JobName } from '../schedule/job-name.ts';
import { jobKey } from '../schedule/job-name.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { MAX_SETBACK_MS } from '../schedule/place.ts';
import { lookUp } from '../schedule/table.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import { isMisspelt } from '../text/suggest.ts';
import { floorMinute, formatDuration, HOUR, iso, MINUTE } from '../text/time.ts';
import type { Sources, Symptom } from './problem.ts';
import { changedAt, general, ofJob } from './problem.ts';

/** Ticks come every minute. The margin covers a reboot. */
const STOPPED_AFTER_MS = 10 * MINUTE;
/** Until then, an undelivered alert is a hiccup that later ticks mend. */
const UNDELIVERED_AFTER_MS = HOUR;
/** Until then, a file that is empty or gone is a deploy under way. */
export const EMPTY_AFTER_MS = HOUR;
const EARLIEST_SET_CLOCK = Date.UTC(2020, 0, 1);

/** Why nothing may be done by this clock, if it has plainly not been set. */
export function unsetClock(now: number): string | undefined {
  return now < EARLIEST_SET_CLOCK
    ? `the clock shows ${iso(now).slice(0, 10)}, so it has not been set; nothing runs until it is`
    : undefined;
}

export function brokenFiles({ history, instance, timetable, now }: Sources): Symptom[] {
  const { locations, settings, conf } = instance;
  const check = `${rcCommand(locations)} check`;
  const ofPackage = ({ package: pkg, file, message }: Fault): Symptom => ({
    ...general('broken', '', changedAt(file, now), message, check),
    package: pkg,
  });
  const emptied = instance.packages.flatMap(({ name, file, sections, config }) => {
    const since = sections.size === 0 && !config ? lostJobsAt(history, name) : null;
    const message = `${file}: had jobs, and now has no section at all; restore the file or remove it`;
    return since !== null && now - since >= EMPTY_AFTER_MS ? { package: name, file, message } : [];
  });
  return [
    ...[...instance.faults, ...instance.undecided, ...emptied].map(ofPackage),
    ...timetable.table.faults.map(({ file, topic, message }) =>
      general('broken', `row ${topic}`, changedAt(file, now), `${message} (the jobs that it names are held)`, check),
    ),
    ...settings.faults.map((fault) =>
      general(
        'broken',
        `setting ${/\brc_\w+(?= )/.exec(fault)?.[0]}`,
        changedAt(conf.at(-1)?.file ?? '', now),
        fault,
        check,
      ),
    ),
  ];
}

/** Why a job that the files no longer have looks lost by accident, if it does. */
function accidentOf({ instance, timetable }: Sources, name: JobName): string | undefined {
  const [job, pkg] = [timetable.jobs.get(jobKey(name)), instance.packages.find((one) => one.name === name.package)];
  if (!pkg || job?.heldBy || job?.enabled) return undefined;
  const isScheduled = (section: string): boolean => lookUp(timetable.table, { ...name, section }) !== undefined;
  if (!pkg.sections.has(name.section)) {
    if (!isScheduled(name.section)) return undefined;
    const typo = [...pkg.sections.keys()].find((other) => isMisspelt(other, name.section) && !isScheduled(other));
    return (
      typo &&
      `its section is now spelt %${typo}, which has no schedule; mend that, or give it the row "${pkg.name}:${typo} off"`
    );
  }
  if (job && (hasConf(instance) || !job.pattern)) return undefined;
  const cause = job ? 'rc.conf, which enabled it, is empty or gone' : 'rc.schedule has lost its row';
  return `${cause}; put that back, or give it the row "${jobKey(name)} off"`;
}

/** Jobs that have lost their row, their rc.conf or the spelling of their section. */
export function strandedJobs(sources: Sources): Symptom[] {
  const { history, instance, now } = sources;
  return lostJobs(history).flatMap(({ leftAt, ...name }) => {
    const accident = now - leftAt >= EMPTY_AFTER_MS && accidentOf(sources, name);
    if (!accident) return [];
    const message = `it no longer runs, as ${accident}`;
    return ofJob('broken', name, leftAt, () => ({ message, next: [`${rcCommand(instance.locations)} check`] }));
  });
}

export function damagedHistories({ instance: { locations } }: Sources): Symptom[] {
  return damagedFiles(locations).map(({ file, since }) => {
    const message = `a damaged history was set aside as ${file}, and what could be read of it was salvaged; see to the disk, and then remove the file or move it elsewhere`;
    return general(
      'broken',
      `history ${basename(file)}`,
      since,
      message,
      `${rcCommand(locations)} history`,
      `rm ${quote(file)}*`,
    );
  });
}

export function undelivered({ history, instance, now }: Sources): Symptom[] {
  return instance.settings.channels.flatMap(({ name }) => {
    const oldest = oldestRefused(history, name);
    if (!oldest || now - oldest.createdAt < UNDELIVERED_AFTER_MS) return [];
    const message = `alerts by ${name} are not getting through: ${oldest.error}`;
    return general(
      'broken',
      `channel ${name}`,
      oldest.createdAt,
      message,
      `${rcCommand(instance.locations)} notify --test`,
    );
  });
}

/** Jobs that wait for the clock to reach a time at which a tick has already been. */
export function stalled({ history, now }: Sources): Symptom[] {
  const { count, latest } = settledBetween(history, now + MINUTE, floorMinute(now) + MAX_SETBACK_MS);
  if (count === 0) return [];
  const message = `a tick has run at or after ${localTime(latest + 1)}, which is in the future, so ${plural(count, 'job')} will not run until then; the clock was set back, or --now was used`;
  return [general('stopped', 'clock', now, message, 'date')];
}

export function areTicksComing(history: History, now: number): boolean {
  const times = [lastTickTime(history), readMark(history, 'installed')];
  return times.some((time) => time !== null && now - time <= STOPPED_AFTER_MS && time - now <= MAX_SETBACK_MS);
}

export function noTicks({ history, instance: { locations }, timetable, now }: Sources): Symptom[] {
  const [lastTick, installed] = [lastTickTime(history), readMark(history, 'installed')];
  const jobs = activeJobs(timetable);
  const unset = unsetClock(now);
  if (unset) return [general('stopped', '', now, unset, 'date')];
  if (jobs.length === 0 || areTicksComing(history, now)) return [];
  const oldestFile = (): number => jobs.reduce((oldest, job) => changedAt(job.task.pkg.file, oldest), now);
  const message =
    lastTick === null
      ? `no tick has ever run, so ${plural(jobs.length, 'job')} will not run either`
      : lastTick > now
        ? `the last tick was at ${localTime(lastTick)}, in the future, and none has run by this clock; is cron running?`
        : `no tick has run for ${formatDuration(now - lastTick)}; is cron running?`;
  const since = Math.min(now, lastTick ?? installed ?? oldestFile());
  if (readStoppage(locations)?.isOfHistory)
    return [
      general('stopped', '', since, 'no tick has been able to run jobs since then', `${rcCommand(locations)} tick`),
    ];
  return [general('stopped', '', since, message, `${rcCommand(locations)} install`, 'crontab -l')];
}

/** A fault of the instance as a whole. Its message starts with the file, if one is to blame. */
export function brokenInstance(locations: Locations, message: string, since: number): Symptom {
  return general(
    'broken',
    'stoppage',
    changedAt(/^\/[^:]*/.exec(message)?.[0] ?? '', since),
    message,
    `${rcCommand(locations)} check`,
  );
}

/** What stopped the last tick, which a mere reader of the history may not meet. */
export function lastStoppage({ instance: { locations } }: Sources): Symptom[] {
  const stoppage = readStoppage(locations);
  if (!stoppage?.isOfHistory) return [];
  return [
    general(
      'broken',
      'stoppage',
      stoppage.since,
      stoppage.message,
      `df ${quote(locations.state)}`,
      `${rcCommand(locations)} tick`,
    ),
  ];
}
