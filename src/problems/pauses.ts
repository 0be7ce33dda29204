import { readPauses } from '../history/pauses.ts';
import { commandLine } from '../instance/instance.ts';
import { activeJobs } from '../schedule/jobs.ts';
import type { Pause } from '../schedule/pauses.ts';
import { pauseInWords, pausesOf, scopeWords } from '../schedule/pauses.ts';
import { DAY, formatDuration } from '../text/time.ts';
import type { Sources, Symptom } from './problem.ts';
import { general } from './problem.ts';

/** By then, a pause with no end has probably been forgotten. */
const FORGOTTEN_AFTER_MS = 7 * DAY;

/** The pauses that hold at least one job. */
export function pausesInForce({ history, timetable, now }: Sources): Pause[] {
  const events = readPauses(history);
  return events.length === 0 ? [] : [...new Set(activeJobs(timetable).flatMap((job) => pausesOf(events, job, now)))];
}

export function forgottenPauses(sources: Sources): Symptom[] {
  const { instance, now } = sources;
  const old = pausesInForce(sources).filter(({ at, until }) => until === null && now - at >= FORGOTTEN_AFTER_MS);
  return old.map((pause) => {
    const message = `${pauseInWords(pause)}; that was ${formatDuration(now - pause.at)} ago, and the pause has no end`;
    const symptom = general(
      'paused',
      '',
      pause.at,
      message,
      `${commandLine(instance, 'resume')} ${pause.isShared ? '--fleet ' : ''}${scopeWords(pause)}`,
    );
    return {
      ...symptom,
      package: pause.package,
      section: pause.package && pause.section,
      isShared: pause.isShared ?? false,
    };
  });
}
