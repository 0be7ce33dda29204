// What is worth saying about a crontab line that can be imported, but may not do what its author wants.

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
    strangeBlank(command) ? `the command holds ${strangeBlank(command)}, which does not separate words` : '',
  ].filter(Boolean);
}

/** Whether some of the command's output goes to a file, where rc cannot keep it. */
export function isRedirected({ command }: CronEntry): boolean {
  return /2>&1|[2&]>>?\s*[^&\s]|>\s*\/dev\/null/.test(command) && />>?\s*[^&\s>]/.test(command);
}
