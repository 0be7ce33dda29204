// What the commands that change a job say of its times.

import type { Instance } from '../instance/instance.ts';
import { commandLine } from '../instance/instance.ts';
import { lostPeriodInWords } from '../runs/retime.ts';
import { type JobName, jobTitle, rerunCommand } from '../schedule/job-name.ts';
import { type ActiveJob, isActive, type Job } from '../schedule/jobs.ts';
import type { LostPeriod } from '../schedule/lost-period.ts';
import type { JobState } from '../schedule/place.ts';
import { nextStarts } from '../schedule/planner.ts';
import { MAX_MISSED, nextSlot, slotsAfter, slotsBetween } from '../schedule/slots.ts';
import { localTime } from '../system/local-time.ts';
import { print } from '../system/streams.ts';
import { hostZoneName } from '../system/zone.ts';
import { plural, wrap } from '../text/printable.ts';
import { DAY } from '../text/time.ts';
import { patternInWords } from '../views/pattern-words.ts';
import { startInWords } from '../views/schedule.ts';

export function printTimes(instance: Instance, job: Job, now: number, stored?: JobState): void {
  if (job.pattern) print(`When: ${patternInWords(job.pattern)}${job.tz ? `, ${job.tz}` : ''}\n`);
  const next = isActive(job) ? nextStarts(job, stored, now, 3).map((time) => startInWords(job, time)) : [];
  if (next.length > 0) print(`Next: ${next.join(', ')} (${hostZoneName()})\n`);
  else if (isActive(job) && job.pattern.once !== undefined) print('It has no date left in the future.\n');
  else if (!job.pattern && !job.heldBy)
    print(`It is off until "${commandLine(instance, 'enable')} ${jobTitle(job)}".\n`);
  else print(`It is not scheduled; "${commandLine(instance, 'show')} ${jobTitle(job)}" says why.\n`);
}

export function printLostPeriod(instance: Instance, job: JobName, lost: LostPeriod): void {
  const text = `${jobTitle(job)} loses a run: ${lostPeriodInWords(lost)}.`;
  print(`${wrap(text, 80).join('\n')}\nTo make up for it, use "${rerunCommand(instance, job)}".\n`);
}

const MOST_NAMED = 10;

/** Names the slots of each job in (from, to]. `verb` is "skips" or "skipped". Those that matter most come first. */
export function printSkippedSlots(
  instance: Instance,
  verb: string,
  spans: { job: ActiveJob; from: number; to: number }[],
): void {
  const found = spans.flatMap(({ job, from, to }) => {
    const passed = slotsBetween(job, from - job.delayMs, to - job.delayMs);
    return passed
      ? {
          job,
          ...passed,
          first: nextSlot(job, from - job.delayMs),
          wait: Math.min(nextSlot(job, passed.latest), Number.MAX_VALUE) - to,
        }
      : [];
  });
  for (const { job, first, latest, missed, wait } of found.sort((a, b) => b.wait - a.wait).slice(0, MOST_NAMED)) {
    const count = missed < MAX_MISSED ? String(missed + 1) : `over ${MAX_MISSED}`;
    const slots =
      missed === 0 ? `the slot of ${localTime(first)}` : `${count} slots, ${localTime(first)} to ${localTime(latest)}`;
    print(`For ${jobTitle(job)}, the pause ${verb} ${slots}.\n`);
    const [next] = slotsAfter(job, latest, 1);
    const sequel = next === undefined ? 'It has no other' : `Its next is ${localTime(next)}`;
    if (wait > DAY) print(`  ${sequel}; "${rerunCommand(instance, job)}" makes up for it.\n`);
  }
  if (found.length > MOST_NAMED) print(`It also ${verb} slots of ${plural(found.length - MOST_NAMED, 'other job')}.\n`);
}
