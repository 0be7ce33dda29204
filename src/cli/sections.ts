import { isatty } from 'node:tty';
import { InstanceError, Status, usageError } from '../errors.ts';
import type { Instance } from '../instance/instance.ts';
import { isNested } from '../instance/nesting.ts';
import { createEval } from '../on-demand/eval.ts';
import { printedScript } from '../on-demand/print.ts';
import { type RunOptions, runSelection } from '../on-demand/run.ts';
import { select } from '../on-demand/selection.ts';
import { statusQuery, statusTable } from '../on-demand/status.ts';
import { splitJobWord } from '../schedule/job-name.ts';
import { holdingFaults, loadTimetable } from '../schedule/timetable.ts';
import { interruptible } from '../system/signals.ts';
import { print, printWarning, STDOUT } from '../system/streams.ts';
import { type CommonFlags, usesColour } from './flags.ts';
import { openInstance, packageOfFile, tellFaults } from './open.ts';

export interface SectionFlags extends CommonFlags {
  exec?: boolean;
  print?: boolean;
  eval?: boolean;
  query?: boolean;
  config?: boolean;
  labels?: boolean;
  info?: boolean;
  failFast?: boolean;
  jobs?: number;
  wait?: boolean;
}

/** The package and the sections. An rc file that is given by its path needs no name beside it. */
function targetOf(instance: Instance, words: string[], flags: SectionFlags): string[] {
  const name = packageOfFile(instance, flags);
  const isNamed = !flags.script && (instance.locations.dirs?.length || words[0] === name || words[0] === 'all');
  return name === undefined || isNamed ? words : [name, ...words];
}

export async function run(words: string[], flags: SectionFlags): Promise<number> {
  const instance = await openInstance(flags, [], flags.script || flags.file ? undefined : splitJobWord(words)[0]);
  const timetable = loadTimetable(instance);
  const [target, ...sections] = targetOf(instance, splitJobWord(words), flags);
  if (target === undefined) throw usageError('name a package, or "all", and the sections to run');
  const isStatusQuery = process.env.RC_STATUS_QUERY !== undefined;
  const fault = instance.faults.find((candidate) => candidate.package === target);
  if (isStatusQuery && fault?.isDenied) throw new InstanceError(fault.message);
  // To rcService, a package that is missing or has no %status is neither usable nor active.
  if (isStatusQuery && !instance.packages.some((pkg) => pkg.name === target && pkg.sections.has('status')))
    return Status.ok;
  const selection = select(instance, target, sections);
  const isSound = tellFaults(instance, selection.isAll);
  if (!isNested()) for (const message of holdingFaults(instance, timetable.table)) printWarning(message);
  const execute = (more: Partial<RunOptions>): Promise<boolean> =>
    interruptible((interrupt) => runSelection(instance, timetable, selection, { ...flags, ...more, interrupt }));

  let isOk = true;
  if (flags.print) {
    print(await printedScript(instance, selection, flags));
  } else if (flags.eval) {
    const evaluation = createEval(instance, flags);
    isOk = await execute(evaluation.options);
    print(evaluation.line(isOk && isSound));
  } else if (selection.isAll && sections.join() === 'status' && isatty(STDOUT)) {
    const statuses = statusTable(instance);
    isOk = await execute(statuses.options);
    print(statuses.render(usesColour(flags)));
  } else {
    isOk = await execute(isStatusQuery ? statusQuery(instance) : {});
  }
  return isOk && isSound ? Status.ok : Status.problem;
}
