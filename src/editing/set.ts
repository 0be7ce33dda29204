import type { Sources } from '../coordination/coordinator.ts';
import { causeOf, usageError } from '../errors.ts';
import { readJob, saveJob } from '../history/jobs.ts';
import { lastTickTime } from '../history/marks.ts';
import { Draft } from '../instance/draft.ts';
import type { Instance } from '../instance/instance.ts';
import { scheduleFile } from '../instance/locations.ts';
import type { Task } from '../instance/order.ts';
import { recordRetiming } from '../runs/retime.ts';
import { isCronSection, type JobName, jobKey } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { activeJob, type Timetable } from '../schedule/jobs.ts';
import type { LostPeriod } from '../schedule/lost-period.ts';
import { nameOfTask } from '../schedule/naming.ts';
import { OPTION_NAMES, parseOption } from '../schedule/options.ts';
import { placeOf, timingKey } from '../schedule/place.ts';
import { optionNameOf, parseWhen } from '../schedule/rows.ts';
import { withoutSecrets } from '../text/printable.ts';
import { hasOption, mapOption, rowTime, unlessEmptyRow, withOption, withRowTime } from './line-words.ts';
import { withDateWorkedOut } from './single-date.ts';

// rc set: changes a job's time and options where they are in force.

/** A name and a value. An empty value removes the setting, so that the job inherits it again. */
export type Setting = [name: string, value: string];

export function parseJobSetting(word: string): Setting {
  const name = optionNameOf(word);
  const written = word.slice(name.length + 1).trim();
  const value = name === 'when' ? written.replace(/^(?:hourly|daily|weekly|monthly)$/i, '@$&') : written;
  try {
    if (name === 'user' || name === 'command')
      throw new Error(`the ${name} is not an option; "rc edit JOB" changes it`);
    if (/[\r\n]|^#|\s#/.test(value)) throw new Error('a value cannot hold a line break or a comment');
    if (name === 'when' && value) parseWhen(withDateWorkedOut(value, 'UTC', 0));
    else if (name !== 'when' && (value || !OPTION_NAMES.includes(name))) parseOption(`${name}=${value}`);
  } catch (error) {
    throw usageError(withoutSecrets(causeOf(error)));
  }
  return [name, name === 'when' ? value.replace(/\s+/g, ' ') : value];
}

/** A job that is off stays so when it gets another time, and one that is turned off keeps its time for later. */
function keepingOff(written: string, time: string): string {
  if (/^off$/i.test(time)) return `off ${written.replace(/^(?:off\b\s*|-$)/i, '')}`.trim();
  return /^off\b/i.test(written) && !/^off\b/i.test(time) ? `off ${time.replace(/^-$/, '')}`.trim() : time;
}

function inRow(row: string, [name, value]: Setting): string {
  return name === 'when' ? withRowTime(row, keepingOff(rowTime(row), value || '-')) : withOption(row, name, value);
}

function inHeader(header: string, [name, value]: Setting): string {
  if (name !== 'when' || !hasOption(header, name)) return withOption(header, name, value);
  return mapOption(header, name, (written) => keepingOff(written, value));
}

/** Works out a `when=@once +2h` in the zone that the job will have. */
export function withDatesWorkedOut(settings: Setting[], job: Job | undefined, now: number): Setting[] {
  const given = new Map(settings);
  const isFleetJob = given.has('scope') ? given.get('scope')?.toLowerCase() === 'fleet' : job?.isFleetJob;
  const tz = (given.get('tz') ?? job?.tz) || (isFleetJob ? 'UTC' : null);
  return settings.map(([name, value]) => [name, name === 'when' ? withDateWorkedOut(value, tz, now) : value]);
}

/** A row for all sections of a name is never changed, since other jobs go by it. The job gets a row of its own instead. */
export function draftSettings(instance: Instance, { table }: Timetable, task: Task, settings: Setting[]): Draft {
  const draft = new Draft();
  const key = jobKey(nameOfTask(task));
  const row = table.rows.get(key);
  const { file, line } = { file: task.pkg.file, line: task.section.body.line - 1 };
  // A crontab is never changed.
  const hasHeader = !task.pkg.cron;
  const prefersHeader = !row && (table.headers.has(key) || isCronSection(task.section.name));
  let text = row ? draft.line(row.file, row.line) : `${key}  -`;
  for (const setting of settings) {
    const [name] = setting;
    const isInRow = name === 'when' ? rowTime(text) !== '-' : hasOption(text, name);
    const belongsInHeader = hasHeader && !isInRow && (prefersHeader || hasOption(draft.line(file, line), name));
    if (belongsInHeader) draft.editLine(file, line, (header) => inHeader(header, setting));
    else text = inRow(text, setting);
  }
  if (row) draft.editLine(row.file, row.line, () => unlessEmptyRow(text));
  else if (unlessEmptyRow(text)) draft.append(scheduleFile(instance.locations), text);
  return draft;
}

/** Moves a job to its new time at once, so that it does not matter when the next tick comes. Call inside a transaction. */
export function settleNewTime(sources: Sources, name: JobName): LostPeriod | undefined {
  const { history, timetable, now } = sources;
  const job = activeJob(timetable, name);
  const stored = readJob(history, name);
  const isClockSound = now >= (lastTickTime(history) ?? 0);
  if (!job || !stored?.timing || stored.timing === timingKey(job) || job.isFleetJob || !isClockSound) return undefined;
  const lost = recordRetiming(sources, job, stored);
  saveJob(history, job, placeOf(job, stored, now).state);
  return lost;
}
