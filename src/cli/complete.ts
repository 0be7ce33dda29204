// `rc --complete WORD...`, for the shells' completion: what may stand in place of the last word, one a line.

import type { Command, Option } from 'commander';
import { Status } from '../errors.ts';
import { COMMAND_NAMES, type CommandName } from '../instance/command-names.ts';
import { discoverPackages } from '../instance/discovery.ts';
import { type LocationFlags, resolveLocations } from '../instance/locations.ts';
import type { Package } from '../instance/rc-file.ts';
import { configNames } from '../instance/shell/assignments.ts';
import { loadInstance } from '../load/load.ts';
import { OPTION_NAMES } from '../schedule/options.ts';
import { print } from '../system/streams.ts';
import { commandAt, loadCommand, MODE_NAMES, sectionsCommand } from './commands.ts';

/** The exit status that asks the shell to complete file names. */
const FILES = 3;

type Candidates = readonly string[] | typeof FILES;

async function variables(flags: LocationFlags): Promise<string[]> {
  return (await loadInstance(resolveLocations(flags))).packages.flatMap(configNames);
}

function valuesOf(option: Option, flags: LocationFlags): Candidates | Promise<Candidates> {
  return option.argChoices ?? (option.long === '--define' ? variables(flags) : FILES);
}

function packagesOf(flags: LocationFlags): Package[] {
  try {
    return discoverPackages(resolveLocations(flags)).packages;
  } catch {
    // Commands such as init are wanted before there is an instance.
    return [];
  }
}

/** A command's usage line tells what its operands are. */
function operandsOf(command: Command, [target]: string[]): Candidates {
  const usage = command.usage();
  if (target !== undefined && command.name() === 'rc set') return ['when', ...OPTION_NAMES].map((name) => `${name}=`);
  if (!/package|job/i.test(usage)) return /file/i.test(usage) ? FILES : [];
  const packages = packagesOf(command.opts());
  if (target === undefined) return [...packages.map((pkg) => pkg.name), ...(usage.match(/(?<=\|)[a-z]+/g) ?? [])];
  const chosen = /section/i.test(usage) ? packages.filter((pkg) => [pkg.name, 'all'].includes(target)) : [];
  return chosen.flatMap((pkg) => [...pkg.sections.keys()]);
}

async function candidates(before: string[], current: string): Promise<Candidates> {
  const main = sectionsCommand();
  const takesValue = (command: Command): Option | undefined =>
    command.options.find(
      ({ required, long, short }) => required && before.length > 0 && [long, short].includes(before.at(-1)),
    );
  const whole = takesValue(main) ? before.slice(0, -1) : before;
  const at = commandAt(whole);
  const command = at === undefined ? main : (await loadCommand(whole[at] as CommandName))[0];
  const pending = takesValue(command);
  const words = before.filter((_, i) => i !== at && !(pending && i === before.length - 1));
  const { operands } = command.parseOptions(words);
  const flags = command.opts();
  if (pending) return valuesOf(pending, flags);
  if (current.startsWith('-'))
    return command
      .createHelp()
      .visibleOptions(command)
      .flatMap(({ long }) => long ?? []);
  if (flags.query) return variables(flags);
  const found = operandsOf(command, operands);
  const mayBeCommand = command === main && operands.length === 0 && !MODE_NAMES.some((name) => flags[name]);
  return mayBeCommand && found !== FILES ? [...found, ...COMMAND_NAMES] : found;
}

export async function run(words: string[]): Promise<number> {
  const current = words.at(-1) ?? '';
  // The shell has not expanded the words.
  const before = words.slice(0, -1).map((word) => word.replace(/(?<=^|=)~(?=\/)/, () => process.env.HOME ?? '~'));
  const found = await candidates(before, current);
  if (found === FILES) return FILES;
  for (const word of new Set(found)) if (word.startsWith(current)) print(`${word}\n`);
  return Status.ok;
}
