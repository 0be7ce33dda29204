// Takes the imported lines away from cron. A journal in the state directory says what was done.

import { accessSync, constants, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readCrontab, writeCrontab } from '../crontab/crontab.ts';
import type { Journal } from '../crontab/journal.ts';
import { isSameOrigin, nameOfOrigin, readJournal } from '../crontab/journal.ts';
import { markOf, movedRemark, withoutRemarks } from '../crontab/marks.ts';
import type { Origin } from '../crontab/sources.ts';
import { readStamp } from '../crontab/stamps.ts';
import { causeOf, RcError } from '../errors.ts';
import { openHistory, prepareState } from '../history/database.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { addPackages } from '../instance/add-packages.ts';
import { takeOverJournalFile } from '../instance/cron.ts';
import { nameLike } from '../instance/discovery.ts';
import { createDirectories, replaceFile } from '../instance/init.ts';
import { type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import { readText } from '../instance/source.ts';
import { loadInstance } from '../load/load.ts';
import { placeAfterCron } from '../runs/from-cron.ts';
import { jobKey } from '../schedule/job-name.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { currentAccount, isRoot } from '../system/accounts.ts';
import { writeSideFile } from '../system/side-file.ts';
import { printWarning } from '../system/streams.ts';
import { decode, encode } from '../text/bytes.ts';
import { iso } from '../text/time.ts';
import type { ImportPlan } from './import.ts';
import { installLine, noteInstallation, uninstallLine } from './install.ts';
import { hasUnits } from './units.ts';

export const takeOverFolder = (locations: Locations): string => dirname(takeOverJournalFile(locations));

export async function readOrigin(origin: Origin): Promise<string> {
  return origin.kind === 'file'
    ? decode(readFileSync(origin.path))
    : readCrontab(origin.kind === 'crontab' ? origin.user : undefined);
}

export async function writeOrigin(origin: Origin, text: string): Promise<void> {
  if (origin.kind === 'file') replaceFile(origin.path, encode(text), 0o644);
  else if (origin.kind === 'crontab') await writeCrontab(text, origin.user);
}

function keep(locations: Locations, name: string, content: Buffer): string {
  const file = join(takeOverFolder(locations), `${iso(Date.now()).replace(/\W/g, '')}-${nameLike(name)}`);
  writeFileSync(file, content, { mode: 0o600 });
  return file;
}

export function saveJournal(locations: Locations, journal: Journal): void {
  if (!writeSideFile(takeOverJournalFile(locations), journal))
    throw new RcError(`cannot write ${takeOverJournalFile(locations)}`);
}

function commentedOut(locations: Locations, text: string, origin: Origin, { replaced, names }: ImportPlan): string {
  const lines = text.split('\n');
  for (const { entry } of replaced.filter(({ tab }) => isSameOrigin(tab.origin, origin))) {
    const { line, lastLine = line } = entry;
    const present = withoutRemarks(lines[line - 1] ?? '')
      .replace(/^\ufeff/, '')
      .trim()
      .replace(/\\$/, '');
    if (!present || !entry.text.startsWith(present))
      throw new RcError(`${nameOfOrigin(origin)}:${line}: is not as it was read, so nothing was taken over`);
    for (let i = line - 1; i < lastLine; i++) lines[i] = markOf(locations) + withoutRemarks(lines[i] ?? '');
    const remark = movedRemark(names.has(entry) ? `the job ${names.get(entry)}` : 'a job for each script');
    lines[lastLine - 1] = (lines[lastLine - 1] ?? '').replace(/\r?$/, (ending) => remark + ending);
  }
  return lines.join('\n');
}

const originsOf = ({ replaced }: ImportPlan): Origin[] => [
  ...new Map(replaced.map(({ tab }) => [nameOfOrigin(tab.origin), tab.origin])).values(),
];

/** Under --host, leaves an origin that cannot be rewritten to cron, with a refusal. Otherwise that is an error. */
async function vetOrigins(locations: Locations, plan: ImportPlan, isForHost: boolean): Promise<void> {
  for (const origin of originsOf(plan)) {
    try {
      const text = await readOrigin(origin);
      commentedOut(locations, text, origin, plan);
      if (origin.kind === 'file') accessSync(dirname(origin.path), constants.W_OK);
      if (isForHost) await writeOrigin(origin, text);
    } catch (error) {
      if (!isForHost) throw error;
      plan.refusals.push(`${nameOfOrigin(origin)}: not taken over: ${causeOf(error)}`);
      const isOther = (other: Origin | undefined): boolean => !other || !isSameOrigin(other, origin);
      plan.replaced = plan.replaced.filter(({ tab }) => isOther(tab.origin));
      plan.conversions = plan.conversions.filter((one) => isOther(one.origin));
      plan.taken = plan.taken.filter((one) => isOther(one.origin));
    }
  }
}

/** Anacron may owe a run, or have done today's. */
async function placeJobs(locations: Locations, { conversions }: ImportPlan): Promise<void> {
  const timetable = loadTimetable(await loadInstance(locations));
  const history = openHistory(locations, 'scheduler');
  history.write(() => {
    for (const conversion of conversions) {
      const job = timetable.jobs.get(jobKey(conversion));
      if (job && readStamp(conversion.stamp)) placeAfterCron(history, job, Date.now(), conversion.stamp);
    }
  });
  history.close();
}

/** Writes the packages, starts the ticks and comments the lines out; or on an error, none of that. Returns what it did. */
export async function takeOver(locations: Locations, plan: ImportPlan, isForHost: boolean): Promise<string[]> {
  await vetOrigins(locations, plan, isForHost);
  const { conversions, taken } = plan;
  const origins = originsOf(plan);
  const stranger = conversions.find(({ entry }) => entry?.user && entry.user !== currentAccount().name && !isRoot());
  if (stranger) throw new RcError(`${stranger.source}: only root can run this job, so nothing was taken over`);
  loadSqlite();
  const dir = createDirectories(locations);
  await loadInstance(locations);
  prepareState(locations);
  mkdirSync(takeOverFolder(locations), { recursive: true, mode: 0o700 });

  const earlier = readJournal(locations) ?? { origins: [], packages: [], hasInstalled: false };
  // What an earlier import wrote would run beside cron again after an undo.
  const packages = [...conversions, ...taken.map(({ file, origin }) => ({ fileName: basename(file), origin }))];
  const journal: Journal = {
    origins: [...new Map([...earlier.origins, ...origins].map((origin) => [nameOfOrigin(origin), origin])).values()],
    packages: [
      ...new Map(
        [...earlier.packages, ...packages].map(({ fileName, origin }) => [
          fileName,
          { fileName, ...(origin && { origin }) },
        ]),
      ).values(),
    ],
    hasInstalled: earlier.hasInstalled,
  };
  const undo: (() => unknown)[] = [() => saveJournal(locations, earlier)];
  const told: string[] = [];
  try {
    // A package whose line is still live is held, so after a crash at any point a job runs just once.
    saveJournal(locations, journal);
    const added = conversions.filter(({ isReplacement }) => !isReplacement);
    addPackages(locations, added);
    undo.unshift(() => withdraw(locations, added));
    for (const { fileName, text } of conversions.filter(({ isReplacement }) => isReplacement)) {
      const [file, old] = [join(dir, fileName), readFileSync(join(dir, fileName))];
      told.push(
        `Replaced ${fileName}, as its line has changed; the old file is kept as ${keep(locations, fileName, old)}.`,
      );
      replaceFile(file, encode(text), 0o600);
      undo.unshift(() => replaceFile(file, old, 0o600));
    }
    const backups = await Promise.all(
      origins.map(async (origin) => keep(locations, nameOfOrigin(origin), encode(await readOrigin(origin)))),
    );
    for (const [i, origin] of origins.entries()) {
      const before = await readOrigin(origin);
      await writeOrigin(origin, commentedOut(locations, before, origin, plan));
      undo.unshift(() => writeOrigin(origin, before));
      told.push(`Commented the lines out of ${nameOfOrigin(origin)}; a backup is ${backups[i]}.`);
    }
    if (hasUnits(locations)) told.push('The ticks come from systemd already.');
    else {
      const { outcome, place } = await installLine(locations, isForHost);
      if (outcome === 'added') undo.unshift(() => uninstallLine(locations, false));
      saveJournal(locations, { ...journal, hasInstalled: earlier.hasInstalled || outcome === 'added' });
      if (outcome !== 'unchanged') noteInstallation(locations);
      told.push(
        outcome === 'unchanged' ? `The tick's line is in ${place} already.` : `Added the tick's line to ${place}.`,
      );
    }
  } catch (error) {
    for (const step of undo) await step();
    throw error;
  }
  if (conversions.some(({ stamp }) => stamp))
    await placeJobs(locations, plan).catch((error: unknown) =>
      printWarning(`what anacron owes is not made up for: ${causeOf(error)}`),
    );
  return told;
}

/** Takes packages and their rows out of the instance. They may have been edited, so a copy stays. */
export function withdraw(locations: Locations, packages: Journal['packages']): void {
  const schedule = scheduleFile(locations);
  const names = new Set(packages.map(({ fileName }) => fileName.slice('rc.'.length)));
  for (const { fileName } of packages) {
    const file = join(packageDirs(locations)[0] ?? '', fileName);
    if (!existsSync(file)) continue;
    keep(locations, fileName, readFileSync(file));
    rmSync(file);
  }
  const lines = existsSync(schedule) ? readText(schedule).split('\n') : [];
  const kept = lines.filter((line) => !names.has(/^\s*([^\s:]+):/.exec(line)?.[1] ?? ''));
  if (kept.length === lines.length) return;
  keep(locations, 'rc.schedule', readFileSync(schedule));
  replaceFile(schedule, encode(kept.join('\n')), 0o644);
}

/** Lets `--undo` find a package that has been renamed. */
export function renameInJournal(locations: Locations, from: string, to: string): void {
  const journal = readJournal(locations);
  if (!journal?.packages.some(({ fileName }) => fileName === from)) return;
  saveJournal(locations, {
    ...journal,
    packages: journal.packages.map((one) => (one.fileName === from ? { ...one, fileName: to } : one)),
  });
}
