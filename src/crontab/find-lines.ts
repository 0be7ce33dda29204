// Finds the lines and scripts that `rc_crontabs` and `--crontab` stand for.

import { readdirSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { locate, quietly } from '../errors.ts';
import type { CronState } from '../instance/cron.ts';
import type { Instance } from '../instance/instance.ts';
import { currentAccount, findAccount } from '../system/accounts.ts';
import { withoutSecrets } from '../text/printable.ts';
import { isGuard, simpleCommands } from './commands.ts';
import { nameOfCommand, namesOfEntries } from './names.ts';
import type { CronEntry } from './parse.ts';
import { parseCrontab } from './parse.ts';
import type { Starter } from './scripts.ts';
import { doesMore, nameOfScript, scriptCommand, scriptTiming, startsDirectory } from './scripts.ts';
import type { ScriptDirectory, Tab } from './sources.ts';
import {
  HOST_PATHS,
  hasUserColumn,
  hostPaths,
  partsOf,
  periodOf,
  SPOOLS,
  scriptDirectory,
  tabOfFile,
} from './sources.ts';
import { stampOfAny } from './stamps.ts';
import { LINE_TAG, tagOf } from './tick-tag.ts';
import { readTrusted } from './trust.ts';

export interface FoundLine {
  /** The crontab, or the script. */
  file: string;
  entry: CronEntry;
  /** What the line would be called if it were alone, and what beside the others of its file. */
  stem: string;
  wanted: string;
  /** Set for another user's own crontab. */
  owner: string | undefined;
  /** Set for a script, which shares its section with the others of its directory. */
  script?: { section: string; priority: number };
  stamp?: string | undefined;
  /** Which of the two would run it, if they were at work. */
  runners: ('cron' | 'anacron')[];
}

const runnerOf = (path: string): FoundLine['runners'] => {
  if (path === '/etc/anacrontab') return ['anacron'];
  return path === '/etc/crontab' || ['/etc/cron.d', ...SPOOLS].includes(dirname(path)) ? ['cron'] : [];
};

/** Anacron would run its jobs a second time. */
const startsAnacron = ({ command }: CronEntry): boolean =>
  simpleCommands(command).some(
    (one) =>
      !isGuard(one) && one.words.slice(0, 2).some((word) => basename(word) === 'anacron') && !one.words.includes('-u'),
  );

interface ReadTab extends Tab {
  owner: string | undefined;
}

function readTab({ locations }: Instance, path: string, cron: CronState): ReadTab {
  const real = quietly(() => realpathSync(path)) ?? path;
  const { text, user: owner } = readTrusted(
    path,
    hasUserColumn(path) || hasUserColumn(real) || basename(path) === 'anacrontab',
  );
  const tab = SPOOLS.includes(dirname(path))
    ? { ...parseCrontab(text, false), label: path, origin: { kind: 'file', path } as const }
    : tabOfFile(path, text, false);
  if (tab.refusals.length > 0)
    cron.faults.set(
      path,
      tab.refusals.map(({ line, reason }) => `${path}:${line}: ${withoutSecrets(reason.slice(0, 300))}`),
    );
  // The tick of another instance, such as a user's own, is a job like any other.
  const isOtherTick = ({ text: line, user = owner }: CronEntry): boolean =>
    LINE_TAG.test(line)
      ? !line.trimEnd().endsWith(tagOf(locations))
      : (user ?? currentAccount().name) !== currentAccount().name;
  const entries = [...tab.entries, ...(tab.ticks ?? []).filter(isOtherTick)].map((entry) =>
    owner ? { ...entry, user: owner } : entry,
  );
  cron.files.add(path);
  return { ...tab, entries, owner };
}

/** A file that a directory holds may go at any time. One that is named has to be there. */
function filesOf(path: string, cron: CronState): string[] {
  if (!statSync(path).isDirectory()) return [path];
  if (!SPOOLS.includes(path)) return partsOf(path, cron.warnings, () => undefined);
  return readdirSync(path)
    .sort()
    .flatMap((name) => (findAccount(name)?.name === name ? join(path, name) : []));
}

function scriptsOf(directory: ScriptDirectory, starters: Starter[], cron: CronState): FoundLine[] {
  const [starter] = starters;
  const { when, options, variables } = scriptTiming(directory, starter?.entry);
  const runners = directory.path.startsWith('/etc/cron.')
    ? (['cron', 'anacron'] as const).filter((one) => one === 'cron' || directory.period !== 'hourly')
    : [];
  return directory.scripts.flatMap((file, i): FoundLine | [] => {
    // cronie starts anacron this way. Its namesakes in the other directories only keep anacron's dates.
    if (directory.period === 'hourly' && basename(file) === '0anacron') return [];
    cron.files.add(file);
    const stem = nameOfScript(file);
    const entry = {
      line: 1,
      text: file,
      when,
      options,
      variables,
      user: starter?.entry.user,
      command: scriptCommand(file),
      input: '',
    };
    const script = { section: `cron-${directory.period}`, priority: 100 + i };
    return { file, entry, stem, wanted: stem, owner: undefined, script, stamp: stampOfAny(starters), runners };
  });
}

function linesOf(tab: ReadTab, covered: Set<CronEntry>, cron: CronState): FoundLine[] {
  const runners = runnerOf(quietly(() => realpathSync(tab.label)) ?? tab.label).concat(runnerOf(tab.label));
  const entries = tab.entries.filter((entry) => {
    if (covered.has(entry) || (runners.length > 0 && !tab.owner && startsAnacron(entry))) return false;
    if (entry.user === undefined || findAccount(entry.user)) return true;
    cron.faults.set(tab.label, [
      ...(cron.faults.get(tab.label) ?? []),
      `${tab.label}:${entry.line}: there is no user "${entry.user}"`,
    ]);
    return false;
  });
  const names = namesOfEntries({ ...tab, entries });
  return entries.map((entry, i) => ({
    file: tab.label,
    entry,
    stem: nameOfCommand(entry.command),
    wanted: names[i] ?? 'job',
    owner: tab.owner,
    stamp: stampOfAny([{ tab, entry }]),
    runners,
  }));
}

/** Whatever is wrong with one file is noted in `cron`, and the others are read all the same. */
export function findLines(instance: Instance, written: string[], cron: CronState): FoundLine[] {
  const attempt = <T>(path: string, work: () => T[]): T[] => {
    try {
      return work();
    } catch (error) {
      cron.faults.set(path, [locate(path, error)]);
      return [];
    }
  };
  const named = written.filter((word) => word !== 'host').map((word) => resolve(instance.locations.etc, word));
  const ofHost = written.includes('host') ? attempt('rc_crontabs="host"', hostPaths) : [];
  const paths = [...new Set([...ofHost, ...named])];
  cron.watched.push(...named, ...(ofHost.length > 0 ? [...HOST_PATHS, ...SPOOLS] : []));

  const files = paths.filter((path) => !periodOf(path)).flatMap((path) => attempt(path, () => filesOf(path, cron)));
  const tabs = [...new Set(files)].flatMap((file) => attempt(file, () => [readTab(instance, file, cron)]));
  const covered = new Set<CronEntry>();
  const scripts = paths.filter(periodOf).flatMap((path) =>
    attempt(path, () => {
      const directory = scriptDirectory(path, cron.warnings);
      const own = tabs.filter(({ owner }) => !owner);
      const starters = own.flatMap((tab) =>
        tab.entries.filter((entry) => startsDirectory(entry.command, path)).map((entry) => ({ tab, entry })),
      );
      // A line that does more is run as it is, and cron runs no directory that no line names.
      if (starters.some(({ entry }) => doesMore(entry.command)) || (starters.length === 0 && !named.includes(path)))
        return [];
      for (const { entry } of starters) covered.add(entry);
      return scriptsOf(directory, starters, cron);
    }),
  );
  return [...tabs.flatMap((tab) => linesOf(tab, covered, cron)), ...scripts];
}
