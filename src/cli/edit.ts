import type { Command } from 'commander';
import { editFile } from '../check/edit.ts';
import { Status } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { print } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import type { CommonFlags } from './flags.ts';

export function describe(command: Command): void {
  command.usage('[options] PACKAGE|conf|schedule|func').argument('<what>');
}

export async function run([name = '']: string[], flags: CommonFlags): Promise<number> {
  const { file, isChanged } = await editFile(resolveLocations(flags), name);
  print(isChanged ? `Checked and saved ${printable(file)}.\n` : 'No change.\n');
  return Status.ok;
}
