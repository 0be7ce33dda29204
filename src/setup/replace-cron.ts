// rc install --replace-cron, and its undoing. Cron and the ticks both act in the first seconds of a minute, so the jobs
// change hands in the middle of one.

import { existsSync, lstatSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { liveCrons, REBOOT_MARKS } from '../crontab/live-cron.ts';
import { causeOf, RcError } from '../errors.ts';
import type { History } from '../history/database.ts';
import { openHistory, prepareState } from '../history/database.ts';
import { readJob } from '../history/jobs.ts';
import { saveCronNote } from '../instance/cron.ts';
import { Draft } from '../instance/draft.ts';
import { replaceFile } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { confFiles } from '../instance/locations.ts';
import { readText } from '../instance/source.ts';
import { loadInstance } from '../load/load.ts';
import { placeAfterCron } from '../runs/from-cron.ts';
import { retireJobs } from '../runs/retire.ts';
import type { Job } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { sleep } from '../system/clock.ts';
import { readSideFile, writeSideFile } from '../system/side-file.ts';
import { printWarning } from '../system/streams.ts';
import { quote } from '../text/quote.ts';
import { MINUTE, SECOND } from '../text/time.ts';
import { systemctl } from './units.ts';

/** A unit that is not installed is masked too, so that installing it later starts nothing. */
const CRON_UNITS = ['cron.service', 'crond.service', 'cronie.service', 'anacron.timer', 'anacron.service'];
const REMARK = '# set by "rc install --replace-cron"';

interface Replacement {
  masked: string[];
  wereActive: string[];
}

const noteFile = ({ state }: Locations): string => join(state, 'replaced-cron.json');

export const hasReplacedCron = (locations: Locations): boolean => existsSync(noteFile(locations));

async function middleOfMinute(): Promise<void> {
  while (Date.now() % MINUTE < 8 * SECOND || Date.now() % MINUTE > 45 * SECOND) await sleep(250);
}

function editConf(locations: Locations, line: string | undefined): void {
  const file = confFiles(locations).at(-1) ?? '';
  const draft = new Draft();
  if (existsSync(file))
    draft.editSource({ file, line: 1, text: readText(file) }, (text) => (text.endsWith(REMARK) ? null : text));
  if (line) draft.append(file, `${line} ${REMARK}`);
  for (const { content } of draft.changes()) replaceFile(file, content, 0o644);
}

async function withJobs(locations: Locations, work: (history: History, jobs: Job[]) => void): Promise<void> {
  const instance = await loadInstance(locations);
  const history = openHistory(locations, 'scheduler');
  history.write(() => {
    saveCronNote(instance);
    work(
      history,
      [...loadTimetable(instance).jobs.values()].filter((job) => job.task.pkg.cron),
    );
  });
  history.close();
}

/** Returns what it did. */
export async function replaceCron({ locations, settings }: Instance): Promise<string[]> {
  if (hasReplacedCron(locations) && settings.crontabs.includes('host') && !liveCrons().cron)
    return ["rc runs the host's crontabs already."];
  const states = await Promise.all(
    CRON_UNITS.map(async (unit) => ({
      unit,
      state: await systemctl('show', '--property=LoadState,ActiveState', unit),
    })),
  );
  const unitsIn = (form: RegExp): string[] => states.filter(({ state }) => form.test(state)).map(({ unit }) => unit);
  const earlier = readSideFile<Replacement>(noteFile(locations));
  const note: Replacement = {
    // A name such as crond.service may be a link to the real unit.
    masked: [
      ...new Set([
        ...(earlier?.masked ?? []),
        ...CRON_UNITS.filter((unit) => !lstatSync(`/etc/systemd/system/${unit}`, { throwIfNoEntry: false })),
      ]),
    ],
    wereActive: [...new Set([...(earlier?.wereActive ?? []), ...unitsIn(/ActiveState=active$/m)])],
  };
  prepareState(locations);
  if (!writeSideFile(noteFile(locations), note)) throw new RcError(`cannot write ${noteFile(locations)}`);

  await middleOfMinute();
  if (!settings.crontabs.includes('host'))
    editConf(locations, `rc_crontabs=${quote(['host', ...settings.crontabs].join(' '))}`);
  await withJobs(locations, (history, jobs) => {
    for (const job of jobs) if (job.heldBy || !readJob(history, job)?.timing) placeAfterCron(history, job, Date.now());
  });
  const running = unitsIn(/ActiveState=activ/).filter((unit) => unit !== 'anacron.service');
  if (running.length > 0) await systemctl('stop', ...running);
  if (note.masked.length > 0) await systemctl('mask', ...note.masked);
  const rest = liveCrons();
  if (rest.cron)
    printWarning('a cron that systemd does not know of is still running; rc holds its jobs until it is stopped');
  else if (rest.anacron) printWarning('anacron is in the middle of its jobs; rc holds those until it has ended');
  return [
    'Set rc_crontabs="host" in rc.conf.',
    'Stopped and masked cron and anacron. rc runs their jobs from the next minute on.',
  ];
}

export async function restoreCron(locations: Locations): Promise<string> {
  const { masked = [], wereActive = [] } = readSideFile<Replacement>(noteFile(locations)) ?? {};
  await middleOfMinute();
  await withJobs(locations, (history, jobs) => {
    for (const job of jobs) retireJobs(history, job, Date.now());
  }).catch(() => {});
  editConf(locations, undefined);
  // Otherwise cron would take its start for a boot, and run the @reboot lines again.
  for (const mark of REBOOT_MARKS) if (!existsSync(mark)) writeFileSync(mark, '', { mode: 0 });
  if (masked.length > 0) await systemctl('unmask', ...masked);
  // One that has been removed meanwhile cannot be started.
  for (const unit of wereActive)
    await systemctl('start', '--no-block', unit).catch((error: unknown) => printWarning(causeOf(error)));
  rmSync(noteFile(locations));
  return 'Gave the crontabs back to cron and anacron.';
}
