// What there is to import: crontabs, and directories of scripts.

import { existsSync, readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { locate, quietly, RcError } from '../errors.ts';
import type { Locations } from '../instance/locations.ts';
import { cleanText } from '../instance/source.ts';
import { currentAccount, findAccount, isRoot } from '../system/accounts.ts';
import { findProgram } from '../system/programs.ts';
import { checksum } from '../text/checksum.ts';
import { isAnacrontab, parseAnacrontab } from './anacrontab.ts';
import { readCrontab } from './crontab.ts';
import { type Parsed, parseCrontab } from './parse.ts';

/** A file, stdin, or a crontab that is reached through the crontab program: the caller's if no user is named. */
export type Origin = { kind: 'file'; path: string } | { kind: 'stdin' } | { kind: 'crontab'; user?: string };

export interface Tab extends Parsed {
  origin: Origin;
  label: string;
  /** Set for a file of cron.d, whose jobs are named after it. */
  jobName?: string;
}

export interface ScriptDirectory {
  path: string;
  period: string;
  /** In the order in which run-parts runs them. */
  scripts: string[];
}

export interface ImportSources {
  tabs: Tab[];
  directories: ScriptDirectory[];
  /** Files that cron itself passes over, each with the reason. */
  ignored: string[];
}

const SPOOLS = ['/var/spool/cron/crontabs', '/var/spool/cron'];
const PERIODS = ['hourly', 'daily', 'weekly', 'monthly'];

/** As a regular expression that bash reads too. Debian's cron and run-parts take no dots; the others refuse only leftovers. */
export function partRule(): { pattern: string; isWanted: boolean } {
  return existsSync('/etc/debian_version')
    ? { pattern: '^[A-Za-z0-9_-]+$', isWanted: true }
    : { pattern: '^[.#]|[,~]$|,v$|[.](rpm(save|orig|new)|swp|cfsaved)$', isWanted: false };
}

function partsOf(dir: string, ignored: string[], objection: (stats: Stats) => string | undefined): string[] {
  const { pattern, isWanted } = partRule();
  return readdirSync(dir)
    .sort()
    .flatMap((name) => {
      const [path, stats] = [join(dir, name), quietly(() => statSync(join(dir, name)))];
      const reason =
        new RegExp(pattern).test(name) !== isWanted
          ? 'for its name'
          : stats?.isFile()
            ? objection(stats)
            : 'as it is no file';
      if (reason && !name.startsWith('.')) ignored.push(`${path}: passed over ${reason}, as by cron`);
      return reason ? [] : path;
    });
}

export function readFileTab(written: string, isSystem: boolean, mark = ''): Tab {
  let text: string;
  try {
    text = cleanText(readFileSync(written === '-' ? 0 : written)).replaceAll(mark, '');
  } catch (error) {
    throw new RcError(locate(written, error));
  }
  const path = resolve(written);
  const isPart = written !== '-' && basename(dirname(path)) === 'cron.d';
  const parsed = isAnacrontab(path, text)
    ? parseAnacrontab(text)
    : parseCrontab(text, isSystem || isPart || path.endsWith('/etc/crontab'));
  return {
    ...parsed,
    label: written,
    origin: written === '-' ? { kind: 'stdin' } : { kind: 'file', path },
    ...(isPart && { jobName: basename(path) }),
  };
}

export async function readUserTab(user?: string): Promise<Tab> {
  const { entries, refusals } = parseCrontab(await readCrontab(user), false);
  // The user is part of what tells one line from another.
  const own =
    user === undefined || user === currentAccount().name
      ? entries
      : entries.map((entry) => ({ ...entry, user, text: `${entry.text} (${user})` }));
  return {
    entries: own,
    refusals,
    label: user ? `crontab of ${user}` : 'crontab',
    origin: { kind: 'crontab', ...(user && { user }) },
  };
}

export function cronFilesIn(dir: string, ignored: string[]): string[] {
  const objection = ({ mode, uid }: Stats): string | undefined =>
    mode & 0o022 ? 'as others may write it' : isRoot() && uid !== 0 ? 'as it does not belong to root' : undefined;
  return partsOf(dir, ignored, objection);
}

async function addPath(sources: ImportSources, path: string, isSystem: boolean): Promise<void> {
  const [full, { tabs, directories, ignored }] = [resolve(path), sources];
  const period = PERIODS.find((name) => basename(full) === `cron.${name}`);
  if (SPOOLS.includes(dirname(full)) && statSync(full, { throwIfNoEntry: false })?.isFile()) {
    if (findAccount(basename(full))) tabs.push(await readUserTab(basename(full)));
    else ignored.push(`${full}: passed over as there is no such user, as by cron`);
  } else if (path === '-' || !statSync(full, { throwIfNoEntry: false })?.isDirectory())
    tabs.push(readFileTab(path, isSystem));
  else if (period)
    directories.push({
      path: full,
      period,
      scripts: partsOf(full, ignored, ({ mode }) => (mode & 0o111 ? undefined : 'as it is not executable')),
    });
  else if (SPOOLS.includes(full)) {
    for (const entry of readdirSync(full, { withFileTypes: true }))
      if (entry.isFile()) await addPath(sources, join(full, entry.name), false);
  } else for (const file of cronFilesIn(path, ignored)) tabs.push(readFileTab(file, isSystem));
}

function hostPaths(): string[] {
  if (!isRoot()) throw new RcError("--host needs root, to read the users' crontabs and to run their jobs");
  // A package that was removed leaves its anacrontab behind.
  const anacrontab = findProgram('anacron') ? ['/etc/anacrontab'] : [];
  return [
    '/etc/crontab',
    '/etc/cron.d',
    ...anacrontab,
    ...PERIODS.map((name) => `/etc/cron.${name}`),
    SPOOLS.find(existsSync) ?? '',
  ].filter(existsSync);
}

export async function findSources(
  paths: string[],
  { system = false, host = false }: { system?: boolean; host?: boolean },
): Promise<ImportSources> {
  const sources: ImportSources = { tabs: [], directories: [], ignored: [] };
  if (paths.length === 0 && !host) sources.tabs.push(await readUserTab());
  for (const path of [...(host ? hostPaths() : []), ...paths]) await addPath(sources, path, system);
  const distinct = <T>(list: T[], key: (item: T) => unknown): T[] =>
    list.filter((item, i) => list.findIndex((other) => JSON.stringify(key(other)) === JSON.stringify(key(item))) === i);
  return {
    ...sources,
    tabs: distinct(sources.tabs, (tab) => tab.origin),
    directories: distinct(sources.directories, (directory) => directory.path),
  };
}

/** What a take-over puts before a line. It tells this instance's marks from another's. */
export const markOf = ({ etc }: Locations): string => `#rc-import-${(checksum(Buffer.from(etc)) >>> 0).toString(16)}# `;
