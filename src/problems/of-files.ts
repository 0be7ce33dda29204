// What is wrong with the instance's files.

import type { Sources } from '../coordination/coordinator.ts';
import { lostJobs } from '../history/jobs.ts';
import { readMark, readMarkGroup } from '../history/marks.ts';
import type { Fault } from '../instance/discovery.ts';
import { commandLine, hasConf } from '../instance/instance.ts';
import { isSameJob, type JobName, jobKey } from '../schedule/job-name.ts';
import type { RowFault } from '../schedule/rows.ts';
import { timelessSections } from '../schedule/timetable.ts';
import { DEPLOY_GRACE_MS, departureOf, holesSince } from './departures.ts';
import { type Case, changedAt, confChangedAt, type ProblemType, rcOf, saying } from './problem.ts';

export const BROKEN_PACKAGE: ProblemType = {
  kind: 'broken',
  find(sources) {
    const { instance, now } = sources;
    const caseOf = ({ package: pkg, file, message }: Fault): Case => ({
      package: pkg,
      since: changedAt(file, now),
      explain: saying(message, `${rcOf(sources)} check`),
    });
    return [...instance.faults, ...instance.undecided].map(caseOf);
  },
};

export const BAD_ROW: ProblemType = {
  kind: 'broken',
  topic: 'row',
  mended: (name) => `The row ${name ? `"${name}" ` : ''}of rc.schedule is no longer bad.`,
  find: (sources) =>
    sources.timetable.table.faults.flatMap((fault) =>
      fault.job ? [] : { name: fault.topic, ...rowCase(sources, fault) },
    ),
};

export const BAD_HEADER: ProblemType = {
  kind: 'broken',
  topic: 'header',
  find: (sources) =>
    sources.timetable.table.faults.flatMap((fault) => (fault.job ? { ...fault.job, ...rowCase(sources, fault) } : [])),
};

function rowCase(sources: Sources, { file, message, job }: RowFault): Case {
  const held = job ? 'the job is held' : 'the jobs that it names are held';
  return { since: changedAt(file, sources.now), explain: saying(`${message} (${held})`, `${rcOf(sources)} check`) };
}

export const BAD_SETTING: ProblemType = {
  kind: 'broken',
  topic: 'setting',
  mended: (name) => `${name} can be used again.`,
  find: (sources) =>
    sources.instance.settings.faults.map(({ name, message }) => ({
      name,
      since: confChangedAt(sources),
      explain: saying(message, `${rcOf(sources)} check`),
    })),
};

export const LOST_CHANNELS: ProblemType = {
  kind: 'broken',
  topic: 'channels',
  mended: () => 'The configuration can be read again.',
  find(sources) {
    const since = readMark(sources.history, 'channels-lost');
    const [hole] = since === null ? [] : holesSince(sources, since);
    if (since === null || !hole) return [];
    const message = hasConf(sources.instance)
      ? `an alert channel is no longer set, and the configuration cannot be read in full: ${hole}; meanwhile alerts go where they went before`
      : 'rc.conf, which named this channel, is empty or gone; until it is back, no further alert comes here';
    return [{ since, from: since + DEPLOY_GRACE_MS, explain: saying(message, `${rcOf(sources)} check`) }];
  },
};

/** A job that no longer runs though a part of it is left, or a section that was meant to be a job and is none. */
export const STRANDED_JOB: ProblemType = {
  kind: 'broken',
  isPrinted: true,
  find(sources) {
    const { history, instance, timetable } = sources;
    const lost = lostJobs(history).flatMap(({ leftAt, timing, ...name }) => {
      const departure = departureOf(sources, name, leftAt);
      if (departure?.kind !== 'broken') return [];
      const explain = saying(`it no longer runs, as ${departure.why}`, ...departure.next);
      return { ...name, since: leftAt, from: leftAt + DEPLOY_GRACE_MS, explain };
    });
    // A file that was moved leaves a row and brings a section, which are one problem.
    const isTold = (name: JobName): boolean =>
      lost.some(
        (one) =>
          isSameJob(one, name) ||
          (one.section === name.section && !instance.packages.some((pkg) => pkg.name === one.package)),
      );
    const firstSeen = readMarkGroup(history, 'timeless');
    const timeless = (firstSeen.size > 0 ? timelessSections({ instance, timetable }) : []).flatMap((name) => {
      const since = firstSeen.get(jobKey(name));
      if (since === undefined || isTold(name)) return [];
      const next = [
        `${commandLine(instance, 'set')} ${jobKey(name)} when=TIME`,
        `${commandLine(instance, 'remove')} ${jobKey(name)}`,
      ];
      const explain = saying(`%${name.section} has no time, so no tick runs it`, ...next);
      return { ...name, since, from: since + DEPLOY_GRACE_MS, explain };
    });
    return [...lost, ...timeless];
  },
};
