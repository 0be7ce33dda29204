import { checkInstance } from '../check/check.ts';
import { Status } from '../errors.ts';
import { print } from '../system/streams.ts';
import { plural, printable } from '../text/printable.ts';
import { paint } from '../text/table.ts';
import { type CommonFlags, usesColour } from './flags.ts';
import { openInstance } from './open.ts';

export function describe(): void {}

export async function run(_: string[], flags: CommonFlags): Promise<number> {
  const instance = await openInstance(flags);
  const findings = await checkInstance(instance);
  if (instance.settings.fleet) findings.push(...(await (await import('../check/fleet.ts')).checkFleet(instance)));
  for (const { severity, message } of findings) {
    print(`${paint(severity, severity === 'error' ? 'bad' : 'doubtful', usesColour(flags))}: ${printable(message)}\n`);
  }
  const errors = findings.filter((finding) => finding.severity === 'error').length;
  const counts =
    findings.length === 0
      ? 'all is well'
      : `${plural(errors, 'error')}, ${plural(findings.length - errors, 'warning')}`;
  print(`Checked ${plural(instance.packages.length + instance.faults.length, 'package')}: ${counts}.\n`);
  return errors > 0 ? Status.problem : Status.ok;
}
