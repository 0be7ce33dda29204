// Takes the imported lines away from cron, and gives them back. A journal in the state directory says what was done.

import { accessSync, constants, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { readCrontab, writeCrontab } from '../crontab/crontab.ts';
import type { CronEntry } from '../crontab/parse.ts';
import type { Origin } from '../crontab/sources.ts';
import { markOf } from '../crontab/sources.ts';
import { quietly, RcError } from '../errors.ts';
import { openHistory, prepareState } from '../history/database.ts';
import { loadSqlite } from '../history/sqlite.ts';
import { addPackages, type NewPackage } from '../instance/add-packages.ts';
import { nameLike } from '../instance/discovery.ts';
import { createDirectories, replaceFile } from '../instance/init.ts';
import { type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import { readText } from '../instance/source.ts';
import { loadInstance } from '../load/load.ts';
import { retireJobs } from '../runs/retire.ts';
import { activeJobs } from '../schedule/jobs.ts';
import { loadTimetable } from '../schedule/timetable.ts';
import { currentAccount, isRoot } from '../system/accounts.ts';
import { readSideFile, writeSideFile } from '../system/side-file.ts';
import { decode, encode } from '../text/bytes.ts';
import { plural } from '../text/printable.ts';
import { iso } from '../text/time.ts';
import type { ImportPlan } from './import.ts';
import { installLine, noteInstallation, uninstallLine } from './install.ts';

interface Journal {
  origins: Origin[];
  /** What the imports wrote. */
  packages: Pick<NewPackage, 'fileName'>[];
  /** The tick's line was added by a take-over. */
  hasInstalled: boolean;
}

const folderOf = (locations: Locations): string => join(locations.state, 'take-over');
const journalFile = (locations: Locations): string => join(folderOf(locations), 'journal.json');
const nameOf = (origin: Origin): string =>
  origin.kind === 'file'
    ? origin.path
    : `the crontab${origin.kind === 'crontab' && origin.user ? ` of ${origin.user}` : ''}`;
const isSame = (a: Origin, b: Origin): boolean => nameOf(a) === nameOf(b);

async function read(origin: Origin): Promise<string> {
  return origin.kind === 'file'
    ? decode(readFileSync(origin.path))
    : readCrontab(origin.kind === 'crontab' ? origin.user : undefined);
}

async function write(origin: Origin, text: string): Promise<void> {
  if (origin.kind === 'file') replaceFile(origin.path, encode(text), 0o644);
  else if (origin.kind === 'crontab') await writeCrontab(text, origin.user);
}

function keep(locations: Locations, name: string, content: Buffer): string {
  const file = join(folderOf(locations), `${iso(Date.now()).replace(/\W/g, '')}-${nameLike(name)}`);
  writeFileSync(file, content, { mode: 0o600 });
  return file;
}

function saveJournal(locations: Locations, journal: Journal): void {
  if (!writeSideFile(journalFile(locations), journal)) throw new RcError(`cannot write ${journalFile(locations)}`);
}

function commentedOut(text: string, entries: CronEntry[], origin: Origin, mark: string): string {
  const lines = text.split('\n');
  for (const { line, lastLine = line, text: was } of entries) {
    const present = lines[line - 1]
      ?.replace(/^\ufeff/, '')
      .trim()
      .replace(/\\$/, '');
    if (!present || !was.startsWith(present))
      throw new RcError(`${nameOf(origin)}:${line}: is not as it was read, so nothing was taken over`);
    for (let i = line - 1; i < lastLine; i++) lines[i] = mark + lines[i];
  }
  return lines.join('\n');
}

/** Writes the packages, starts the ticks and comments the lines out; or on an error, none of that. Returns what it did. */
export async function takeOver(locations: Locations, { conversions, replaced, taken }: ImportPlan): Promise<string[]> {
  const origins = replaced
    .map(({ tab }) => tab.origin)
    .filter((origin, i, all) => all.findIndex((other) => isSame(other, origin)) === i);
  const edited = async (origin: Origin): Promise<[before: string, after: string]> => {
    const [before, entries] = [
      await read(origin),
      replaced.filter(({ tab }) => isSame(tab.origin, origin)).map(({ entry }) => entry),
    ];
    return [before, commentedOut(before, entries, origin, markOf(locations))];
  };
  for (const origin of origins) {
    await edited(origin);
    if (origin.kind === 'file') accessSync(dirname(origin.path), constants.W_OK);
  }
  const stranger = conversions.find(({ entry }) => entry?.user && entry.user !== currentAccount().name && !isRoot());
  if (stranger) throw new RcError(`${stranger.source}: only root can run this job, so nothing was taken over`);
  loadSqlite();
  createDirectories(locations);
  await loadInstance(locations);
  prepareState(locations);
  mkdirSync(folderOf(locations), { recursive: true, mode: 0o700 });
  const earlier = readSideFile<Journal>(journalFile(locations)) ?? { origins: [], packages: [], hasInstalled: false };
  const packages = conversions.map(({ fileName }) => ({ fileName }));
  // What an earlier import wrote would run beside cron again after an undo.
  const takenEarlier = taken
    .map(({ file }) => ({ fileName: basename(file) }))
    .filter(({ fileName }) => !earlier.packages.some((one) => one.fileName === fileName));
  const done: [Origin, string][] = [];
  const told: string[] = [];
  let [isWritten, isInstalled] = [false, false];
  const journal = (): Journal => ({
    origins: [
      ...earlier.origins,
      ...origins.filter((origin) => !earlier.origins.some((other) => isSame(other, origin))),
    ],
    packages: [...earlier.packages, ...packages, ...takenEarlier],
    hasInstalled: earlier.hasInstalled || isInstalled,
  });
  try {
    // In this order, a crash leaves a job running twice rather than not at all.
    saveJournal(locations, journal());
    addPackages(locations, conversions);
    isWritten = true;
    const backups = await Promise.all(
      origins.map(async (origin) => keep(locations, nameOf(origin), encode(await read(origin)))),
    );
    const ticks = (await installLine(locations)).outcome;
    isInstalled = ticks === 'added';
    saveJournal(locations, journal());
    for (const [i, origin] of origins.entries()) {
      const [before, after] = await edited(origin);
      await write(origin, after);
      done.push([origin, before]);
      told.push(`Commented the lines out of ${nameOf(origin)}; a backup is ${backups[i]}.`);
    }
    if (ticks !== 'unchanged') noteInstallation(locations);
    return [
      ...told,
      ticks === 'unchanged' ? "The tick's line is in the crontab already." : "Added the tick's line to the crontab.",
    ];
  } catch (error) {
    for (const [origin, before] of done) await write(origin, before);
    if (isInstalled) await uninstallLine(locations, false);
    if (isWritten) withdraw(locations, packages);
    saveJournal(locations, earlier);
    throw error;
  }
}

/** Takes packages and their rows out of the instance. They may have been edited, so a copy stays. */
function withdraw(locations: Locations, packages: Journal['packages']): void {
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

/** Lines that were added to a crontab meanwhile stay. Returns what it did. */
export async function undoTakeOver(locations: Locations): Promise<string[]> {
  const journal = readSideFile<Journal>(journalFile(locations));
  if (!journal?.origins.length && !journal?.packages.length) throw new RcError('nothing has been taken over');
  const told: string[] = [];
  for (const origin of journal.origins.filter((one) => one.kind !== 'file' || existsSync(one.path))) {
    const [text, mark] = [await read(origin), markOf(locations)];
    await write(
      origin,
      text
        .split('\n')
        .map((line) => (line.startsWith(mark) ? line.slice(mark.length) : line))
        .join('\n'),
    );
    told.push(`Put the lines back in ${nameOf(origin)}.`);
  }
  withdraw(locations, journal.packages);
  quietly(() => {
    const history = openHistory(locations, 'scheduler');
    history.write(() => {
      for (const { fileName } of journal.packages)
        retireJobs(history, { package: fileName.slice('rc.'.length), section: null }, Date.now());
    });
    history.close();
  });
  told.push(`Moved ${plural(journal.packages.length, 'package')} to ${folderOf(locations)}. Their history stays.`);
  const isIdle = await loadInstance(locations).then(
    (instance) => instance.faults.length === 0 && activeJobs(loadTimetable(instance)).length === 0,
    () => false,
  );
  if (journal.hasInstalled && isIdle) await uninstallLine(locations, false);
  if (journal.hasInstalled)
    told.push(isIdle ? "Removed the tick's line." : "The tick's line stays, as there are other jobs.");
  rmSync(journalFile(locations));
  return told;
}

/** Lets `--undo` find a package that has been renamed. */
export function renameInJournal(locations: Locations, from: string, to: string): void {
  const journal = readSideFile<Journal>(journalFile(locations));
  if (!journal?.packages.some(({ fileName }) => fileName === from)) return;
  saveJournal(locations, {
    ...journal,
    packages: journal.packages.map((one) => (one.fileName === from ? { ...one, fileName: to } : one)),
  });
}
