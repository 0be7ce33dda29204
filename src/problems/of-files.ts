// What is wrong with the instance's files.

import type { Sources } from '../coordination/coordinator.ts';
import { lostJobs, lostJobsAt } from '../history/jobs.ts';
import { readMark } from '../history/marks.ts';
import type { Fault } from '../instance/discovery.ts';
import { hasConf } from '../instance/instance.ts';
import { type JobName, jobKey } from '../schedule/job-name.ts';
import { lookUp } from '../schedule/table.ts';
import { isMisspelt } from '../text/suggest.ts';
import { HOUR } from '../text/time.ts';
import { type Case, changedAt, confChangedAt, type ProblemType, rcOf, saying } from './problem.ts';

/** For this long, a file that is empty or gone is taken for a deploy under way. */
export const DEPLOY_GRACE_MS = HOUR;

export const BROKEN_PACKAGE: ProblemType = {
  kind: 'broken',
  find(sources) {
    const { history, instance, now } = sources;
    const caseOf = ({ package: pkg, file, message }: Fault): Case => ({
      package: pkg,
      since: changedAt(file, now),
      explain: saying(message, `${rcOf(sources)} check`),
    });
    const emptied = instance.packages.flatMap(({ name, file, sections, config }) => {
      const since = sections.size === 0 && !config ? lostJobsAt(history, name) : null;
      const message = `${file}: had jobs, and now has no section at all; restore the file or remove it`;
      return since === null ? [] : { ...caseOf({ package: name, file, message }), from: since + DEPLOY_GRACE_MS };
    });
    return [...[...instance.faults, ...instance.undecided].map(caseOf), ...emptied];
  },
};

export const BAD_ROW: ProblemType = {
  kind: 'broken',
  topic: 'row',
  mended: (name) => `The row ${name ? `"${name}" ` : ''}of rc.schedule is no longer bad.`,
  find: (sources) =>
    sources.timetable.table.faults.map(({ file, topic, message }) => ({
      name: topic,
      since: changedAt(file, sources.now),
      explain: saying(`${message} (the jobs that it names are held)`, `${rcOf(sources)} check`),
    })),
};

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
  mended: () => 'rc.conf is back.',
  find(sources) {
    const since = readMark(sources.history, 'channels-lost');
    if (since === null || hasConf(sources.instance)) return [];
    const message =
      'rc.conf, which named this channel, is empty or gone; until it is back, no further alert comes here';
    return [{ since, from: since + DEPLOY_GRACE_MS, explain: saying(message, `${rcOf(sources)} check`) }];
  },
};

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

/** A job that has lost its row, its rc.conf or the spelling of its section. */
export const STRANDED_JOB: ProblemType = {
  kind: 'broken',
  isPrinted: true,
  find: (sources) =>
    lostJobs(sources.history).flatMap(({ leftAt, ...name }) => {
      const accident = accidentOf(sources, name);
      const explain = saying(`it no longer runs, as ${accident}`, `${rcOf(sources)} check`);
      return accident ? { ...name, since: leftAt, from: leftAt + DEPLOY_GRACE_MS, explain } : [];
    }),
};
