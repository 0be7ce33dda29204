import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { DAY } from '../text/time.ts';
import { findProgram } from './programs.ts';

export interface Account {
  name: string;
  uid: number;
  gid: number;
  home: string;
  shell: string;
}

const entries = new Map<string, string[] | undefined>();

/** One entry by name or number: from the local file where it is there, else from the name service. */
function lookUp(database: 'passwd' | 'group' | 'shadow', key: string): string[] | undefined {
  const pick = (text: string): string[] | undefined =>
    text
      .split('\n')
      .map((line) => line.split(':'))
      .find((fields) => fields[0] === key || (fields[2] === key && database !== 'shadow'));
  const local = (): string => {
    try {
      return readFileSync(`/etc/${database}`, 'utf8');
    } catch {
      return '';
    }
  };
  const remote = (): string => {
    const getent = findProgram('getent');
    return getent ? (spawnSync(getent, [database, '--', key], { encoding: 'utf8' }).stdout ?? '') : '';
  };
  const id = `${database}:${key}`;
  if (!entries.has(id)) entries.set(id, pick(local()) ?? pick(remote()));
  return entries.get(id);
}

/** A daemon calls this now and then, so that it sees accounts change. */
export function forgetAccounts(): void {
  entries.clear();
}

const effectiveUid = process.geteuid?.();

export function isRoot(): boolean {
  return effectiveUid === 0;
}

let current: Account | undefined;

export function currentAccount(): Account {
  if (current) return current;
  const [uid, gid] = [process.geteuid?.() ?? 0, process.getegid?.() ?? 0];
  try {
    const { username, homedir, shell } = userInfo();
    current = { name: username, uid, gid, home: homedir, shell: shell ?? '/bin/sh' };
  } catch {
    // Containers often run under a number that has no account.
    current = { name: String(uid), uid, gid, home: process.env.HOME ?? '/', shell: '/bin/sh' };
  }
  return current;
}

export function currentGroup(): string {
  const gid = String(currentAccount().gid);
  return lookUp('group', gid)?.[0] ?? gid;
}

export function findAccount(nameOrId: string): Account | undefined {
  if (nameOrId === currentAccount().name) return currentAccount();
  const fields = nameOrId ? lookUp('passwd', nameOrId) : undefined;
  if (!fields) return undefined;
  const [name = '', , uid, gid, , home = '/', shell] = fields;
  return { name, uid: Number(uid), gid: Number(gid), home, shell: shell || '/bin/sh' };
}

export const groupIdOf = (name: string): number => Number(lookUp('group', name)?.[2]);

/** Only root can tell. */
export function hasExpired(name: string): boolean {
  const lastDay = isRoot() && Number(lookUp('shadow', name)?.[7] || Number.NaN);
  return lastDay !== false && lastDay >= 0 && Date.now() >= lastDay * DAY;
}

/** The ids of the groups that an account has once rc has switched to it. */
export function groupsOf(account: Account): number[] {
  const id = findProgram('id');
  const listed = id ? spawnSync(id, ['-G', '--', account.name], { encoding: 'utf8' }).stdout : '';
  return [account.gid, ...(listed?.match(/\d+/g) ?? []).map(Number)];
}

/** Who is at the keyboard, for the record. */
export function actingUser(): string {
  const [{ name }, behind] = [currentAccount(), process.env.SUDO_USER];
  return behind && behind !== name ? `${behind} (as ${name})` : name;
}
