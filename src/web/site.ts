// What every page knows of its server and its request.

import type { Run } from '../history/records/run.ts';
import type { Outlook } from '../problems/outlook.ts';
import type { Problem } from '../problems/problem.ts';
import { jobKey, nameOf } from '../schedule/job-name.ts';
import type { ShownJob } from '../schedule/jobs.ts';
import { onHost } from '../schedule/jobs.ts';
import type { Scope } from '../schedule/pauses.ts';
import { covers } from '../schedule/pauses.ts';
import type { PlacedName } from '../views/page-paths.ts';
import { jobPath, withQuery } from '../views/page-paths.ts';
import type { Look, PageSource } from './sources/source.ts';

export interface Site {
  /** The sub-path behind a proxy, with no slash at its end. */
  base: string;
  title: string;
  /** This host's name in the fleet, under --fleet. */
  fleetHost: string | undefined;
  canControl: boolean;
}

/** The fields of a query string or of a form, as they were sent. */
export type Fields = Record<string, string | undefined>;

export interface PageRequest {
  site: Site;
  source: PageSource;
  look: Look;
  query: Fields;
}

/** The job of a run, as the paths name it. Only the fleet's pages tell hosts apart. */
export function placedJobOf({ fleetHost }: Site, run: Run): PlacedName {
  return { ...nameOf(run), host: fleetHost ? run.host : null };
}

const indexes = new WeakMap<Look, Map<string, Outlook>>();

/** A job that belongs to the whole fleet is found under any host. */
export function outlookOf(look: Look, name: PlacedName): Outlook | undefined {
  const index = indexes.get(look) ?? new Map(look.outlooks.map((one) => [jobKey(one.job) + onHost(one.job), one]));
  indexes.set(look, index);
  return index.get(jobKey(name) + onHost(name)) ?? index.get(jobKey(name));
}

const problemIndexes = new WeakMap<Look, Map<string | null, Problem[]>>();

/** When the ticks stop, every job has a problem, so each must be found without a search through all. */
function problemsOfPackage(look: Look, pkg: string | null): Problem[] {
  let index = problemIndexes.get(look);
  if (!index) {
    index = new Map();
    for (const problem of look.survey.problems)
      index.set(problem.package, [...(index.get(problem.package) ?? []), problem]);
    problemIndexes.set(look, index);
  }
  return index.get(pkg) ?? [];
}

/** The problems of a job, of its package and of its section. */
export function problemsOf(look: Look, job: ShownJob): Problem[] {
  const ofSections = problemsOfPackage(look, null).filter(({ section }) => section !== null);
  return [...problemsOfPackage(look, job.package), ...ofSections].filter(
    (problem) => covers(problem, job) && (!problem.host || !job.host || problem.host === job.host),
  );
}

/** The page of a job. Of a whole package, or of what is no job any longer, there are only the runs to show. */
export function subjectPath(
  look: Look,
  { package: pkg, section, host }: Scope & { host?: string },
): string | undefined {
  if (!pkg) return undefined;
  const outlook = section ? outlookOf(look, { package: pkg, section, host }) : undefined;
  return outlook ? jobPath(outlook.job) : withQuery('/runs', { job: section ? `${pkg}:${section}` : pkg, host });
}
