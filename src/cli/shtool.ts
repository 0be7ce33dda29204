// `shtool rotate` and `shtool platform`, started by libexec/shtool. Its messages and statuses are shaped like GNU shtool's.

import { Command, Option } from 'commander';
import { version } from '../assets.ts';
import { RcError } from '../errors.ts';
import { normalise, type RotateFlags } from '../shtool/options.ts';
import { PLATFORM_TYPES, type PlatformFlags, platform } from '../shtool/platform.ts';
import { rotate } from '../shtool/rotate.ts';
import { print, STDERR } from '../system/streams.ts';

const [tool, ...words] = process.argv.slice(2);

const complain = (message: string): void => print(`shtool:${tool}:Error: ${message.trim()}\n`, STDERR);

const rotateCommand = (): Command =>
  new Command('shtool rotate')
    .description('Rotate log files.')
    .argument('<file...>')
    .option('-v, --verbose', 'tell what is rotated')
    .option('-t, --trace', 'show each step')
    .option('-f, --force', 'pass over missing logs, and create the archive directory')
    .option('-n, --num-files <count>', 'archives to keep', '10')
    .option('-s, --size <size>', 'rotate only from this size up (K, M, G)')
    .option('-c, --copy', 'copy and truncate the log instead of moving it')
    .option('-r, --remove', 'provide no new empty log')
    .option('-a, --archive-dir <dir>', 'where archives go')
    .option('-z, --compress <[tool:]level>', 'compress archives with bzip2, gzip or compress')
    .option('-b, --background', 'compress after the epilog')
    .option('-d, --delay', 'leave archive 0 uncompressed')
    .option('-p, --pad <length>', 'digits in an archive number', '1')
    .option('-m, --mode <mode>', 'mode of new files')
    .option('-o, --owner <user>', 'owner of new files')
    .option('-g, --group <group>', 'group of new files')
    .option('-M, --migrate <command>', 'run on the oldest archive before it is removed')
    .option('-P, --prolog <command>', 'run before each rotation')
    .option('-E, --epilog <command>', 'run after each rotation')
    .action((logs: string[], flags: RotateFlags) => rotate(logs, normalise(flags)));

const platformCommand = (): Command =>
  new Command('shtool platform')
    .description('Name the hardware and the system.')
    .option(
      '-F, --format <format>',
      'text with %[xx], %{xx} or %<xx>, where xx is ac, ap, at, sc, sp or st',
      '%{sp} (%{ap})',
    )
    .option('-S, --sep <string>', 'what stands between words', ' ')
    .option('-C, --conc <string>', 'what joins parts', '/')
    .option('-L, --lower', 'all in lower case')
    .option('-U, --upper', 'all in upper case')
    .option('-v, --verbose', 'take %xx for %[xx]')
    .option('-c, --concise', 'take %xx for %<xx>')
    .option('-n, --no-newline', 'end without a newline')
    .addOption(new Option('-t, --type <type>', 'a usual format').choices(Object.keys(PLATFORM_TYPES)))
    .option('-d, --debug', 'has no effect')
    .version(`shtool platform of rc-scheduler ${version()}`)
    .action((flags: PlatformFlags) => print(platform(flags)));

try {
  (tool === 'platform' ? platformCommand : rotateCommand)()
    .configureOutput({ writeOut: print, outputError: (message) => complain(message.replace(/^error: /, '')) })
    .parse(words, { from: 'user' });
} catch (error) {
  complain(error instanceof Error ? error.message : String(error));
  process.exitCode = error instanceof RcError ? error.status : 1;
}
