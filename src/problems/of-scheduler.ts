// What is wrong with the clock, the history, the channels or the ticks themselves.

import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { tagOf } from '../crontab/tick-tag.ts';
import { InstanceError, quietly } from '../errors.ts';
import { alertStore } from '../history/alerting/outbox.ts';
import type { History } from '../history/database.ts';
import { settledBetween } from '../history/jobs.ts';
import { lastTickTime, readMark } from '../history/marks.ts';
import { damagedFiles } from '../history/recovery/damage.ts';
import { readStoppage, type StoppageCause } from '../history/recovery/stoppage.ts';
import type { Mailing } from '../instance/configuration/channels.ts';
import { channelOfKey, isKeyOfRecipients } from '../instance/configuration/channels.ts';
import { type Locations, rcCommand } from '../instance/locations.ts';
import { activeJobs, ownRecipientsIn } from '../schedule/jobs.ts';
import { MAX_SETBACK_MS } from '../schedule/place.ts';
import { localTime } from '../system/local-time.ts';
import { plural } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import { floorMinute, formatDuration, HOUR, iso, MINUTE } from '../text/time.ts';
import { type Case, changedAt, type ProblemType, rcOf, type Symptom, saying, symptomOf } from './problem.ts';

/** Ticks come every minute. The margin covers a reboot. */
const STOPPED_AFTER_MS = 10 * MINUTE;
/** Until then, an undelivered alert is a hiccup that later ticks mend. */
export const UNDELIVERED_AFTER_MS = HOUR;
const EARLIEST_SET_CLOCK = Date.UTC(2020, 0, 1);

/** Why nothing may be done by this clock, if it has plainly not been set. */
export function unsetClock(now: number): string | undefined {
  return now < EARLIEST_SET_CLOCK
    ? `the clock shows ${iso(now).slice(0, 10)}, so it has not been set; nothing runs until it is`
    : undefined;
}

export function areTicksComing(history: History, now: number): boolean {
  const times = [lastTickTime(history), readMark(history, 'installed')];
  return times.some((time) => time !== null && now - time <= STOPPED_AFTER_MS && time - now <= MAX_SETBACK_MS);
}

const TIMER_UNIT = '/etc/systemd/system/rc-tick.timer';

export const NO_TICKS: ProblemType = {
  stops: 'all jobs',
  kind: 'stopped',
  isOnlyForReport: true,
  find(sources) {
    const { history, instance, timetable, now } = sources;
    const unset = unsetClock(now);
    if (unset) return [{ since: now, explain: saying(unset, 'date') }];
    const jobs = activeJobs(timetable);
    if (jobs.length === 0 || areTicksComing(history, now)) return [];
    const lastTick = lastTickTime(history);
    const oldestFile = (): number => jobs.reduce((oldest, job) => changedAt(job.task.pkg.file, oldest), now);
    const since = Math.min(now, lastTick ?? readMark(history, 'installed') ?? oldestFile());
    if (readStoppage(instance.locations)) {
      return [{ since, explain: saying('no tick has been able to run jobs since then', `${rcOf(sources)} tick`) }];
    }
    const isBySystemd = quietly(() => readFileSync(TIMER_UNIT, 'utf8').includes(`${tagOf(instance.locations)}\n`));
    const silence = silenceInWords(lastTick, jobs.length, now, isBySystemd ? 'rc-tick.timer' : 'cron');
    const next = isBySystemd
      ? ['systemctl status rc-tick.timer', `${rcOf(sources)} install --systemd`]
      : [`${rcOf(sources)} install`, 'crontab -l'];
    return [{ since, explain: saying(silence, ...next) }];
  },
};

function silenceInWords(lastTick: number | null, jobs: number, now: number, starter: string): string {
  if (lastTick === null) return `no tick has ever run, so ${plural(jobs, 'job')} will not run either`;
  return lastTick > now
    ? `the last tick was at ${localTime(lastTick)}, in the future, and none has run by this clock; is ${starter} running?`
    : `no tick has run for ${formatDuration(now - lastTick)}; is ${starter} running?`;
}

export function stoppageCase(locations: Locations, { message, isOfHistory }: StoppageCause, since: number): Case {
  const rc = rcCommand(locations);
  return {
    since,
    explain: saying(message, isOfHistory ? `df ${quote(locations.state)}` : `${rc} check`, `${rc} tick`),
  };
}

/** What stopped the last tick, which a mere reader of the history may not meet. */
export const STOPPAGE: ProblemType = {
  kind: 'broken',
  topic: 'stoppage',
  isOnlyForReport: true,
  find({ instance: { locations } }) {
    const stoppage = readStoppage(locations);
    return stoppage ? [stoppageCase(locations, stoppage, stoppage.since)] : [];
  },
};

/** An instance that cannot be read, and so has no other problems to be found. */
export function unusableInstance(locations: Locations, message: string, error: Error, now: number): Symptom {
  const since = changedAt(error instanceof InstanceError ? error.file : undefined, now);
  return symptomOf(STOPPAGE, { since, explain: saying(message, `${rcCommand(locations)} check`) });
}

/** Jobs wait for the clock to reach a time at which a tick has already been. */
export const CLOCK_SET_BACK: ProblemType = {
  stops: 'all jobs',
  kind: 'stopped',
  topic: 'clock',
  mended: () => 'The clock has caught up, and the jobs run again.',
  find({ history, now }) {
    const { count, latest } = settledBetween(history, now + MINUTE, floorMinute(now) + MAX_SETBACK_MS);
    if (count === 0) return [];
    const message = `a tick has run at or after ${localTime(latest + 1)}, which is in the future, so ${plural(count, 'job')} will not run until then; the clock was set back, or --now was used`;
    return [{ since: now, explain: saying(message, 'date') }];
  },
};

export const DAMAGED_HISTORY: ProblemType = {
  kind: 'broken',
  topic: 'history',
  mended: () => 'The damaged history has been seen to.',
  find: (sources) =>
    damagedFiles(sources.instance.locations).map(({ file, since }) => {
      const message = `a damaged history was set aside as ${file}, and what could be read of it was salvaged; see to the disk, and then remove the file or move it elsewhere`;
      return {
        name: basename(file),
        since,
        explain: saying(message, `${rcOf(sources)} history`, `rm ${quote(file)}*`),
      };
    }),
};

/** The channels that are set, with the recipients that jobs have of their own. */
export function mailingOf({ instance, timetable }: Pick<Sources, 'instance' | 'timetable'>): Mailing {
  const { channels, mailer } = instance.settings;
  return {
    channels,
    mailer,
    ownRecipients: () => ownRecipientsIn(timetable),
  };
}

export const UNDELIVERED: ProblemType = {
  kind: 'broken',
  topic: 'channel',
  mended: (name) => `Alerts by ${name} get through again.`,
  find(sources) {
    const queued = alertStore(sources.history).queued();
    const wanted = (name: string): boolean => channelOfKey(name, mailingOf(sources)) !== undefined;
    return [...new Set(queued.map(({ channel }) => channel))].filter(wanted).flatMap((name) => {
      const oldest = queued.find(({ channel, error }) => channel === name && error !== null);
      if (!oldest) return [];
      const explain = saying(
        `alerts by ${name} are not getting through: ${oldest.error}`,
        `${rcOf(sources)} notify --test`,
      );
      // An address that the server has refused for good is no hiccup.
      const isFinal = oldest.refusedBy !== null && isKeyOfRecipients(name);
      return { name, since: oldest.createdAt, from: oldest.createdAt + (isFinal ? 0 : UNDELIVERED_AFTER_MS), explain };
    });
  },
};
