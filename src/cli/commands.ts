// commander's description of every command. Parsing, help and completion all follow from it.

import { Command, Option } from 'commander';
import { type CommandName, isCommandName } from '../instance/command-names.ts';
import { print, printError, STDERR } from '../system/streams.ts';
import { addCommonFlags, type CommandModule, wholeNumber } from './flags.ts';

const COMMANDS: Record<CommandName, [summary: string, load: () => Promise<CommandModule>]> = {
  add: ['make a job of a command', () => import('./add.ts')],
  edit: ['change a package, rc.conf or rc.schedule, with a check', () => import('./edit.ts')],
  run: ["run a package's only job now", () => import('./run.ts')],
  pause: ['skip the slots of jobs for a while', () => import('./pause.ts')],
  resume: ['end a pause', () => import('./resume.ts')],
  kill: ['end a run', () => import('./kill.ts')],
  tick: ['run what is due; the one crontab entry', () => import('./tick.ts')],
  daemon: ['tick every minute in the foreground', () => import('./daemon.ts')],
  history: ['list past runs', () => import('./history.ts')],
  output: ['show what a run printed', () => import('./output.ts')],
  schedule: ["show each job's state, last result and next time", () => import('./schedule.ts')],
  report: ['show what needs attention', () => import('./report.ts')],
  fleet: ["list the fleet's hosts, or forget one", () => import('./fleet.ts')],
  serve: ['serve a live page of the jobs', () => import('./serve.ts')],
  check: ['find faults without running a section', () => import('./check.ts')],
  notify: ['try the alert channels', () => import('./notify.ts')],
  init: ['create the instance', () => import('./init.ts')],
  install: ['add the tick to the crontab', () => import('./install.ts')],
  uninstall: ['remove the tick from the crontab', () => import('./uninstall.ts')],
  import: ['turn a crontab into packages', () => import('./import.ts')],
};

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
    .usage('[options] PACKAGE|all SECTION...\n       rc COMMAND [options]')
    .description('Run the sections of rc files, on demand and on schedule, and remember every run.')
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
  const commands = Object.entries(COMMANDS).map(([name, [summary]]) => `  ${name.padEnd(11)}${summary}`);
  return addCommonFlags(command, true)
    .optionsGroup('Help:')
    .option('-V, --version', 'print the version')
    .helpOption('-h, --help', 'print this help; "rc COMMAND -h" prints that of a command')
    .addHelpText('after', `\nCommands:\n${commands.join('\n')}`);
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
