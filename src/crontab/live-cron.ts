// Whether cron or anacron is at work on this host.

import { existsSync, readdirSync, readlinkSync, statSync } from 'node:fs';
import { basename } from 'node:path';
import { quietly } from '../errors.ts';
import { readProc } from '../system/processes.ts';
import { findProgram } from '../system/programs.ts';

/** Their change shows that one of the two may have come or gone. */
export const SIGNS_OF_CRON = ['/run/crond.pid', '/usr/sbin/anacron', '/etc/systemd/system/timers.target.wants'];

/** Debian's cron and cronie make these when they have run the `@reboot` lines. */
export const REBOOT_MARKS = ['/run/crond.reboot', '/run/cron.reboot'];

/** Any user can call a process cron, and a container's cron has other crontabs. */
function isOfThisHost(pid: string): boolean {
  const status = readProc(`${pid}/status`);
  if (!/^Uid:\t0\t/m.test(status)) return false;
  const identity = (root: string): string | undefined =>
    quietly(() =>
      ['etc', 'var/spool']
        .map((dir) => statSync(`${root}/${dir}`, { throwIfNoEntry: false }))
        .map((one) => `${one?.dev} ${one?.ino}`)
        .join(),
    );
  const its = identity(`/proc/${pid}/root`);
  return its === undefined ? !/^NSpid:\t\d+\t/m.test(status) : its === identity('');
}

function daemons(): string[] {
  return (quietly(() => readdirSync('/proc')) ?? []).flatMap((pid) => {
    if (!/^\d+$/.test(pid) || !/^(?:crond?|anacron)\n/.test(readProc(`${pid}/comm`))) return [];
    // The children that wait for cron's jobs spell its name in capitals, and "anacron -u" only notes a date.
    const [program = '', ...words] = readProc(`${pid}/cmdline`).split('\0');
    return words.includes('-u') || !isOfThisHost(pid) ? [] : basename(program);
  });
}

const isEnabledUnit = (unit: string, target: string): boolean =>
  existsSync(`/etc/systemd/system/${target}.target.wants/${unit}`) &&
  quietly(() => readlinkSync(`/etc/systemd/system/${unit}`)) !== '/dev/null';

export function liveCrons(): { cron: boolean; anacron: boolean } {
  const running = daemons();
  const cron = running.some((name) => /^crond?$/.test(name));
  // Anacron is no daemon. Cron or systemd starts it now and then.
  const isStarted =
    cron ||
    (hasSystemd() && (isEnabledUnit('anacron.timer', 'timers') || isEnabledUnit('anacron.service', 'multi-user')));
  return { cron, anacron: running.includes('anacron') || (isStarted && findProgram('anacron') !== undefined) };
}

export const hasSystemd = (): boolean => existsSync('/run/systemd/system');
