// The scripts of cron.daily and its kin. Each gets a package that calls it where it lies.

import { existsSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { readAsset } from '../assets.ts';
import type { NewPackage } from '../instance/add-packages.ts';
import { literal } from '../instance/configuration/placeholders.ts';
import { variablePrefix } from '../instance/rc-file.ts';
import { headerOptions } from '../schedule/rows.ts';
import { currentAccount } from '../system/accounts.ts';
import { printable } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import { isGuard, simpleCommands } from './commands.ts';
import { asJobName } from './names.ts';
import { commandLines } from './package.ts';
import type { CronEntry } from './parse.ts';
import { cronFilesIn, partRule, readFileTab, type ScriptDirectory, type Tab } from './sources.ts';

/** A line that runs a whole directory. */
export interface Starter {
  tab: Tab;
  entry: CronEntry;
}

const SCRIPT_PATH = '/usr/local/sbin:/usr/local/bin:/sbin:/bin:/usr/sbin:/usr/bin';

/** The comment by which a later import, and the package for the other scripts, know that a script has been taken. */
export const scriptOrigin = (script: string): string => `# script: ${printable(script)}\n`;

export function startsDirectory(command: string, dir: string): boolean {
  const isIt = (word: string): boolean => resolve('/', word) === dir || resolve('/', word) === `/etc/${basename(dir)}`;
  return simpleCommands(command).some(
    ({ words }) => words.some((word) => basename(word) === 'run-parts') && words.some(isIt),
  );
}

/** Whether commenting the line out would stop anything but that directory. */
export function doesMore(command: string): boolean {
  return (
    simpleCommands(command).filter((one) => one.words.length > 0 && !isGuard(one) && one.words[0] !== 'cd').length > 1
  );
}

/** The lines that run a directory: among `tabs`, and in the crontab, the anacrontab and the cron.d beside it.
 * Those behind `mark` count too. */
export function startersOf({ path }: Pick<ScriptDirectory, 'path'>, tabs: Tab[], mark?: string): Starter[] {
  const beside = (name: string): string => join(dirname(path), name);
  const files = [
    beside('crontab'),
    beside('anacrontab'),
    ...(existsSync(beside('cron.d')) ? cronFilesIn(beside('cron.d'), []) : []),
  ];
  const others = files.filter(
    (file) => existsSync(file) && !tabs.some(({ origin }) => origin.kind === 'file' && origin.path === file),
  );
  return [...tabs, ...others.map((file) => readFileTab(file, true, mark))].flatMap((tab) =>
    tab.entries.filter((entry) => startsDirectory(entry.command, path)).map((entry) => ({ tab, entry })),
  );
}

export const nameOfScript = (script: string): string => asJobName(basename(script).replaceAll('.', '-'));

export const scriptCommand = (script: string): string => `cd / && exec ${quote(script)}`;

/** What the scripts of a directory get from the line that runs it. */
export function scriptTiming(
  { period }: ScriptDirectory,
  starter: CronEntry | undefined,
): Pick<CronEntry, 'when' | 'options' | 'variables'> {
  return {
    when: starter?.when ?? `@${period}`,
    // These scripts are written for anacron, so a late run does them no harm.
    options: (starter?.options ?? []).filter((option) => !/^(?:catchup|jitter)=/.test(option)),
    variables: new Map([['PATH', SCRIPT_PATH], ...(starter?.variables ?? [])]),
  };
}

/** One section for the directory and a priority for each script keep them in run-parts' order, one at a time. */
function packageOf(
  name: string,
  directory: ScriptDirectory,
  starter: CronEntry | undefined,
  priority: number,
  origin: string,
  lines: (variables: Map<string, string>) => string[],
): NewPackage & { section: string; when: string } {
  const section = `cron-${directory.period}`;
  const { when, options, variables } = scriptTiming(directory, starter);
  const user = starter?.user && starter.user !== currentAccount().name ? ` -u ${starter.user}` : '';

  const text = [
    origin,
    '%config',
    `    ${variablePrefix(name)}_enable="$openpkg_rc_def"`,
    '',
    `%${section} -p ${priority}${user}${headerOptions(when, options)}`,
    ...lines(variables),
    '',
  ].join('\n');
  return { fileName: `rc.${name}`, text, section, when };
}

export function scriptPackage(
  name: string,
  directory: ScriptDirectory,
  script: string,
  starter: CronEntry | undefined,
): ReturnType<typeof packageOf> {
  return packageOf(
    name,
    directory,
    starter,
    100 + directory.scripts.indexOf(script),
    scriptOrigin(script),
    (variables) => [
      `    [ -x ${literal(script)} ] || exit 0`,
      ...commandLines({ user: starter?.user, variables, command: scriptCommand(script), input: '' }),
    ],
  );
}

/** The package that runs the scripts which have none of their own, such as those that are installed later. */
export function otherScriptsPackage(
  name: string,
  directory: ScriptDirectory,
  starter: CronEntry | undefined,
  packageDir: string,
): ReturnType<typeof packageOf> {
  const { pattern, isWanted } = partRule();
  const program = readAsset('src/crontab/other-scripts.sh').replace(/^# shellcheck.*\n/, '');
  const header = `dir=${literal(directory.path)} packages=${literal(packageDir)} pattern=${literal(pattern)} wanted=${isWanted ? 0 : 1}`;
  return packageOf(name, directory, starter, 9000, scriptOrigin(`${directory.path}/*`), (variables) =>
    [header, `path=${literal(variables.get('PATH') ?? '')}`, ...program.trimEnd().split('\n')].map(
      (line) => `    ${line}`,
    ),
  );
}
