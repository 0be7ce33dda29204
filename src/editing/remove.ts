import { RcError, usageError } from '../errors.ts';
import { recentNotices } from '../history/alerting/notices.ts';
import type { History } from '../history/database.ts';
import { readJobs } from '../history/jobs.ts';
import { refuseCrontabJob } from '../instance/cron.ts';
import { Draft } from '../instance/draft.ts';
import { type Instance, requirePackage } from '../instance/instance.ts';
import { retireJobs } from '../runs/retire.ts';
import { cronSectionOf, isCronSection, jobNameOf } from '../schedule/job-name.ts';
import type { Timetable } from '../schedule/jobs.ts';
import { covers, type Scope } from '../schedule/pauses.ts';
import type { Row } from '../schedule/rows.ts';
import { suggestOrList } from '../text/suggest.ts';
import type { Change } from './change.ts';

// rc remove: retires a package, or one job of it, with its rows.

export function planRemoval(
  history: History,
  instance: Instance,
  { table }: Timetable,
  scope: Scope & { package: string },
  now: number,
): Change {
  const draft = new Draft();
  const pkg = instance.packages.find(({ name }) => name === scope.package);
  refuseCrontabJob(pkg);
  const fault = instance.faults.find((one) => one.package === scope.package);
  if (fault && scope.section) throw new RcError(`${fault.message}; mend that first, or remove the whole package`);
  const section = scope.section === null ? undefined : pkg?.sections.get(scope.section);
  const file = pkg?.file ?? fault?.file;
  const isWhole = scope.section === null || (section !== undefined && pkg?.sections.size === 1);
  const isOnlyOwner = (name: string): boolean =>
    isCronSection(name) && !instance.packages.some((other) => other !== pkg && other.sections.has(name));
  const isOwn = ({ key }: Row): boolean =>
    key.includes(':')
      ? covers(scope, jobNameOf(key))
      : isOnlyOwner(key) &&
        (scope.section ?? key) === key &&
        (pkg?.sections.has(key) || key === cronSectionOf(scope.package));
  const rows = [...table.rows.values()].filter(isOwn);
  const isStored = [...readJobs(history).values()].some(
    (job) => covers(scope, job) && (job.timing !== null || job.former !== null),
  );
  const isNoticed = recentNotices(history, now).some((notice) => notice.kind === 'gone' && covers(scope, notice));
  const keeps = file && (isWhole || section) ? [file] : [];
  if (keeps.length + rows.length === 0 && !isStored && !isNoticed) {
    const sections = [...requirePackage(instance, scope.package).sections.keys()];
    throw usageError(
      `${scope.package} has no section "${scope.section}"${suggestOrList(scope.section ?? '', sections)}`,
    );
  }
  if (file && isWhole) draft.move(file, null);
  else if (file && section) {
    draft.editLine(file, section.body.line - 1, () => null);
    // Comments in column 0 at the end of a body belong to the next section.
    draft.editSource({ ...section.body, text: section.body.text.replace(/(?:^#.*\n)+$(?![\s\S])/m, '') }, () => null);
  }
  for (const row of rows) draft.editLine(row.file, row.line, () => null);
  return {
    draft,
    keeps: [...keeps, ...new Set(rows.map((row) => row.file))],
    record: () => retireJobs(history, isWhole ? { ...scope, section: null } : scope, now),
  };
}
