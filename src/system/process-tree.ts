// Finds and ends all the processes of a run: those in the session of its shell, and those that they are waiting for in
// other sessions, as su and sudo begin them. A daemon that was put in the background with setsid is not one of them.

import { readdirSync } from 'node:fs';
import { basename } from 'node:path';
import { quietly } from '../errors.ts';
import { monotonic, sleep } from './clock.ts';
import type { ProcessStatus, ProcessToken } from './processes.ts';
import {
  isAlive,
  isProcOurs,
  pidOf,
  processStatus,
  programOf,
  readProc,
  readProcLink,
  signal,
  tokenOf,
} from './processes.ts';

/** The usual wait between TERM and KILL. */
export const KILL_AFTER_MS = 5000;
/** A process that KILL has not ended by then is not going to end. */
export const KILL_LIMIT_MS = 1000;
const POLL_MS = 25;

const SHELL = /^-?(?:ba|da|a|z|m?k)?sh$/;
/** A nested rc leaves these behind on purpose. */
const OUTLIVES_RC = /\/hold-pipes\.sh\0|\/rc\.cjs\0--ping\0/;

function liveProcesses(): ProcessStatus[] {
  const all = readdirSync('/proc').flatMap((entry) => (/^\d+$/.test(entry) && processStatus(Number(entry))) || []);
  return all.filter(({ ended }) => !ended);
}

/** A shell starts the commands of `&` with INT and QUIT ignored. */
function ignoresInterrupts({ pid }: ProcessStatus): boolean {
  const lastDigit = /^SigIgn:\s*\w*(\w)$/m.exec(readProc(`${pid}/status`))?.[1] ?? '0';
  return (Number.parseInt(lastDigit, 16) & 0b110) === 0b110;
}

/** Whether a shell has started another command since `child`, which it cannot do while it waits for that. */
function hasGoneOn(shell: ProcessStatus, child: ProcessStatus, all: ProcessStatus[]): boolean {
  const pipe = readProcLink(`${child.pid}/fd/1`);
  const later = all.filter(
    (one) => one.parent === shell.pid && (Number(one.start) - Number(child.start) || one.pid - child.pid) > 0,
  );
  const isPipeline = pipe.startsWith('pipe:') && later.some(({ pid }) => readProcLink(`${pid}/fd/0`) === pipe);
  return later.length > 0 ? !isPipeline : shell.state === 'R';
}

/** Only a shell shows that it does not wait for a child. Any other program is taken to wait for all of its own. */
function isInBackground(child: ProcessStatus, parent: ProcessStatus, all: ProcessStatus[]): boolean {
  if (OUTLIVES_RC.test(readProc(`${child.pid}/cmdline`))) return true;
  if (!SHELL.test(basename(readProc(`${parent.pid}/cmdline`).split('\0')[0] ?? ''))) return false;
  return (ignoresInterrupts(child) && !ignoresInterrupts(parent)) || hasGoneOn(parent, child, all);
}

export interface ProcessTree {
  /** The processes that are left, parents first. */
  list(): ProcessToken[];
  /**
   * TERM to all, and KILL to what is left after `graceMs`. `limit` may shorten what remains of that wait at any time.
   * Returns what has outlived KILL, or may not be signalled.
   */
  end(graceMs: number, limit?: () => number): Promise<ProcessToken[]>;
}

/** `leaders` are the sessions to begin with. A session stays a part of the tree when its leader's parent has died. */
export function processTree(...leaders: number[]): ProcessTree {
  // To kill(2), 0 and -1 are not groups but "mine" and "all".
  const sessions = leaders.filter((leader) => leader > 1);
  const spared = new Set<number>();

  /** The sessions that members of the tree have begun and are waiting for. */
  const awaitedSessions = (all: ProcessStatus[]): number[] => {
    const byPid = new Map(all.map((one) => [one.pid, one]));
    return all.flatMap((child) => {
      const parent = byPid.get(child.parent);
      const isNew = !sessions.includes(child.session) && !spared.has(child.session) && child.session > 1;
      if (!parent || !isNew || !sessions.includes(parent.session)) return [];
      if (isInBackground(child, parent, all)) spared.add(child.session);
      return spared.has(child.session) ? [] : child.session;
    });
  };

  const members = (): ProcessStatus[] => {
    let all = liveProcesses();
    while (awaitedSessions(all).length > 0) {
      // A shell that is between two commands looks as if it waited, so this takes a second look.
      all = liveProcesses();
      sessions.push(...new Set(awaitedSessions(all)));
    }
    return sessions.flatMap((session) => all.filter((one) => one.session === session && one.group > 1));
  };

  /** Without /proc, only the leaders' own groups can be found. */
  const groups = (): number[] =>
    isProcOurs() ? [...new Set(members().map(({ group }) => group))] : sessions.filter((leader) => signal(-leader, 0));
  const list = (): ProcessToken[] => (isProcOurs() ? members().map(({ pid }) => tokenOf(pid)) : []);

  return {
    list,
    async end(graceMs, limit = () => graceMs) {
      const first = groups();
      for (const name of ['SIGTERM', 'SIGCONT'] as const) for (const group of first) signal(-group, name);
      let killAt = monotonic() + graceMs;
      for (let left = groups(); left.length > 0; left = groups()) {
        killAt = Math.min(killAt, monotonic() + limit());
        if (monotonic() >= killAt + KILL_LIMIT_MS) return list();
        if (monotonic() >= killAt) for (const group of left) signal(-group, 'SIGKILL');
        await sleep(POLL_MS);
      }
      return [];
    },
  };
}

/** The tree of those processes that are still alive, with all else in their sessions. */
export function treeAround(tokens: ProcessToken[]): ProcessTree {
  const sessions = tokens.filter(isAlive).map((token) => processStatus(pidOf(token))?.session ?? pidOf(token));
  return processTree(...new Set(sessions));
}

export function survivorsInWords(survivors: ProcessToken[]): string {
  const names = survivors.slice(0, 5).map((token) => `${pidOf(token)} (${programOf(token)})`);
  const cause = survivors.some((token) => !maySignal(pidOf(token))) ? 'rc may not signal' : 'KILL has not ended';
  return `${cause} its ${names.length === 1 ? 'process' : 'processes'} ${names.join(', ')}`;
}

const maySignal = (pid: number): boolean => quietly(() => process.kill(pid, 0)) ?? false;
