// What is wrong with the crontabs that rc runs in place, or has taken over.

import type { Sources } from '../coordination/coordinator.ts';
import { readMark } from '../history/marks.ts';
import type { Withdrawal } from '../instance/cron.ts';
import { nameOf } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { plural } from '../text/printable.ts';
import type { ProblemType } from './problem.ts';
import { changedAt, rcOf, saying } from './problem.ts';

export const BAD_CRONTAB: ProblemType = {
  kind: 'broken',
  topic: 'crontab',
  isPrinted: true,
  mended: (file) => `${file} is no longer faulty.`,
  find: (sources) =>
    Array.from(sources.instance.cron.faults, ([file, [first, ...more]]) => {
      const others = more.length > 0 ? `, and ${plural(more.length, 'more bad line')}` : '';
      const effect = sources.instance.cron.files.has(file) ? 'its other lines run' : 'none of its jobs runs';
      return {
        name: file,
        since: changedAt(file, sources.now),
        explain: saying(`${first}${others} (${effect})`, `${rcOf(sources)} check`),
      };
    }),
};

/** The jobs that would run, if cron or anacron did not have them. */
export function cededJobs({ instance, timetable }: Sources): [Job, Extract<Withdrawal, { kind: 'ceded' }>][] {
  const { withdrawals } = instance.cron;
  return [...(withdrawals.size > 0 ? timetable.jobs.values() : [])].flatMap((job) => {
    const withdrawal = withdrawals.get(job.package);
    return withdrawal?.kind === 'ceded' && job.heldBy === withdrawal.why ? [[job, withdrawal]] : [];
  });
}

export const CEDED_JOBS: ProblemType = {
  kind: 'broken',
  topic: 'cron',
  isPrinted: true,
  mended: () => 'rc and cron no longer have the same jobs.',
  find(sources) {
    const all = cededJobs(sources);
    return Array.from(new Map(all.map(([, withdrawal]) => [withdrawal.topic, withdrawal])), ([name, { why, next }]) => {
      const jobs = all.flatMap(([job, { topic }]) => (topic === name ? job : []));
      const [only] = jobs.length === 1 ? jobs : [];
      const since = readMark(sources.history, `ceded:${name}`) ?? sources.now;
      const explain = saying(`rc holds ${only ? 'this job' : plural(jobs.length, 'job')}, as ${why}`, ...next);
      return { ...(only && nameOf(only)), name, since, explain };
    });
  },
};
