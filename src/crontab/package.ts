// The rc file for one crontab line.

import { existsSync, readFileSync } from 'node:fs';
import { literal } from '../instance/configuration/placeholders.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { cronSectionOf } from '../schedule/job-name.ts';
import { headerOptions } from '../schedule/rows.ts';
import { currentAccount, findAccount } from '../system/accounts.ts';
import { printable } from '../text/printable.ts';
import { withQuietGuards } from './commands.ts';
import { type CronEntry, parseSetting } from './parse.ts';

/** Where Debian's cron gets further variables from, through PAM. */
export const HOST_ENVIRONMENT = ['/etc/environment', '/etc/default/locale'];

/** Each job has a section name of its own: jobs that share one wait for each other, and under cron none does. */
export function sectionFor(name: string, entry: CronEntry): string {
  return entry.when === '@reboot' ? 'start' : cronSectionOf(name);
}

/** The comment by which a later import knows that the line has been taken. */
export function originOf(entry: CronEntry): string {
  return `# crontab: ${printable(entry.text).trimEnd()}\n`;
}

function assignment([name, value]: [string, string]): string {
  return /^\w+$/.test(name) ? `${name}=${literal(value)}` : literal(`${name}=${value}`);
}

/** Whether the text of an rc file has the settings that stand above a crontab line. */
export function hasSettings(text: string, entry: CronEntry): boolean {
  const settings = [...entry.variables].filter(([name]) => name !== 'MAILTO' && name !== 'LOGNAME');
  return settings.every((setting) => text.includes(` ${assignment(setting)} `));
}

function hostVariables(): [string, string][] {
  const lines = HOST_ENVIRONMENT.filter(existsSync).flatMap((file) => readFileSync(file, 'utf8').split('\n'));
  return lines.flatMap((line) => {
    const setting = parseSetting(line.replace(/^export /, ''));
    return setting && /^\w+$/.test(setting[0]) ? [setting] : [];
  });
}

/** With `keepsEnvironment`, the command gets rc's own environment in place of cron's. */
export function commandLines(
  entry: Pick<CronEntry, 'user' | 'variables' | 'command' | 'input'>,
  keepsEnvironment = false,
): string[] {
  const logname = entry.user ?? currentAccount().name;
  const usual: [string, string][] = keepsEnvironment ? [] : [['PATH', '/usr/bin:/bin'], ...hostVariables()];
  const variables = new Map([...usual, ['SHELL', '/bin/sh'], ...entry.variables, ['LOGNAME', logname]]);
  const home = variables.has('HOME') ? literal(variables.get('HOME') ?? '') : '"$HOME"';
  const settings = [...variables].filter(([name]) => name !== 'HOME').map(assignment);
  // Debian's cron runs the jobs of accounts such as nobody, too. A home that goes missing later fails the job.
  const usualHome = entry.user === undefined ? process.env.HOME : findAccount(entry.user)?.home;
  const isHomeless = !existsSync(variables.get('HOME') ?? usualHome ?? '/');
  const isBourne = /(?:^|\/)(?:ba|da|z|m?k|a)?sh$/.test(variables.get('SHELL') ?? '');
  const command = isBourne ? withQuietGuards(entry.command) : entry.command;
  const inputLines = entry.input.split('\n').slice(0, -1).map(literal);
  const input = entry.input ? ` \\\n        < <(printf '%s\\n' ${inputLines.join(' ')})` : '';
  return [
    `    cd ${isHomeless ? '/' : home} || exit`,
    `    env ${keepsEnvironment ? '' : '-i '}HOME=${home} \\`,
    ...settings.map((setting) => `        ${setting} \\`),
    `        ${literal(variables.get('SHELL') ?? '')} -c ${literal(command)}${input}`,
  ];
}

export function rcFileFor(name: string, entry: CronEntry): string {
  const scheduling = entry.when === '@reboot' ? '' : headerOptions(entry.when, entry.options);
  const header = `%${sectionFor(name, entry)}${entry.user ? ` -u ${entry.user}` : ''}${scheduling}`;
  const command = commandLines(entry).join('\n');
  const body =
    entry.when === '@reboot'
      ? [
          `    rcService ${name} enable yes || exit 0`,
          `${command} &`,
          '    # As under cron, the command may run for good. An early failure still counts.',
          '    for _ in {1..30}; do kill -0 $! 2>/dev/null || break; sleep 0.1; done',
          '    kill -0 $! 2>/dev/null || wait $!',
        ]
      : [command];
  return [
    originOf(entry),
    '%config',
    `    ${variablePrefix(name)}_enable="$openpkg_rc_def"`,
    '',
    header,
    ...body,
    '',
  ].join('\n');
}
