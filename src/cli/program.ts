// `rc history foo` and `rc foo daily` share their first position, so the first operand picks the parser.

import type { Command, OptionValues } from 'commander';
import { version } from '../assets.ts';
import { quietly, Status, usageError } from '../errors.ts';
import { type CommandName, yieldsToPackage } from '../instance/command-names.ts';
import { hasPackage } from '../instance/discovery.ts';
import { resolveLocations } from '../instance/locations.ts';
import { refuseDeepNesting } from '../instance/nesting.ts';
import { readText } from '../instance/source.ts';
import { print } from '../system/streams.ts';
import { quote } from '../text/quote.ts';
import { commandAt, loadCommand, MODE_NAMES, newCommand, sectionsCommand } from './commands.ts';
import { addCommonFlags } from './flags.ts';
import { withPresets } from './presets.ts';
import type { SectionFlags } from './sections.ts';

function flagsOf(command: Command): OptionValues {
  return withPresets(command.opts(), sectionsCommand, [MODE_NAMES, ['verbose', 'silent']]);
}

/** In OSSP rc, --config names a configuration file. Here it lists variables, of a package or an rc file. */
function refuseConfigFile(words: string[]): void {
  const at = words.findIndex((word) => /^--config(?:=|$)/.test(word));
  const file = words[at]?.includes('=') ? words[at].slice('--config='.length) : words[at + 1];
  const text = at < 0 || !file ? undefined : quietly(() => readText(file));
  const isPath =
    words[at]?.includes('=') ||
    (/\/|\.c(?:on)?f$/.test(file ?? '') && !/^%\w/m.test(text ?? '') && !file?.startsWith('-'));
  if (at >= 0 && isPath)
    throw usageError(
      `--config lists variables; to read the configuration from ${file}, use --conf ${quote(file ?? '')}`,
    );
}

function meansPackage(words: string[], at: number): boolean {
  const name = words[at] ?? '';
  if (!yieldsToPackage(name)) return false;
  const probe = addCommonFlags(newCommand('rc'), false);
  probe.parseOptions(words);
  return !probe.opts().command && hasPackage(resolveLocations(flagsOf(probe)), name);
}

/** Returns the exit status. */
export async function dispatch(words: string[]): Promise<number> {
  if (words[0] === '--complete') return (await import('./complete.ts')).run(words.slice(1));
  if (words.join() === '--ping') return (await import('../alerts/ping.ts')).sendPingsFromStdin().then(() => Status.ok);
  refuseDeepNesting();
  const at = commandAt(words);
  if (at !== undefined && !meansPackage(words, at)) {
    const [command, module] = await loadCommand(words[at] as CommandName);
    command.parse(words.map((word, i) => (i < at && word === '-f' ? '--file' : word)).toSpliced(at, 1), {
      from: 'user',
    });
    return module.run(command.args, { ...flagsOf(command), rawWords: words } as never);
  }
  refuseConfigFile(words);
  const command = sectionsCommand().parse(words, { from: 'user' });
  const flags: SectionFlags & { version?: boolean } = flagsOf(command);
  if (flags.version) {
    print(`${version()}\n`);
    return Status.ok;
  }
  if (command.args.length === 0 && !MODE_NAMES.some((name) => flags[name])) command.help({ error: true });
  // Under "#!/usr/bin/env rc", the kernel passes the file's path first.
  const [first = '', ...rest] = command.args;
  const isScript = first.includes('/') && !(flags.query && first.includes('${'));
  const isLooking = flags.query || flags.config || flags.labels || flags.info;
  const { run } = await (isLooking ? import('./inspect.ts') : import('./sections.ts'));
  return isScript ? run(rest, { ...flags, script: first }) : run(command.args, flags);
}
