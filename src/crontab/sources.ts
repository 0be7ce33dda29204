// What there is to import: crontabs, and directories of scripts.

import { existsSync, readdirSync, readFileSync, type Stats, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { causeOf, locate, quietly, RcError, usageError } from '../errors.ts';
import { cleanText } from '../instance/source.ts';
import { currentAccount, findAccount, isRoot } from '../system/accounts.ts';
import { isAnacronsOwn, isAnacrontab, parseAnacrontab } from './anacrontab.ts';
import { readCrontab } from './crontab.ts';
import { withoutMarks, withoutRemarks } from './marks.ts';
import { type Parsed, parseCrontab } from './parse.ts';

/** A file, stdin, or a crontab that is reached through the crontab program: the caller's if no user is named. */
export type Origin =
  { kind: 'file'; path: string; isSystem?: true } | { kind: 'stdin' } | { kind: 'crontab'; user?: string };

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
  /** Under --host, the sources that cannot be used, each with the reason. */
  unusable: string[];
}

export const SPOOLS = ['/var/spool/cron/crontabs', '/var/spool/cron'];
const PERIODS = ['hourly', 'daily', 'weekly', 'monthly'];

export const HOST_PATHS = [
  '/etc/crontab',
  '/etc/cron.d',
  '/etc/anacrontab',
  ...PERIODS.map((name) => `/etc/cron.${name}`),
];

export const isDebian = (): boolean => existsSync('/etc/debian_version');

/** Set for a directory of scripts, such as /etc/cron.daily. */
export const periodOf = (path: string): string | undefined => PERIODS.find((name) => basename(path) === `cron.${name}`);

export const hasUserColumn = (path: string): boolean =>
  basename(dirname(path)) === 'cron.d' || path.endsWith('/etc/crontab');

/** As a regular expression that bash reads too. Debian's cron and run-parts take no dots; the others refuse only leftovers. */
export function partRule(): { pattern: string; isWanted: boolean } {
  return isDebian()
    ? { pattern: '^[A-Za-z0-9_-]+$', isWanted: true }
    : { pattern: '^[.#]|[,~]$|,v$|[.](rpm(save|orig|new)|swp|cfsaved)$', isWanted: false };
}

export function partsOf(dir: string, ignored: string[], objection: (stats: Stats) => string | undefined): string[] {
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

export function tabOfFile(written: string, content: string, isSystem: boolean): Tab {
  const [path, text] = [resolve(written), withoutRemarks(content)];
  const isFile = written !== '-';
  return {
    ...(isAnacrontab(path, text)
      ? parseAnacrontab(text)
      : parseCrontab(text, isSystem || (isFile && hasUserColumn(path)))),
    label: written,
    origin: isFile ? { kind: 'file', path, ...(isSystem && { isSystem }) } : { kind: 'stdin' },
    ...(isFile && basename(dirname(path)) === 'cron.d' && { jobName: basename(path) }),
  };
}

/** With `mark`, the lines that a take-over has commented out count too. */
export function readFileTab(written: string, isSystem: boolean, mark?: string): Tab {
  if (/\.(?:timer|service)$/.test(written))
    throw usageError(
      `${written}: rc does not read systemd's timers; make a job of it with "rc add", and turn the timer off`,
    );
  let text: string;
  try {
    text = cleanText(readFileSync(written === '-' ? 0 : written));
  } catch (error) {
    throw new RcError(locate(written, error));
  }
  return tabOfFile(written, mark ? withoutMarks(text, mark) : text, isSystem);
}

export function tabOfUser(user: string | undefined, text: string): Tab {
  const { entries, refusals } = parseCrontab(withoutRemarks(text), false);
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

const readUserTab = async (user?: string): Promise<Tab> => tabOfUser(user, await readCrontab(user));

export const scriptDirectory = (path: string, ignored: string[]): ScriptDirectory => ({
  path,
  period: periodOf(path) ?? '',
  scripts: partsOf(path, ignored, ({ mode }) => (mode & 0o111 ? undefined : 'as it is not executable')),
});

export function cronFilesIn(dir: string, ignored: string[]): string[] {
  const objection = ({ mode, uid }: Stats): string | undefined =>
    mode & 0o022 ? 'as others may write it' : isRoot() && uid !== 0 ? 'as it does not belong to root' : undefined;
  return partsOf(dir, ignored, objection);
}

type Adder = (path: string) => Promise<void>;

async function addPath(
  { tabs, directories, ignored }: ImportSources,
  path: string,
  isSystem: boolean,
  addPart: Adder,
): Promise<void> {
  const full = resolve(path);
  const stats = statSync(full, { throwIfNoEntry: false });
  if (SPOOLS.includes(dirname(full)) && stats?.isFile()) {
    if (findAccount(basename(full))) tabs.push(await readUserTab(basename(full)));
    else ignored.push(`${full}: passed over as there is no such user, as by cron`);
  } else if (path === '-' || !stats?.isDirectory()) tabs.push(readFileTab(path, isSystem));
  else if (periodOf(full)) directories.push(scriptDirectory(full, ignored));
  else if (SPOOLS.includes(full)) {
    for (const entry of readdirSync(full, { withFileTypes: true }))
      if (entry.isFile()) await addPart(join(full, entry.name));
  } else for (const file of cronFilesIn(path, ignored)) await addPart(file);
}

export function hostPaths(): string[] {
  if (!isRoot()) throw new RcError("needs root, to read the users' crontabs and to run their jobs");
  return [
    ...HOST_PATHS.filter((path) => basename(path) !== 'anacrontab' || isAnacronsOwn(path)),
    SPOOLS.find(existsSync) ?? '',
  ].filter(existsSync);
}

export async function findSources(
  paths: string[],
  { system = false, host = false }: { system?: boolean; host?: boolean },
): Promise<ImportSources> {
  const sources: ImportSources = { tabs: [], directories: [], ignored: [], unusable: [] };
  const add: Adder = (path) => addPath(sources, path, system, add);
  // One file must not keep a whole host with cron.
  const addOrPass: Adder = (path) =>
    addPath(sources, path, system, addOrPass).catch(
      (error: unknown) =>
        void sources.unusable.push(`${path}: not imported: ${causeOf(error).replace(`${path}: `, '')}`),
    );
  if (host && !isRoot()) throw new RcError("--host needs root, to read the users' crontabs and to run their jobs");
  if (paths.length === 0 && !host) sources.tabs.push(await readUserTab());
  for (const path of host ? hostPaths() : []) await addOrPass(path);
  for (const path of paths) await add(path);
  const distinct = <T>(list: T[], key: (item: T) => unknown): T[] =>
    list.filter((item, i) => list.findIndex((other) => JSON.stringify(key(other)) === JSON.stringify(key(item))) === i);
  return {
    ...sources,
    tabs: distinct(sources.tabs, (tab) => tab.origin),
    directories: distinct(sources.directories, (directory) => directory.path),
  };
}
