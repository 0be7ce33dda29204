// What cron's files mean for an instance, and the notes in the state directory that go with that.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { usageError } from '../errors.ts';
import type { ProcessToken } from '../system/processes.ts';
import { readSideFile, writeSideFile } from '../system/side-file.ts';
import type { Locations } from './locations.ts';
import type { Package } from './rc-file.ts';

/** Why a job from cron does not run, though it has its package. */
export type Withdrawal =
  /** Cron or anacron runs it. Jobs with the same `topic` are one problem. */
  { kind: 'ceded'; topic: string; why: string; next: string[] } | { kind: 'gone'; why: string };

/** The name that a crontab's line has been given. */
export interface NamedLine {
  name: string;
  file: string;
  user: string;
  when: string;
  /** A hash, since a command may hold a password. */
  command: string;
  /** The name that it would have if it were alone. */
  stem: string;
  goneAt?: number;
}

/** What the last tick has noted of the crontabs. */
export interface CronNote {
  /** The files and directories, besides the instance's own, whose change may change the jobs. */
  watched: string[];
  lines: NamedLine[];
}

export interface CronState extends CronNote {
  /** Whether the instance has any crontab to run. */
  hasCrontabs: boolean;
  /** The crontabs that have been read. */
  files: Set<string>;
  /** By file, why it or some of its lines cannot be used. */
  faults: Map<string, string[]>;
  warnings: string[];
  /** By package. */
  withdrawals: Map<string, Withdrawal>;
  /** Changes whenever `@reboot` is due again. */
  boot: string;
  /** Cron has run this boot's `@reboot` lines of these packages. */
  bootedByCron: Set<string>;
}

export const noCron = (): CronState => ({
  watched: [],
  lines: [],
  hasCrontabs: false,
  files: new Set(),
  faults: new Map(),
  warnings: [],
  withdrawals: new Map(),
  boot: '',
  bootedByCron: new Set(),
});

export const cronNoteFile = ({ state }: Locations): string => join(state, 'crontab-jobs.json');

export const readCronNote = (locations: Locations): CronNote =>
  (existsSync(cronNoteFile(locations)) && readSideFile<CronNote>(cronNoteFile(locations))) || {
    watched: [],
    lines: [],
  };

/** Call in the tick's transaction, so that ticks do it one at a time. */
export function saveCronNote({ locations, cron: { watched, lines } }: { locations: Locations; cron: CronNote }): void {
  if (JSON.stringify({ watched, lines }) !== JSON.stringify(readCronNote(locations)))
    writeSideFile(cronNoteFile(locations), { watched, lines });
}

/** What `rc daemon --crontab` was given. Other commands need it too, as under `docker exec`. */
export interface DaemonNote {
  paths: string[];
  daemon: ProcessToken;
}

export const daemonNoteFile = ({ state }: Locations): string => join(state, 'daemon-crontabs.json');

export const readDaemonNote = (locations: Locations): DaemonNote | undefined =>
  existsSync(daemonNoteFile(locations)) ? readSideFile<DaemonNote>(daemonNoteFile(locations)) : undefined;

export const takeOverJournalFile = ({ state }: Locations): string => join(state, 'take-over/journal.json');

/** Throws for a job that has no file of rc's. */
export function refuseCrontabJob(pkg: Package | undefined): void {
  if (!pkg?.cron) return;
  throw usageError(
    `${pkg.name} comes from ${pkg.file}, which rc does not change; edit it there. "rc set" gives it options, and "rc disable" turns it off`,
  );
}
