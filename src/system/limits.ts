// The limits of limits.conf, which cron applies to its jobs through PAM.

import { readdirSync, readFileSync } from 'node:fs';
import { getPriority } from 'node:os';
import { join } from 'node:path';
import { quietly } from '../errors.ts';
import type { Account } from './accounts.ts';
import { groupIdOf, groupsOf, isRoot } from './accounts.ts';
import { readProc } from './processes.ts';
import { requireProgram } from './programs.ts';

const FILE = '/etc/security/limits.conf';
const DIRECTORY = '/etc/security/limits.d';

/** By its name in limits.conf: prlimit's name, its row in /proc/self/limits, and the unit that it is written in. */
const RESOURCES: Record<string, [flag: string, row: string, unit: number]> = {
  as: ['as', 'address space', 1024],
  core: ['core', 'core file size', 1024],
  cpu: ['cpu', 'cpu time', 60],
  data: ['data', 'data size', 1024],
  fsize: ['fsize', 'file size', 1024],
  locks: ['locks', 'file locks', 1],
  memlock: ['memlock', 'locked memory', 1024],
  msgqueue: ['msgqueue', 'msgqueue size', 1],
  nice: ['nice', 'nice priority', 1],
  nofile: ['nofile', 'open files', 1],
  nproc: ['nproc', 'processes', 1],
  rss: ['rss', 'resident set', 1024],
  rtprio: ['rtprio', 'realtime priority', 1],
  sigpending: ['sigpending', 'pending signals', 1],
  stack: ['stack', 'stack size', 1024],
};

function rules(): string[][] {
  const more = (quietly(() => readdirSync(DIRECTORY)) ?? []).filter((name) => name.endsWith('.conf')).sort();
  return [FILE, ...more.map((name) => join(DIRECTORY, name))]
    .flatMap((file) => (quietly(() => readFileSync(file, 'utf8')) ?? '').split('\n'))
    .map((line) => line.replace(/#.*/, '').trim().split(/\s+/))
    .filter((words) => words.length > 1);
}

/** How closely a rule's first word names an account, or 0. Neither `*` nor a group means root. */
function closeness(domain: string, account: Account, groups: () => number[]): number {
  const [, isGroup, from, to] = /^(@?)(\d*):(\d*)$/.exec(domain) ?? [];
  const isInRange = (id: number): boolean =>
    from ? id >= Number(from) && id <= Number(to || Number.POSITIVE_INFINITY) : id === Number(to);
  if (from !== undefined && !isGroup) return isInRange(account.uid) ? 3 : 0;
  if (domain === account.name) return 3;
  if (account.uid === 0) return 0;
  if (from !== undefined) return (from ? [account.gid] : groups()).some(isInRange) ? 2 : 0;
  if (domain.startsWith('@')) return groups().includes(groupIdOf(domain.slice(1))) ? 2 : 0;
  return domain === '*' ? 1 : 0;
}

/** The values for an account, by `ITEM soft` and `ITEM hard`. Of rules that are equally close, the last wins. */
function valuesFor(account: Account): Map<string, string> {
  let known: number[] | undefined;
  const groups = (): number[] => {
    known ??= groupsOf(account);
    return known;
  };
  const own = rules()
    .map((words) => ({ words, rank: closeness(words[0] ?? '', account, groups) }))
    .filter(({ rank }) => rank > 0);
  const values = new Map<string, string>();
  for (const [, type, item, value] of own.sort((a, b) => a.rank - b.rank).map(({ words }) => words)) {
    // A "-" alone frees an account from all limits.
    if (type === '-' && !item) return new Map();
    if (/^(?:-?\d+|unlimited|infinity)$/.test(value ?? ''))
      for (const side of type === '-' ? ['soft', 'hard'] : [type])
        values.set(`${item?.toLowerCase()} ${side}`, value ?? '');
  }
  return values;
}

function flagFor(item: string, values: Map<string, string>): string[] {
  const [flag, row, unit] = RESOURCES[item] as (typeof RESOURCES)[string];
  if (!values.has(`${item} soft`) && !values.has(`${item} hard`)) return [];
  const present = new RegExp(`^Max ${row} +(\\S+) +(\\S+)`, 'm').exec(readProc('self/limits'))?.slice(1) ?? [];
  const endless = item === 'nofile' ? Number(readProc('sys/fs/nr_open')) : Number.POSITIVE_INFINITY;
  const [soft = 0, hard = 0] = ['soft', 'hard'].map((side, i) => {
    const written = values.get(`${item} ${side}`);
    if (item === 'nice' && written) return 20 - Math.max(-20, Math.min(19, Number(written) || 0));
    const number = Number(written ?? present[i]);
    return number >= 0 ? Math.min(endless, number * (written ? unit : 1)) : endless;
  });
  return [
    `--${flag}=${[Math.min(soft, hard), hard].map((one) => (Number.isFinite(one) ? one : 'unlimited')).join(':')}`,
  ];
}

/** The words before a command that give it an account's limits and priority. Only root applies them. */
export function limitsCommand(account: Account): string[] {
  const values = isRoot() ? valuesFor(account) : new Map<string, string>();
  const flags = Object.keys(RESOURCES).flatMap((item) => flagFor(item, values));
  const priority = Number(values.get('priority hard') ?? values.get('priority soft'));
  return [
    ...(Number.isFinite(priority)
      ? [requireProgram('nice', 'for limits.conf'), '-n', String(priority - getPriority())]
      : []),
    ...(flags.length > 0 ? [requireProgram('prlimit', 'for limits.conf'), ...flags, '--'] : []),
  ];
}
