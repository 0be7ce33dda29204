import { Status } from '../errors.ts';
import { initInstance } from '../instance/init.ts';
import { rcCommand, resolveLocations } from '../instance/locations.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import type { CommonFlags } from './flags.ts';

export function describe(): void {}

export async function run(_: string[], flags: CommonFlags): Promise<number> {
  const locations = resolveLocations(flags);
  for (const { path, isNew } of initInstance(locations)) print(`${isNew ? 'created' : 'kept   '} ${printable(path)}\n`);
  const rc = printable(rcCommand(locations));
  print(
    `\nNext, write a package in rc.d, or take over your crontab with "${rc} import".\nThen "${rc} install" starts the ticks.\n`,
  );
  return Status.ok;
}
