// commander's description of every command. Parsing, help and completion all follow from it.

import { Command, Option } from 'commander';
import { assetPath } from '../assets.ts';
import { type CommandName, isCommandName } from '../instance/command-names.ts';
import { print, printError, STDERR } from '../system/streams.ts';
import { addCommonFlags, type CommandModule, wholeNumber } from './flags.ts';

const COMMANDS: Record<CommandName, [summary: string, load: () => Promise<CommandModule>]> = {
  add: ['make a job of a command', () => import('./add.ts')],
  show: ['show what a job runs, when, and how it has fared', () => import('./show.ts')],
  run: ['run a job now', () => import('./run.ts')],
  set: ["change a job's time or options", () => import('./set.ts')],
  edit: ['change a package, rc.conf or rc.schedule, with a check', () => import('./edit.ts')],
  schedule: ["show each job's state, last result and next time", () => import('./schedule.ts')],
  report: ['show what needs attention', () => import('./report.ts')],
  history: ['list past runs', () => import('./history.ts')],
  output: ['show what a run printed', () => import('./output.ts')],
  pause: ['skip the scheduled runs of jobs for a while', () => import('./pause.ts')],
  resume: ['end a pause', () => import('./resume.ts')],
  disable: ['turn a job off until further notice', () => import('./disable.ts')],
  enable: ['turn a job on again', () => import('./enable.ts')],
  rename: ['give a job another name, with its history', () => import('./rename.ts')],
  remove: ['remove a job, and keep its history and a copy of its file', () => import('./remove.ts')],
  kill: ['end a run', () => import('./kill.ts')],
  init: ['create the directories and the files of settings', () => import('./init.ts')],
  install: ['have cron or systemd start "rc tick" every minute', () => import('./install.ts')],
  uninstall: ['undo "rc install"', () => import('./uninstall.ts')],
  import: ['turn the lines of a crontab into jobs', () => import('./import.ts')],
  check: ['find faults without running a section', () => import('./check.ts')],
  notify: ['try the alert channels', () => import('./notify.ts')],
  tick: ['run the jobs that are due now', () => import('./tick.ts')],
  daemon: ['tick every minute in the foreground', () => import('./daemon.ts')],
  serve: ['serve a live page of the jobs', () => import('./serve.ts')],
  fleet: ["list the fleet's hosts, or forget one", () => import('./fleet.ts')],
};

/** The help opens with an example, and with the commands in the order above. */
function introduction(): string {
  const lines = Object.entries(COMMANDS).map(
    ([name, [summary]]) => `${name === 'init' ? '\nSetting up:\n' : ''}  ${name.padEnd(11)}${summary}`,
  );
  return `Run shell jobs on schedule, remember every run, and tell when one fails.

  rc add backup '30 2 * * *' -- /opt/backup.sh
  rc run backup
  rc show backup

Everyday commands:
${lines.join('\n')}

The manual is in ${assetPath('docs')}.
Start with tasks.md, or with troubleshooting.md if something is wrong.

A JOB is a name such as backup, or PACKAGE:SECTION. The options below are for
running the sections of rc files, as in "rc web restart".`;
}

const MODES = [
  ['exec', '-x, --exec', 'run sections (the default), even of a package named like a command'],
  ['print', '-p, --print', 'print the sections as one script; run nothing'],
  ['eval', '-e, --eval', 'print a line that applies what the sections export'],
  ['query', '-q, --query', 'print the variables VAR..., or formats with ${name}'],
  ['config', '-c, --config', 'list default and effective values, of PACKAGE or all'],
  ['labels', '-l, --labels', 'list the sections of PACKAGE'],
  ['info', '-i, --info', "show the instance's paths, packages and platform"],
] as const;

export const MODE_NAMES = MODES.map(([name]) => name);

export function newCommand(name: string): Command {
  const withUsage = (text: string): string =>
    /^(?:too many arguments|missing required)/.test(text)
      ? `${text}\nUsage: ${name} ${command.usage()}; see "${name} --help"`
      : text;
  const command: Command = new Command(name).exitOverride().configureOutput({
    writeOut: print,
    writeErr: (text) => print(text, STDERR),
    outputError: (text) => printError(withUsage(text.replace(/^error: /, '').trimEnd())),
  });
  return command;
}

export function sectionsCommand(): Command {
  const command = newCommand('rc')
    .usage('COMMAND [options]\n       rc [options] PACKAGE|all SECTION...')
    .description(introduction())
    .argument('[words...]');
  for (const [name, flags, description] of MODES) {
    const others = MODE_NAMES.filter((other) => other !== name);
    command.addOption(new Option(flags, description).conflicts(others).helpGroup('Modes:'));
  }
  command
    .optionsGroup('Running:')
    .option('--fail-fast', 'with "all", stop at the first failure')
    .option('--jobs <n>', 'run up to N of equal priority side by side', wholeNumber(1))
    .option('--wait', 'wait for a periodic job that is already running');

  return addCommonFlags(command, true)
    .optionsGroup('Help:')
    .option('-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help; "rc COMMAND -h" prints that of a command');
}

/** Where the name of a command stands, if only common flags precede it. */
export function commandAt(words: string[]): number | undefined {
  const probe = addCommonFlags(newCommand('rc'), false).passThroughOptions();
  const { operands } = probe.parseOptions(words);
  const at = words.length - operands.length;
  return isCommandName(operands[0]) && words[at] === operands[0] ? at : undefined;
}

export async function loadCommand(name: CommandName): Promise<[Command, CommandModule]> {
  const [summary, load] = COMMANDS[name];
  const module = await load();
  const command = newCommand(`rc ${name}`).description(`${summary[0]?.toUpperCase()}${summary.slice(1)}.`);
  module.describe(command);
  return [addCommonFlags(command, false), module];
}
