import { readFileSync, readlinkSync } from 'node:fs';
import { codeOf } from '../errors.ts';

/**
 * Names one process for good: `pid:start:boot/namespace`. The start time and the boot id tell it from a later
 * process with the same number, and a number means something only in its pid namespace. Without /proc they are
 * empty, and the number alone decides.
 */
export type ProcessToken = string;

export function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'utf8');
  } catch {
    return '';
  }
}

export function readProcLink(path: string): string {
  try {
    return readlinkSync(`/proc/${path}`);
  } catch {
    return '';
  }
}

let ownsProc: boolean | undefined;

/** After a bare `unshare --pid`, /proc still shows the numbers of the namespace outside. */
export function isProcOurs(): boolean {
  ownsProc ??= readProcLink('self') === String(process.pid);
  return ownsProc;
}

export interface ProcessStatus {
  pid: number;
  /** The letter that ps shows, such as S for one that sleeps. */
  state: string;
  ended: boolean;
  parent: number;
  group: number;
  session: number;
  start: string;
}

export function processStatus(pid: number): ProcessStatus | undefined {
  const stat = isProcOurs() && readProc(`${pid}/stat`);
  if (!stat) return undefined;
  // The command name before the last ")" may itself hold blanks and parentheses.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const [state = '', parent, group, session] = fields;
  const ended = state === 'Z' || state === 'X';
  return {
    pid,
    state,
    ended,
    parent: Number(parent),
    group: Number(group),
    session: Number(session),
    start: fields[19] ?? '',
  };
}

let bootId: string | undefined;

export function currentBoot(): string {
  bootId ??= readProc('sys/kernel/random/boot_id').trim();
  return bootId;
}

let namespace: string | undefined;

export function currentNamespace(): string {
  namespace ??= readProcLink('self/ns/pid').replace(/\D/g, '');
  return namespace;
}

/** Where a process was started: within sight, before the last boot, or in another pid namespace. */
export function whereStarted(token: ProcessToken): 'here' | 'earlier boot' | { namespace: string } {
  const [boot, its] = (token.split(':')[2] ?? '').split('/');
  if (boot !== currentBoot()) return 'earlier boot';
  return its && its !== currentNamespace() ? { namespace: its } : 'here';
}

/** How long a process has lived, whatever the wall clock did. Linux counts its start in hundredths of a second. */
export function ageOf(token: ProcessToken): number {
  return Math.max(0, Number.parseFloat(readProc('uptime')) * 1000 - Number(token.split(':')[1]) * 10) || 0;
}

/** Sends a signal, or probes with 0. Tells whether the process or group exists. */
export function signal(pid: number, name: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, name);
  } catch (error) {
    return codeOf(error) === 'EPERM';
  }
}

export function tokenOf(pid: number): ProcessToken {
  return `${pid}:${processStatus(pid)?.start ?? ''}:${currentBoot()}/${currentNamespace()}`;
}

export function pidOf(token: ProcessToken): number {
  return Number.parseInt(token, 10);
}

/** A process in another namespace cannot be seen, so it counts as alive. */
export function isAlive(token: ProcessToken): boolean {
  const [pid, start, origin] = [pidOf(token), token.split(':')[1], whereStarted(token)];
  if (!(pid > 0) || origin === 'earlier boot') return false;
  if (origin !== 'here') return true;
  const status = processStatus(pid);
  return status ? !status.ended && (!start || status.start === start) : signal(pid, 0);
}

/** The name of a process's program, as ps shows it. */
export const programOf = (token: ProcessToken): string => readProc(`${pidOf(token)}/comm`).trim();
