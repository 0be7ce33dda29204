// How commands get at an instance and its history.

import { existsSync } from 'node:fs';
import { quietly, RcError } from '../errors.ts';
import { type History, historyFailure, isHistoryError, openHistory, openHistoryToRead } from '../history/database.ts';
import { hasSavedResults, storeSavedResults } from '../history/records/results.ts';
import { noteDamage } from '../history/recovery/damage.ts';
import { checkDefines } from '../instance/configuration/variables.ts';
import { nameOfFile, noInstance } from '../instance/discovery.ts';
import { stateOfInstance } from '../instance/file-state.ts';
import type { Instance } from '../instance/instance.ts';
import type { LocationFlags } from '../instance/locations.ts';
import { confFiles, historyFile, type Locations, packageDirs, resolveLocations } from '../instance/locations.ts';
import { isNested } from '../instance/nesting.ts';
import { loadInstance } from '../load/load.ts';
import { readIndex } from '../load/package-index.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { holdingFaults } from '../schedule/timetable.ts';
import { printError, printWarning } from '../system/streams.ts';
import type { CommonFlags } from './flags.ts';

/** A command that is about the one package `only` may leave the others resting. */
export async function openInstance(flags: CommonFlags, operands: string[] = [], only?: string): Promise<Instance> {
  const locations = resolveLocations(flags);
  const index = only === undefined ? undefined : readIndex(locations, () => stateOfInstance(locations));
  const instance = await loadInstance(
    locations,
    only && index?.names.includes(only) ? { index, wanted: [only] } : undefined,
  );
  const defined = (flags.define ?? []).map((text) => text.slice(0, text.indexOf('=')));
  await checkDefines(instance, defined, operands);
  return instance;
}

/**
 * Tells of broken packages. They are errors to a command about all packages, which gets `false` back, and
 * warnings to a command about others, which they must not fail. A nested call leaves those to the outer one.
 */
export function tellFaults(instance: Instance, isAboutAll: boolean): boolean {
  const messages = instance.faults.map((fault) => fault.message);
  for (const message of isAboutAll ? messages : []) printError(message);
  if (!isNested())
    for (const message of [...(isAboutAll ? [] : messages), ...instance.configuration.warnings]) printWarning(message);
  return !isAboutAll || messages.length === 0;
}

async function usingHistory<T>(
  locations: Locations,
  action: 'read' | 'write',
  open: () => History,
  work: (history: History) => T | Promise<T>,
): Promise<T> {
  let history: History | undefined;
  try {
    history = open();
    return await work(history);
  } catch (error) {
    if (!isHistoryError(error)) throw error;
    noteDamage(locations, error);
    throw new RcError(historyFailure(locations, action, error));
  } finally {
    history?.close();
  }
}

/** Runs `work` on the history, which may outlive the rc files. */
export async function readingHistory<T>(locations: Locations, work: (history: History) => T | Promise<T>): Promise<T> {
  const parts = [
    historyFile(locations),
    ...packageDirs(locations),
    ...confFiles(locations),
    locations.file ?? '',
    locations.state,
  ];
  if (!parts.some(existsSync)) throw noInstance(locations);
  return usingHistory(
    locations,
    'read',
    () => openHistoryToRead(locations),
    (history) => {
      if (hasSavedResults(locations)) quietly(() => history.write(() => storeSavedResults(history)));
      return work(history);
    },
  );
}

/** The package of the rc file that this command line gives by its path, with --file or by running it. */
export function packageOfFile({ locations }: Instance, flags: LocationFlags): string | undefined {
  return locations.file !== null && (flags.script || flags.file) ? nameOfFile(locations.file, locations) : undefined;
}

/** Like `tellFaults`, for a command about the schedule, to which bad rows are errors too. */
export function tellScheduleFaults(instance: Instance, { table }: Timetable, isAboutAll: boolean): boolean {
  const messages = holdingFaults(instance, table);
  for (const message of messages) (isAboutAll ? printError : printWarning)(message);
  return tellFaults(instance, isAboutAll) && (!isAboutAll || messages.length === 0);
}

/** Runs `work` on the history, to change it. */
export function writingHistory<T>(locations: Locations, work: (history: History) => T | Promise<T>): Promise<T> {
  return usingHistory(locations, 'write', () => openHistory(locations, 'scheduler'), work);
}
