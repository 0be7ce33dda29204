// A take-over leaves each line in its crontab as a comment, and that stays the truth. If the line is live again, cron has
// the job. If it has gone, so has the job.

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { quietly } from '../errors.ts';
import { textOfPackage } from '../instance/configuration/mentions.ts';
import type { CronState, Withdrawal } from '../instance/cron.ts';
import type { Instance } from '../instance/instance.ts';
import type { Locations } from '../instance/locations.ts';
import { rcCommand } from '../instance/locations.ts';
import type { Package, Section } from '../instance/rc-file.ts';
import { cleanText, readText } from '../instance/source.ts';
import { currentAccount, findAccount, isRoot } from '../system/accounts.ts';
import { findProgram } from '../system/programs.ts';
import { encode } from '../text/bytes.ts';
import { quote } from '../text/quote.ts';
import { isAnacronsOwn } from './anacrontab.ts';
import { readCrontab } from './crontab.ts';
import type { Journal } from './journal.ts';
import { isOriginGone, isSameOrigin, nameOfOrigin, readJournal } from './journal.ts';
import { markOf, withoutMarks } from './marks.ts';
import { nameOfCommand } from './names.ts';
import { hasSettings, originOf } from './package.ts';
import type { CronEntry } from './parse.ts';
import { parseCrontab } from './parse.ts';
import type { Starter } from './scripts.ts';
import { startersOf, startsDirectory } from './scripts.ts';
import type { Origin } from './sources.ts';
import { SPOOLS, tabOfFile, tabOfUser } from './sources.ts';

/** An origin as it now stands. */
export interface Standing {
  origin: Origin;
  /** The lines that cron runs, and those that this instance has commented out. */
  live: CronEntry[];
  marked: CronEntry[];
}

async function textOf(origin: Origin): Promise<string> {
  if (isOriginGone(origin)) return '';
  if (origin.kind === 'file') return readText(origin.path);
  // Root can read the spool, which spares a process for each user.
  const user = origin.kind === 'crontab' ? origin.user : undefined;
  const file = isRoot() && SPOOLS.map((dir) => join(dir, user ?? 'root')).find(existsSync);
  return file && findProgram('crontab')?.match(/^(?:\/usr)?\/bin\//)
    ? readText(file)
    : cleanText(encode(await readCrontab(user)));
}

/** Nothing if it cannot be read. */
async function standingOf(origin: Origin, mark: string, isSystem: boolean): Promise<Standing | undefined> {
  const text = await textOf(origin).catch(() => undefined);
  if (text === undefined) return undefined;
  const whole = withoutMarks(text, mark);
  const { entries } =
    origin.kind === 'file'
      ? tabOfFile(origin.path, whole, isSystem)
      : tabOfUser(origin.kind === 'crontab' ? origin.user : undefined, whole);
  const lines = text.split('\n');
  const marked = new Set(entries.filter(({ line }) => lines[line - 1]?.startsWith(mark)));
  return { origin, marked: [...marked], live: entries.filter((entry) => !marked.has(entry)) };
}

export type Tie =
  { kind: 'holds' } | { kind: 'live' | 'changed'; origin: Origin; entry: CronEntry } | { kind: 'gone'; why: string };

const sectionOf = (pkg: Package): Section | undefined => pkg.sections.values().next().value;

/** The line that a package was made from, as far as its first line tells. */
function formerEntry(pkg: Package, { origin }: Standing): CronEntry | undefined {
  const text = (pkg.origin ?? '').slice('# crontab: '.length, -1);
  if (origin.kind !== 'file') return parseCrontab(text.replace(/ \([^\s()]+\)$/, ''), false).entries[0];
  return tabOfFile(origin.path, text, sectionOf(pkg)?.user !== undefined).entries[0];
}

function tieOfLine(
  pkg: Package,
  standings: Standing[],
  indexOf: (standing: Standing) => Map<string, CronEntry[]>,
): Tie {
  const namesakes = standings.flatMap((standing) =>
    (indexOf(standing).get(pkg.origin ?? '') ?? []).map((entry) => ({ standing, entry })),
  );
  const live = namesakes.filter(({ standing, entry }) => standing.live.includes(entry));
  const isMarked = live.length < namesakes.length;
  // Beside the comment, the same line under other settings is another job.
  const back = live.find(({ entry }) => !isMarked || hasSettings(textOfPackage(pkg), entry));
  if (back) return { kind: 'live', origin: back.standing.origin, entry: back.entry };
  if (isMarked) return { kind: 'holds' };

  const user = sectionOf(pkg)?.user ?? currentAccount().name;
  const tests: ((old: CronEntry, entry: CronEntry) => boolean)[] = [
    (old, entry) => old.command === entry.command || (old.name !== undefined && old.name === entry.name),
    (old, entry) => nameOfCommand(old.command) === nameOfCommand(entry.command),
  ];
  for (const test of tests) {
    for (const standing of standings) {
      const old = formerEntry(pkg, standing);
      const entry = old && standing.live.find((one) => (one.user ?? currentAccount().name) === user && test(old, one));
      if (entry) return { kind: 'changed', origin: standing.origin, entry };
    }
  }
  const [only] = standings.length === 1 ? standings : [];
  if (!findAccount(user)) return { kind: 'gone', why: `its user ${user} has gone` };
  if (only && isOriginGone(only.origin))
    return { kind: 'gone', why: `${nameOfOrigin(only.origin)}, from which it was taken over, has gone` };
  return {
    kind: 'gone',
    why: `the line that it was taken over from is no longer in ${only ? nameOfOrigin(only.origin) : 'any crontab'}`,
  };
}

function tieOfScript(script: string, standings: Standing[], startersIn: (dir: string) => Starter[]): Tie {
  const dir = dirname(script);
  const starts = ({ command }: CronEntry): boolean => startsDirectory(command, dir);
  const [live] = startersIn(dir);
  if (live) return { kind: 'live', origin: live.tab.origin, entry: live.entry };
  if (!script.endsWith('/*') && !existsSync(script)) return { kind: 'gone', why: `${script} has gone` };
  const beside = standings.filter(({ origin }) => origin.kind === 'file' && dirname(origin.path) === dirname(dir));
  const isDropped = beside.length > 0 && !standings.some(({ marked }) => marked.some(starts));
  return isDropped ? { kind: 'gone', why: `no crontab has a line for ${dir} any more` } : { kind: 'holds' };
}

function remembered<Key, Value>(work: (key: Key) => Value): (key: Key) => Value {
  const known = new Map<Key, Value>();
  return (key) => known.get(key) ?? (known.set(key, work(key)).get(key) as Value);
}

/** How each package that was taken over stands with its source. One whose source cannot be read is left out. */
export async function readTies(
  locations: Locations,
  journal: Journal,
  packages: Package[],
): Promise<Map<Package, Tie>> {
  const noted = new Map(journal.packages.map((one) => [one.fileName, one]));
  const taken = packages.filter((pkg) => pkg.origin && noted.has(basename(pkg.file)));
  if (taken.length === 0) return new Map();
  const read = await Promise.all(
    journal.origins.map((origin) =>
      standingOf(origin, markOf(locations), origin.kind === 'file' && origin.isSystem === true),
    ),
  );
  const indexOf = remembered(({ live, marked }: Standing) => {
    const index = new Map<string, CronEntry[]>();
    for (const entry of [...marked, ...live])
      index.get(originOf(entry))?.push(entry) ?? index.set(originOf(entry), [entry]);
    return index;
  });
  const startersIn = remembered((path: string) =>
    (quietly(() => startersOf({ path }, [])) ?? []).filter(
      ({ tab }) => basename(tab.label) !== 'anacrontab' || isAnacronsOwn(tab.label),
    ),
  );
  return new Map(
    taken.flatMap((pkg): [Package, Tie][] => {
      const { origin } = noted.get(basename(pkg.file)) ?? {};
      const own = read.filter((_, i) => !origin || isSameOrigin(origin, journal.origins[i] as Origin));
      const standings = own.flatMap((standing) => standing ?? []);
      const script = /^# script: (.*)/.exec(pkg.origin ?? '')?.[1];
      const tie = script ? tieOfScript(script, standings, startersIn) : tieOfLine(pkg, standings, indexOf);
      return tie.kind === 'gone' && standings.length < own.length ? [] : [[pkg, tie]];
    }),
  );
}

function withdrawalOf({ locations }: Instance, pkg: Package, tie: Tie): Withdrawal | undefined {
  if (tie.kind === 'holds') return undefined;
  if (tie.kind === 'gone')
    return { kind: 'gone', why: `${tie.why}; to keep the job, delete the first line of ${pkg.file}` };
  const { origin, entry } = tie;
  const script = /^# script: (.*)\//.exec(pkg.origin ?? '')?.[1];
  const source =
    origin.kind === 'file'
      ? ` ${quote(script ?? origin.path)}`
      : origin.kind === 'crontab' && origin.user
        ? ' --host'
        : '';
  return {
    kind: 'ceded',
    topic: script ?? pkg.name,
    why: `line ${entry.line} of ${nameOfOrigin(origin)} ${tie.kind === 'changed' ? 'has changed and ' : ''}is live again, so cron has the work; take it over again, or remove rc's copy`,
    next: [`${rcCommand(locations)} import --take-over${source}`],
  };
}

export async function followTakeOver(instance: Instance, cron: CronState): Promise<void> {
  const journal = readJournal(instance.locations);
  if (!journal) return;
  for (const [pkg, tie] of await readTies(instance.locations, journal, instance.packages)) {
    const withdrawal = withdrawalOf(instance, pkg, tie);
    if (withdrawal) cron.withdrawals.set(pkg.name, withdrawal);
    const dir = /^# script: (.*)\//.exec(pkg.origin ?? '')?.[1];
    if (dir) cron.watched.push(dir, ...['crontab', 'anacrontab', 'cron.d'].map((name) => join(dirname(dir), name)));
  }
  // Only root can look at the spool. For others, an idle tick does not see such a change, but it runs nothing either.
  cron.watched.push(
    ...journal.origins.flatMap((origin) => (origin.kind === 'file' ? origin.path : isRoot() ? SPOOLS : [])),
  );
}
