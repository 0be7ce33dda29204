// The flags that every command takes, and parsers for the values of flags.

import { isatty } from 'node:tty';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { ExecutorOptions } from '../executor/executor.ts';
import type { LocationFlags } from '../instance/locations.ts';
import { parseTime } from '../system/local-time.ts';
import { STDOUT } from '../system/streams.ts';
import { parseDuration } from '../text/time.ts';

export interface CommonFlags extends LocationFlags, ExecutorOptions {
  raw?: boolean;
  verbose?: boolean;
  silent?: boolean;
  fleet?: boolean;
  /** The whole command line, for a command to which "--" matters. */
  rawWords?: string[];
}

/** What a command's file exports. */
export interface CommandModule {
  describe(command: Command): void;
  /** Takes the operands and the flags that `describe` declared, and returns the exit status. */
  run(operands: string[], flags: never): Promise<number>;
}

const append = (value: string, earlier: string[] = []): string[] => [...earlier, value];

/** OSSP rc's other names for some of the flags. */
const OSSP_SPELLINGS = {
  file: ['-f'],
  conf: ['-C', '--rcconf'],
  func: ['-F', '-n', '--rcfunc'],
  dirs: ['--dir', '--rcdir'],
};

/** A command's help shows only --prefix of these, to keep its own flags in sight. */
export function addCommonFlags(command: Command, areShown: boolean): Command {
  const groups: Record<string, Option[]> = {
    'Output and temporary files:': [
      new Option('-v, --verbose', 'show progress even off a terminal'),
      new Option('-s, --silent', 'show no progress'),
      new Option('-d, --debug', 'trace the sections and show their output'),
      new Option('-r, --raw', 'no colour (also NO_COLOR)'),
      new Option('-k, --keep', 'keep temporary files'),
      new Option('-t, --tmpdir <dir>', 'where temporary files go'),
    ],
    'Instance:': [
      new Option('--prefix <dir>', 'the instance in DIR/etc and DIR/var/rc (also RC_PREFIX)'),
      new Option('-D, --define <name=value>', 'override a variable').argParser(append),
      new Option('--command', 'take the first word for a command, though a package has that name'),
      new Option('--dirs <a:b>', 'directories of packages, in place of rc.d'),
      new Option('--file <file>', 'one rc file, in place of rc.d'),
      new Option('--conf <f:g>', 'files in place of rc.conf'),
      new Option('--func <f:g>', 'files in place of rc.func'),
      new Option('--rcfile <name>', 'the name of rc files; %s is the package (rc.%s)'),
      new Option('--rcfile-owner <user>', 'pass over rc files of other owners'),
      new Option('--rcfile-umask <mask>', 'pass over rc files with these mode bits'),
    ],
  };
  for (const [heading, options] of Object.entries(groups)) {
    for (const option of options)
      command.addOption(option.helpGroup(heading).hideHelp(!areShown && option.long !== '--prefix'));
  }
  for (const [name, spellings] of Object.entries(OSSP_SPELLINGS)) {
    // "rc output -f" follows a run.
    for (const flag of spellings.filter((one) => !command.options.some(({ short }) => short === one))) {
      const option = new Option(`${flag} <value>`).hideHelp();
      command.addOption(option).on(`option:${option.name()}`, (value: string) => command.setOptionValue(name, value));
    }
  }
  return command;
}

export function usesColour(flags: CommonFlags): boolean {
  return !flags.raw && !process.env.NO_COLOR && process.env.TERM !== 'dumb' && isatty(STDOUT);
}

function refuse(expected: string): never {
  throw new InvalidArgumentError(`It takes ${expected}.`);
}

export function wholeNumber(least: number): (text: string) => number {
  return (text) =>
    /^\d{1,9}$/.test(text) && Number(text) >= least ? Number(text) : refuse(`a whole number from ${least} up`);
}

export function duration(text: string): number {
  return parseDuration(text) ?? refuse('a duration such as 30s or 5m');
}

export function nowFlag(): Option {
  return new Option('--now <time>', 'set the clock (ISO 8601)').argParser(
    (text) => parseTime(text) ?? refuse('an ISO 8601 time such as 2027-08-01T00:00Z'),
  );
}

export const fleetFlag = (): Option => new Option('--fleet', 'over all hosts of the fleet');
