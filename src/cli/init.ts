import type { Command } from 'commander';
import { Status } from '../errors.ts';
import { initInstance } from '../instance/init.ts';
import { rcCommand, resolveLocations } from '../instance/locations.ts';
import { addOpenpkgPaths } from '../instance/openpkg.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import type { CommonFlags } from './flags.ts';

export function describe(command: Command): void {
  command.option('--openpkg', "also add the paths that OpenPKG's scripts call, such as bin/openpkg and etc/rc");
}

export async function run(_: string[], flags: CommonFlags & { openpkg?: boolean }): Promise<number> {
  const locations = resolveLocations(flags);
  const paths = flags.openpkg ? addOpenpkgPaths(locations) : [];
  for (const { path, isNew } of [...initInstance(locations), ...paths])
    print(`${isNew ? 'created' : 'kept   '} ${printable(path)}\n`);
  const rc = printable(rcCommand(locations));
  print(
    `\nNext, make a job with "${rc} add", or take over your crontab with "${rc} import".\nThen "${rc} install" starts the ticks.\n`,
  );
  return Status.ok;
}
