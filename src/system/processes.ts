import { readdirSync, readFileSync } from 'node:fs';
import { codeOf } from '../errors.ts';
import { monotonic, sleep } from './clock.ts';

/**
 * Names one process for good: `pid:start:boot`. The start time and the boot id tell it from a later
 * process with the same number. Without /proc they are empty, and the number alone decides.
 */
export type ProcessToken = string;

export const KILL_AFTER_MS = 5000;

function readProc(path: string): string {
  try {
    return readFileSync(`/proc/${path}`, 'latin1');
  } catch {
    return '';
  }
}

function statusOf(pid: number): { ended: boolean; group: number; session: number; start: string } | undefined {
  const stat = readProc(`${pid}/stat`);
  if (!stat) return undefined;
  // The command name before the last ")" may itself hold blanks and parentheses.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const ended = fields[0] === 'Z' || fields[0] === 'X';
  return { ended, group: Number(fields[2]), session: Number(fields[3]), start: fields[19] ?? '' };
}

let bootId: string | undefined;

function currentBoot(): string {
  bootId ??= readProc('sys/kernel/random/boot_id').trim();
  return bootId;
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
  return `${pid}:${statusOf(pid)?.start ?? ''}:${currentBoot()}`;
}

export function pidOf(token: ProcessToken): number {
  return Number.parseInt(token, 10);
}

export function isAlive(token: ProcessToken): boolean {
  const [, start, boot] = token.split(':');
  const pid = pidOf(token);
  if (!(pid > 0) || boot !== currentBoot()) return false;
  const status = statusOf(pid);
  return status ? !status.ended && status.start === start : signal(pid, 0);
}

/** The live process groups of a session. Programs such as timeout(1) leave the leader's group. */
function groupsOf(leader: number): number[] {
  if (!currentBoot()) return signal(-leader, 0) ? [leader] : [];
  const members = readdirSync('/proc').flatMap((entry) => (/^\d+$/.test(entry) && statusOf(Number(entry))) || []);
  // To kill(2), 0 and -1 are not groups but "mine" and "all".
  return [...new Set(members.filter((p) => p.session === leader && !p.ended && p.group > 1).map((p) => p.group))];
}

/** TERM to everything in the session that `leader` began, and KILL to what is left after the grace time. */
export async function endSession(leader: number, graceMs: number): Promise<void> {
  const send = (name: NodeJS.Signals): void => {
    for (const group of groupsOf(leader)) signal(-group, name);
  };
  send('SIGTERM');
  send('SIGCONT');
  const deadline = monotonic() + graceMs;
  while (groupsOf(leader).length > 0) {
    if (monotonic() >= deadline) return send('SIGKILL');
    await sleep(25);
  }
}
