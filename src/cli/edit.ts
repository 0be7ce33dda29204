import type { Command } from 'commander';
import { editFile, showsSecrets } from '../check/edit.ts';
import { Status } from '../errors.ts';
import { resolveLocations } from '../instance/locations.ts';
import { print, printWarning } from '../system/streams.ts';
import { printable } from '../text/printable.ts';
import { quote } from '../text/quote.ts';
import type { CommonFlags } from './flags.ts';

export function describe(command: Command): void {
  command.usage('[options] PACKAGE|conf|schedule|func').argument('<what>');
}

export async function run([name = '']: string[], flags: CommonFlags): Promise<number> {
  const locations = resolveLocations(flags);
  const { file, isChanged } = await editFile(locations, name);
  print(isChanged ? `Checked and saved ${printable(file)}.\n` : 'No change.\n');
  if (isChanged && name === 'conf' && (await showsSecrets(locations, file)))
    printWarning(`it holds a secret, and all users can read it; consider: chmod 600 ${printable(quote(file))}`);
  return Status.ok;
}
