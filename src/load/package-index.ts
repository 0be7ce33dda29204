// A tick that has read all files leaves an index of them. While no file changes, a later rc takes the configuration from
// there, and parses only the packages that it has business with. The others are resting. Since the index has their
// text, whatever does ask for one still gets it as it stood, only more slowly.
// The file has a line of JSON for the whole, and then one for each package.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { KeptConfiguration } from '../instance/configuration/configuration.ts';
import { keptConfiguration } from '../instance/configuration/configuration.ts';
import { stateOfProgram, surroundingsOfProcess } from '../instance/file-state.ts';
import type { Instance, JobIndex } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import type { Package, Section } from '../instance/rc-file.ts';
import { parseRcFile } from '../instance/rc-file.ts';
import { jobNameOf } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { ownRecipientsIn } from '../schedule/jobs.ts';
import { timelessSections } from '../schedule/timetable.ts';
import type { FileState } from '../system/file-state.ts';
import { isPrivate, writeSideText } from '../system/side-file.ts';
import { HOUR } from '../text/time.ts';

interface Head extends JobIndex {
  /** Stands for the files, the program and the process that it was made from. */
  basis: string;
  zoneFiles: string[];
  /** By the real clock. */
  madeAt: number;
  names: string[];
  /** Where the line of each package ends, counted from the end of the first line. */
  ends: number[];
  /** The packages that are never left resting. */
  alwaysRead: string[];
  configuration: KeptConfiguration;
}

export interface PackageIndex extends Head {
  lines: Buffer;
}

/** So that what no time of change shows, such as a failing disk, is still found. */
export const READ_ALL_EVERY_MS = HOUR;

const indexFile = ({ state }: Locations): string => join(state, 'package-index.jsonl');

export function basisOf(locations: Locations, files: FileState, zoneFiles: string[]): string {
  return JSON.stringify([locations, surroundingsOfProcess(), files.digest, stateOfProgram(zoneFiles).digest]);
}

/** The index, if it is still true of files that are in this state. */
export function readIndex(locations: Locations, stateOfFiles: () => FileState | undefined): PackageIndex | undefined {
  return quietly(() => {
    if (!isPrivate(indexFile(locations))) return undefined;
    const bytes = readFileSync(indexFile(locations));
    const start = bytes.indexOf('\n') + 1;
    const head = JSON.parse(bytes.toString('utf8', 0, start)) as Head;
    const age = Date.now() - head.madeAt;
    const isWhole = start + (head.ends.at(-1) ?? 0) === bytes.length && !bytes.includes(0);
    const files = isWhole && age >= 0 && age < READ_ALL_EVERY_MS ? stateOfFiles() : undefined;
    const holds = files && head.basis === basisOf(locations, files, head.zoneFiles);
    return holds ? { ...head, lines: bytes.subarray(start) } : undefined;
  });
}

/** Jobs that depend on each other, on other files or on other hosts are worked out together, so none of them rests. */
function packagesToRead(instance: Instance, timetable: Timetable): string[] {
  const related = [...timetable.jobs.values()].flatMap((job) =>
    job.after.length + job.except.length > 0 || job.isFleetJob
      ? [job.package, ...job.after.map((key) => jobNameOf(key).package)]
      : [],
  );
  const timeless = timelessSections({ instance, timetable }).map((name) => name.package);
  return [...new Set([...related, ...timeless, ...instance.cron.withdrawals.keys()])];
}

/** Whether the files have no fault, since every tick has to tell of one. */
export function isSound({ faults, undecided, settings, configuration, cron }: Instance, { table }: Timetable): boolean {
  const lists = [faults, undecided, settings.faults, configuration.warnings, table.faults];
  return lists.every((list) => list.length === 0) && cron.faults.size === 0;
}

export function saveIndex(instance: Instance, timetable: Timetable, basis: string, zoneFiles: string[]): void {
  // The jobs of crontabs that are run in place are made anew each time.
  const packages = instance.packages.filter((pkg) => !pkg.cron);
  const lines = packages.map(({ file, text }) => `${JSON.stringify([file, text])}\n`);
  let end = 0;
  const ends = lines.map((line) => {
    end += Buffer.byteLength(line);
    return end;
  });
  const head: Head = {
    basis,
    zoneFiles,
    madeAt: Date.now(),
    names: packages.map(({ name }) => name),
    ends,
    alwaysRead: packagesToRead(instance, timetable),
    jobs: [...timetable.jobs.keys()],
    recipients: ownRecipientsIn(timetable),
    configuration: keptConfiguration(instance.configuration),
  };
  writeSideText(indexFile(instance.locations), `${JSON.stringify(head)}\n${lines.join('')}`, false);
}

function sourceAt({ lines, ends }: PackageIndex, position: number): [file: string, text: string] {
  return JSON.parse(lines.toString('utf8', ends[position - 1] ?? 0, ends[position]));
}

class RestingPackage implements Package {
  readonly isResting = true;
  readonly name: string;
  readonly #index: PackageIndex;
  readonly #position: number;
  #parsed: Package | undefined;

  constructor(name: string, index: PackageIndex, position: number) {
    this.name = name;
    this.#index = index;
    this.#position = position;
  }

  get #whole(): Package {
    this.#parsed ??= parseRcFile(this.name, ...sourceAt(this.#index, this.#position));
    return this.#parsed;
  }

  get file(): string {
    return sourceAt(this.#index, this.#position)[0];
  }

  get config(): Section | undefined {
    return this.#whole.config;
  }

  get common(): Section | undefined {
    return this.#whole.common;
  }

  get sections(): Map<string, Section> {
    return this.#whole.sections;
  }
}

/** All packages, of which all but the `wanted` ones and those that are always read are resting. */
export function packagesIn(index: PackageIndex, wanted: string[]): Package[] {
  const awake = new Set([...wanted, ...index.alwaysRead]);
  return index.names.map((name, position) =>
    awake.has(name) ? parseRcFile(name, ...sourceAt(index, position)) : new RestingPackage(name, index, position),
  );
}
