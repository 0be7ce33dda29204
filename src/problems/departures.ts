import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import type { Sources } from '../coordination/coordinator.ts';
import { readMarkGroup } from '../history/marks.ts';
import { isEnabled } from '../instance/configuration/configuration.ts';
import { enableName, isWrittenNo, lastAssignment } from '../instance/configuration/enabling.ts';
import { holesIn } from '../instance/configuration/holes.ts';
import type { CronState, NamedLine } from '../instance/cron.ts';
import { commandLine } from '../instance/instance.ts';
import { configNames } from '../instance/shell/assignments.ts';
import { isCronSection, type JobName, jobKey, jobTitle } from '../schedule/job-name.ts';
import type { Job } from '../schedule/jobs.ts';
import { placeOfRow } from '../schedule/rows.ts';
import { lookUp } from '../schedule/table.ts';
import { isMisspelt } from '../text/suggest.ts';
import { HOUR } from '../text/time.ts';
import { rcOf } from './problem.ts';

// The one rule for a job that stops being scheduled: it does so in silence only if someone has said so. While a part of
// it is left, or its configuration has a hole, it is broken. Once it has gone whole, that is a notice.

/** For this long, a file that is empty or gone is taken for a deploy under way. */
export const DEPLOY_GRACE_MS = HOUR;

export type Departure =
  | { kind: 'intended' }
  | {
      kind: 'broken';
      why: string;
      next: string[];
    } /** `isCertain`: no deploy looks like this, so it is told at once. */
  | { kind: 'gone'; why: string; isCertain?: true }
  /** A crontab's line that its owner has deleted. Nobody is told, but it keeps its place in case it comes back. */
  | { kind: 'retired' };

/** The holes in the configuration that can explain a loss at `time`, in words. An older one cannot. */
export function holesSince({ history, instance, now }: Sources, time: number): string[] {
  const firstSeen = readMarkGroup(history, 'hole');
  return [...holesIn(instance)].flatMap(([key, words]) =>
    (firstSeen.get(key) ?? now) >= time - DEPLOY_GRACE_MS ? words : [],
  );
}

/** Why a job that has its section and its time is not enabled. */
function ofDisabled(sources: Sources, { task: { pkg } }: Job, leftAt: number): Departure {
  const { conf, configuration, locations, packages } = sources.instance;
  const name = enableName(pkg.name);
  const inConf = lastAssignment(conf, name);
  if (name in locations.defines || (inConf && isWrittenNo(inConf))) return { kind: 'intended' };
  const configs = packages.flatMap((one) => one.config?.body ?? []).filter(({ text }) => text.includes(name));
  const assignment = inConf ?? lastAssignment(configs, name);
  const place = assignment ? ` at ${assignment.file}:${assignment.line}` : '';
  const broken = (why: string): Departure => ({ kind: 'broken', why, next: [`${rcOf(sources)} check`] });
  const [hole] = holesSince(sources, leftAt);
  if (hole) return broken(`${name} is no longer yes, and the configuration cannot be read in full: ${hole}`);
  // Whoever turns off a copy of a file does not mean the original, whose variables the copy still has.
  const isOfCopy = !inConf && assignment?.file !== pkg.file && configNames(pkg).includes(name);
  if (isOfCopy) return broken(`another package sets ${name}${place}`);
  if (assignment && isWrittenNo(assignment)) return { kind: 'intended' };
  if (configuration.variables.get(name)?.value === '')
    return broken(`${name} has come out empty${place}; write yes or no`);
  const isComputed = /\$\(|`/.test(assignment?.written ?? '');
  return isComputed ? { kind: 'gone', why: `a command${place} has turned ${name} to no` } : { kind: 'intended' };
}

/** What is left of a job that the files no longer have. */
function ofMissing(sources: Sources, name: JobName): Departure {
  const { instance, timetable } = sources;
  const { table } = timetable;
  const pkg = instance.packages.find((one) => one.name === name.package);
  const row = table.rows.get(jobKey(name));
  if (row?.isOff) return { kind: 'intended' };
  const remove = `${commandLine(instance, 'remove')} ${jobTitle(name)}`;
  const broken = (why: string, ...next: string[]): Departure => ({ kind: 'broken', why, next: [...next, remove] });
  const edit = `${commandLine(instance, 'edit')} ${name.package}`;
  if (pkg?.sections.has(name.section)) {
    if (!isEnabled(instance.configuration, pkg.name)) return { kind: 'intended' };
    return broken(
      `%${name.section} has lost its row or its when=`,
      `${commandLine(instance, 'set')} ${jobKey(name)} when=TIME`,
    );
  }
  if (pkg?.sections.size === 0) return broken(`${pkg.file} now has no section to run`, edit);
  const hasTime = (section: string): boolean => lookUp(table, { ...name, section }) !== undefined;
  const typo =
    hasTime(name.section) &&
    [...(pkg?.sections.keys() ?? [])].find((other) => isMisspelt(other, name.section) && !hasTime(other));
  if (typo) return broken(`its section is now spelt %${typo}, which has no time`, edit);
  if (!row && pkg) return { kind: 'gone', why: `${pkg.file} no longer has %${name.section}` };
  if (row && pkg)
    return broken(`${pkg.file} no longer has %${name.section}, though its row is still at ${placeOfRow(row)}`, edit);
  const heirs = instance.packages.filter(
    (other) =>
      other.sections.has(name.section) &&
      (isCronSection(name.section) || configNames(other).includes(enableName(name.package))),
  );
  const rename = heirs.length === 1 ? [`${commandLine(instance, 'rename')} ${name.package} ${heirs[0]?.name}`] : [];
  const moved = rename.map((command) => `; if ${heirs[0]?.file} is that file, "${command}" brings its history along`);
  if (!row) return { kind: 'gone', why: `its file has gone${moved.join()}` };
  return broken(`its file has gone, though its row is still at ${placeOfRow(row)}`, ...rename);
}

function ofCrontabLine({ faults, files, watched }: CronState, { file }: NamedLine): Departure | undefined {
  if (faults.has(file) || faults.has(dirname(file))) return undefined;
  if (files.has(file)) return { kind: 'retired' };
  if (![file, dirname(file)].some((path) => watched.includes(path)))
    return { kind: 'gone', why: `rc_crontabs no longer has ${file}` };
  return { kind: 'gone', why: existsSync(file) ? `cron would no longer run ${file}` : `${file} has gone` };
}

/** How a job has left the schedule. Nothing if it has not, or if a fault holds it, which is a problem of its own. */
export function departureOf(sources: Sources, name: JobName, leftAt: number): Departure | undefined {
  const { instance, timetable } = sources;
  const job = timetable.jobs.get(jobKey(name));
  const isBroken = [...instance.faults, ...instance.undecided].some((fault) => fault.package === name.package);
  const withdrawal = instance.cron.withdrawals.get(name.package);
  if (withdrawal?.kind === 'gone' && job?.heldBy === withdrawal.why) return { ...withdrawal, isCertain: true };
  const line = !job && instance.cron.lines.find((one) => one.name === name.package);
  if (line) return ofCrontabLine(instance.cron, line);
  if (job?.enabled || job?.heldBy || isBroken || timetable.table.isUnreadable) return undefined;
  if (!job) return ofMissing(sources, name);
  return job.pattern ? ofDisabled(sources, job, leftAt) : { kind: 'intended' };
}
