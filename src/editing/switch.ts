import { usageError } from '../errors.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import { enableName, lastAssignment } from '../instance/configuration/enabling.ts';
import { Draft } from '../instance/draft.ts';
import { commandLine, type Instance } from '../instance/instance.ts';
import { confFiles, scheduleFile } from '../instance/locations.ts';
import { jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Job, Timetable } from '../schedule/jobs.ts';
import type { Row } from '../schedule/rows.ts';
import { rowsFor, type Table } from '../schedule/table.ts';
import { mapOption, rowTime, unlessEmptyRow, withRowTime } from './line-words.ts';

// rc disable and rc enable. A job is turned off in a row of its own, which outlasts an upgrade of its package's file.

const withoutOff = (time: string): string => time.replace(/^off\b\s*/i, '');

export function draftDisabling(instance: Instance, { table }: Timetable, jobs: Job[]): Draft {
  const draft = new Draft();
  for (const job of jobs) {
    const row = table.rows.get(jobKey(job));
    if (!row) draft.append(scheduleFile(instance.locations), `${jobKey(job)}  off`);
    else if (!row.isOff)
      draft.editLine(row.file, row.line, (text) => withRowTime(text, `off ${rowTime(text)}`.replace(/ -?$/, '')));
  }
  return draft;
}

function turnOn(draft: Draft, instance: Instance, table: Table, job: Job): void {
  const rows = rowsFor(table, jobKey(job));
  const timed = rows.find((row) => row.when);
  if (!timed?.when && !job.heldBy)
    throw usageError(
      `${jobTitle(job)} has no time; give it one with "${commandLine(instance, 'set')} ${jobTitle(job)} when=TIME"`,
    );
  const offs = rows.slice(0, rows.indexOf(timed as Row) + 1).filter((row) => row.isOff);
  // A row for all sections of this name stays off for the others, so the job needs the time in a row of its own.
  const ownTime = offs.some((row) => row.key === job.section) ? timed?.when?.text : undefined;
  const own = table.rows.get(jobKey(job));
  const header = offs.find((row) => row.origin === 'header');
  if (header) draft.editLine(header.file, header.line, (text) => mapOption(text, 'when', withoutOff));
  if (own && (own.isOff || ownTime)) {
    draft.editLine(own.file, own.line, (text) =>
      unlessEmptyRow(withRowTime(text, ownTime ?? (withoutOff(rowTime(text)) || '-'))),
    );
  } else if (ownTime) draft.append(scheduleFile(instance.locations), `${jobKey(job)}  ${ownTime}`);
}

export function draftEnabling(instance: Instance, { table }: Timetable, packageName: string, jobs: Job[]): Draft {
  const draft = new Draft();
  for (const job of jobs) turnOn(draft, instance, table, job);
  if (isEnabled(instance.configuration, packageName)) return draft;
  const name = enableName(packageName);
  const written = lastAssignment(instance.conf, name);
  const plain = new RegExp(`^(\\s*${name}=)(["']?)\\w*\\2(?=\\s|$)`);
  if (written && plain.test(draft.line(written.file, written.line)))
    draft.editLine(written.file, written.line, (text) => text.replace(plain, '$1$2yes$2'));
  else draft.append(confFiles(instance.locations).at(-1) ?? '', `${name}="yes"`);
  return draft;
}
