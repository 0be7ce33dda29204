// What is worth saying about a crontab line that can be imported, but may not do what its author wants.

import { quietly } from '../errors.ts';
import type { Package } from '../instance/rc-file.ts';
import { readText } from '../instance/source.ts';
import { findAccount } from '../system/accounts.ts';
import { findProgram } from '../system/programs.ts';
import { endsInBackground } from './commands.ts';
import { isDispatcher } from './dispatchers.ts';
import { type CronEntry, strangeBlank } from './parse.ts';

export function remarksOn({ user, command, input, variables }: CronEntry): string[] {
  const [, first] = /^([a-z_][\w-]*)[ \t]+\S/.exec(command) ?? [];
  const hasUserColumn = user === undefined && first !== undefined && !findProgram(first) && findAccount(first);
  return [
    hasUserColumn ? `"${first}" is a user and not a program; if the lines have a user column, use --system` : '',
    input && /\bdate\b[^;|&)`]*$/.test(command)
      ? 'as under cron, the command ends at the first "%"; the format of date needs "\\%"'
      : '',
    variables.get('CRON_TZ')
      ? `Debian's cron ignores CRON_TZ, so there the job moves to ${variables.get('CRON_TZ')} time; to keep the host's, remove tz= from its header`
      : '',
    isDispatcher(command)
      ? 'it starts tasks of its own, which a skipped slot would lose, so it gets overlap=allow'
      : '',
    endsInBackground(command)
      ? 'the command ends in "&", so its result cannot be known and it may overlap itself; remove the "&"'
      : '',
    remarkOnSystemd(command),
    strangeBlank(command) ? `the command holds ${strangeBlank(command)}, which does not separate words` : '',
  ].filter(Boolean);
}

/** Whether some of the command's output goes to a file, where rc cannot keep it. */
export function isRedirected({ command }: CronEntry): boolean {
  return /2>&1|[2&]>>?\s*[^&\s]|>\s*\/dev\/null/.test(command) && />>?\s*[^&\s>]/.test(command);
}

/** Debian's packages ship both a timer and a line for cron, and the line leaves the work to the timer. */
export function remarkOnSystemd(code: string): string {
  return /^[^#\n]*-[de][ \t]+["']?\/run\/systemd\/system\b/m.test(code)
    ? 'it looks for systemd, and such a job usually does nothing there and still succeeds, as a timer has its work'
    : '';
}

export const remarkOnScript = (script: string): string => remarkOnSystemd(quietly(() => readText(script)) ?? '');

/** The same for a job, whether it was imported or is run in place. */
export function remarkOnPackage({ cron, origin, file }: Package): string {
  const script = cron?.isScript ? file : /^# script: (.*)/.exec(origin ?? '')?.[1];
  return script ? remarkOnScript(script) : remarkOnSystemd(cron?.text ?? origin?.slice(1) ?? '');
}
