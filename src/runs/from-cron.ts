// Gives jobs their places where cron, anacron or a boot has a say in that. Call these inside a transaction.

import type { Sources } from '../coordination/coordinator.ts';
import { readStamp } from '../crontab/stamps.ts';
import type { History } from '../history/database.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import { noteFirstSeen, readMark, setMark } from '../history/marks.ts';
import { saveCronNote } from '../instance/cron.ts';
import { cededJobs } from '../problems/of-crontabs.ts';
import { jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { AT_BOOT } from '../schedule/pattern.ts';
import { placeOf, timingKey } from '../schedule/place.ts';
import { stableHash } from '../text/checksum.ts';
import { DAY, floorMinute } from '../text/time.ts';

/** Notes that cron has seen to a job up to this minute, or anacron up to the day in its stamp. */
export function placeAfterCron(history: History, job: Job, now: number, stamp = job.task.pkg.cron?.stamp): void {
  if (!job.pattern || job.isFleetJob) return;
  const minute = floorMinute(now);
  const ranUntil = readStamp(stamp) ?? minute;
  const state = {
    timing: timingKey({ ...job, pattern: job.pattern }),
    settledUntil: Math.min(ranUntil, minute),
    doneUntil: ranUntil > minute && ranUntil < minute + DAY ? ranUntil : null,
    claim: null,
    former: null,
  };
  saveJob(history, job, state);
}

/** A line that is added after a boot waits for the next one, as under cron. */
function claimBootJobs({ history, instance: { cron }, timetable, now }: Sources): void {
  const boot = stableHash(cron.boot);
  const isKnownBoot = readMark(history, 'booted:') === boot;
  if (!isKnownBoot) setMark(history, 'booted:', boot);
  for (const job of activeJobs(timetable).filter(({ pattern }) => pattern === AT_BOOT)) {
    const seen = readMark(history, `booted:${jobKey(job)}`);
    if (seen === boot) continue;
    setMark(history, `booted:${jobKey(job)}`, boot);
    if ((seen === null && isKnownBoot) || cron.bootedByCron.has(job.package)) continue;
    const claim = {
      slot: now,
      due: now,
      since: now,
      trigger: 'schedule',
      missed: 0,
      attempt: 1,
      owner: null,
      waitsFor: null,
    } as const;
    saveJob(history, job, { ...placeOf(job, undefined, now).state, claim });
  }
}

/** The part of a tick that comes before its planning. */
export function followCron(sources: Sources): void {
  const { history, instance, timetable, now } = sources;
  const ceded = cededJobs(sources);
  saveCronNote(instance);
  noteFirstSeen(
    history,
    'ceded',
    ceded.map(([, { topic }]) => topic),
    now,
  );
  for (const [job] of ceded) placeAfterCron(history, job, now);
  if (!instance.cron.hasCrontabs) return;
  for (const job of activeJobs(timetable))
    if (readStamp(job.task.pkg.cron?.stamp) && !readJob(history, job)?.timing) placeAfterCron(history, job, now);
  claimBootJobs(sources);
}
