import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { locate, quietly, RcError, usageError } from '../errors.ts';
import { sourcesOf } from '../fleet/coordinator.ts';
import type { History } from '../history/database.ts';
import { setMark } from '../history/marks.ts';
import { renewLastTick } from '../history/recovery/last-tick.ts';
import { discoverPackages } from '../instance/discovery.ts';
import type { Draft, FileChange } from '../instance/draft.ts';
import { stateOfInstance } from '../instance/file-state.ts';
import { replaceFile } from '../instance/init.ts';
import type { Instance } from '../instance/instance.ts';
import { confFiles, funcFiles, type Locations, packageDirs, scheduleFile } from '../instance/locations.ts';
import { parseRcFile } from '../instance/rc-file.ts';
import { cleanScript } from '../instance/shell/padding.ts';
import { cleanText, type Source } from '../instance/source.ts';
import { instanceOf, loadInstance } from '../load/load.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { holdingFaults, loadTimetable } from '../schedule/timetable.ts';
import { iso } from '../text/time.ts';

// Checks a change to the files, and makes it together with the change to the history that goes with it.

export interface Change {
  draft: Draft;
  /** The new name of a package whose file moves. */
  newName?: string;
  /** Throws if the instance that results is not the one that was meant. */
  verify?(after: Instance): void;
  /** Runs in the transaction in which the files are written. */
  record?(sources: Sources): void;
  /** The files of which a copy is kept in the state directory. */
  keeps?: string[];
}

export interface Applied {
  instance: Instance;
  timetable: Timetable;
  changes: FileChange[];
  copies: string[];
}

const MAX_TRIES = 20;

/** The instance as it would be after the changes. */
function trialOf(before: Instance, changes: FileChange[], newName: string | undefined): Promise<Instance> {
  const changeOf = (file: string): FileChange | undefined => changes.find(({ from }) => from === file);
  const revised = (files: string[], sources: Source[], clean: (text: string) => string): Source[] =>
    files.flatMap((file) => {
      const content = changeOf(file)?.content;
      return content ? { file, line: 1, text: clean(cleanText(content)) } : sources.filter((one) => one.file === file);
    });
  const found =
    packageDirs(before.locations).some(existsSync) || before.locations.file
      ? discoverPackages(before.locations)
      : { packages: [], faults: [], ignored: [] };
  const packages = found.packages.flatMap((pkg) => {
    const change = changeOf(pkg.file);
    if (!change?.to) return change ? [] : pkg;
    try {
      return parseRcFile(
        change.to === pkg.file ? pkg.name : (newName ?? pkg.name),
        change.to,
        cleanText(change.content),
      );
    } catch (error) {
      throw new RcError(`nothing was changed, as that would break ${locate(pkg.file, error)}`);
    }
  });
  const { locations } = before;
  return instanceOf({
    locations,
    packages: packages.sort((a, b) => (a.name < b.name ? -1 : 1)),
    faults: found.faults.filter(({ file }) => changeOf(file)?.to !== null),
    ignored: found.ignored,
    conf: revised(confFiles(locations), before.conf, cleanScript),
    func: revised(funcFiles(locations), before.func, cleanScript),
    schedule: revised([scheduleFile(locations)], before.schedule ? [before.schedule] : [], String)[0],
  });
}

/** Faults that were there before are left for their own turn. */
function refuseNewFaults(before: Instance, after: Instance, timetable: Timetable): void {
  const faultsOf = (instance: Instance, { table }: Timetable): string[] => [
    ...instance.faults.map(({ message }) => message),
    ...holdingFaults(instance, table),
  ];
  const causeIn = (message: string): string => message.replace(/^.*?:\d+: /, '').replace(/:\d+/g, '');
  const known = faultsOf(before, loadTimetable(before)).map(causeIn);
  const fault = faultsOf(after, timetable).find((message) => !known.includes(causeIn(message)));
  if (fault) throw usageError(`nothing was changed, as this would be the result: ${fault}`);
}

function keepCopy({ state }: Locations, file: string): string {
  const dir = join(state, 'removed');
  mkdirSync(dir, { recursive: true, mode: 0o700 });
  const copy = join(dir, `${basename(file)}.${iso(Date.now()).replace(/\W/g, '')}`);
  writeFileSync(copy, readFileSync(file), { mode: 0o600, flag: 'wx' });
  return copy;
}

/** Adds to `undo` what takes each step back. */
function writeChange({ from, to, original, content }: FileChange, undo: (() => void)[]): void {
  if (to === null) {
    const mode = statSync(from).mode & 0o7777;
    rmSync(from);
    undo.unshift(() => replaceFile(from, original ?? content, mode));
    return;
  }
  if (!original?.equals(content)) {
    replaceFile(from, content, 0o644);
    undo.unshift(() => (original ? replaceFile(from, original, 0o644) : rmSync(from)));
  }
  if (to === from) return;
  renameSync(from, to);
  undo.unshift(() => renameSync(to, from));
}

/** The history's lock keeps ticks and other commands out meanwhile. If a step fails, the earlier ones are taken back. */
function commit(
  sources: Sources,
  change: Change,
  changes: FileChange[],
  digest: string | undefined,
): string[] | undefined {
  const { history } = sources;
  const undo: (() => void)[] = [];
  const isAsRead = ({ from, original }: FileChange): boolean =>
    original ? quietly(() => readFileSync(from).equals(original)) === true : !existsSync(from);
  try {
    return history.write(() => {
      if (stateOfInstance(history.locations)?.digest !== digest || !changes.every(isAsRead)) return undefined;
      const copies = (change.keeps ?? []).map((file) => keepCopy(history.locations, file));
      for (const one of changes) writeChange(one, undo);
      change.record?.(sources);
      setMark(history, 'edited', Date.now());
      return copies;
    });
  } catch (error) {
    for (const step of undo) quietly(step);
    throw error;
  }
}

/** `plan` is called again if someone changes a file meanwhile. */
export async function applyChange(
  history: History,
  now: number,
  plan: (instance: Instance, timetable: Timetable) => Change,
): Promise<Applied> {
  const { locations } = history;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    const digest = stateOfInstance(locations)?.digest;
    const before = await loadInstance(locations);
    if (before.schedule?.fault) throw new RcError(before.schedule.fault);
    const change = plan(before, loadTimetable(before));
    const changes = change.draft.changes();
    const instance = await trialOf(before, changes, change.newName);
    const timetable = loadTimetable(instance);
    refuseNewFaults(before, instance, timetable);
    change.verify?.(instance);
    const copies = commit(sourcesOf(history, instance, now, timetable), change, changes, digest);
    if (!copies) continue;
    renewLastTick(history);
    return { instance, timetable, changes, copies };
  }
  throw new RcError('nothing was changed, as something else keeps changing the files');
}
